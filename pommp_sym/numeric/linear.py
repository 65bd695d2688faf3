"""Dense linear systems, in doubles or in any higher precision."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommp_sym.errors import AccuracyError

_MOST_ROUNDS = 100


def solve_linear(matrix: NDArray[Any], rhs: NDArray[Any]) -> NDArray[Any]:
    """Arrays of high-precision numbers are solved in doubles, and refined with exact residuals.

    Elimination on the numbers themselves is a hundred times slower.
    """
    try:
        if matrix.dtype != object:
            return np.linalg.solve(matrix, rhs)
        inverse = np.linalg.inv(matrix.astype(float))
    except np.linalg.LinAlgError:
        raise AccuracyError(
            "the belief moves too little in a period for the grid to follow it; "
            "use longer periods, or with method paper a finer grid"
        ) from None

    solution, previous = 0 * rhs, math.inf
    for _ in range(_MOST_ROUNDS):
        correction = inverse @ (rhs - matrix @ solution).astype(float)
        solution = solution + correction
        size = np.abs(correction).max()
        if size == 0 or size > previous / 2:
            break
        previous = size
    if not size <= 1e-17 * np.abs(solution.astype(float)).max():
        raise AccuracyError("the equations are too ill-conditioned for digits; leave digits out")
    return np.asarray(solution)
