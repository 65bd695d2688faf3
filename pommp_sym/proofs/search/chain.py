"""The lattice's expectations in floating point, and the linear equations that they enter."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from pommp_sym.distributions import Array
from pommp_sym.proofs.checker.lattice import Lattice, Masses

_STEPS_BEFORE_A_RESTART = 250
_RESTARTS = 2
_ROUNDING = 1e-14
#: Keeps the rough equations solvable where the chain hardly moves.
_DAMPING = 1 - 1e-12


class LatticeChain:
    """`Lattice.expected` for one law, by Fourier transforms."""

    def __init__(self, lattice: Lattice, masses: Masses) -> None:
        self._first = lattice.depth + lattice.top
        landings = lattice.landings + [lattice.landings[-1]] * lattice.top
        rows = np.arange(len(landings))
        left = np.array([j for j, _ in landings])
        share = np.array([float(w) for _, w in landings])
        self._landing = sparse.csr_array(
            (np.r_[1 - share, share], (np.r_[rows, rows], np.r_[left, left + 1]))
        )
        self._at_zero = float(masses[0])
        self._masses = np.array([float(mass) for mass in masses[1:]])
        self._length = fft.next_fast_len(len(rows), real=True)
        self._transform = fft.rfft(self._masses[::-1], self._length)

    def expected(self, values: Array) -> Array:
        """For the first states, where the values of the rest are 0."""
        n = len(values)
        landed = self._landing @ np.pad(values, (0, self._landing.shape[1] - n))
        sums = fft.irfft(fft.rfft(landed, self._length) * self._transform, self._length)
        return np.asarray(self._at_zero * values[0] + sums[self._first : self._first + n])

    def likeliest_moves(self, n: int) -> sparse.csr_array:
        """The part of the matrix of `expected` that the likeliest two neighbouring ratios make."""
        i = int(np.argmax(self._masses[:-1] + self._masses[1:]))
        first, second = (self._masses[j] * self._landing[j : j + n, :n] for j in (i, i + 1))
        return first + second


class Balance(NamedTuple):
    """The equations x = reward − s time + later(x) and start · x = k, for x and the saving s.

    `rough` is a sparse part of `later`. It is most of it when the observations say little, and
    those are the equations on which GMRES alone would be slow.
    """

    later: Callable[[Array], Array]
    rough: sparse.csr_array
    reward: Array
    time: Array
    start: Array
    k: float

    def solve(self, guess: Array, saving: float, tolerance: float) -> tuple[Array, float]:
        """The caller must look at the residual, since the steps are limited."""
        n = len(guess)
        matrix = sparse.csc_array(sparse.eye_array(n) - _DAMPING * self.rough)
        # One move is a monotone map, so in this order the factors hardly fill in.
        factors = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0)
        response = factors.solve(self.time)

        def left_side(unknowns: Array) -> Array:
            x, s = unknowns[:-1], unknowns[-1]
            return np.append(x - self.later(x) + s * self.time, self.start @ x)

        def roughly_solved(right_side: Array) -> Array:
            x = factors.solve(right_side[:-1])
            s = (self.start @ x - right_side[-1]) / (self.start @ response)
            return np.append(x - s * response, s)

        unknowns = np.append(guess, saving)
        change, _ = gmres(
            LinearOperator((n + 1, n + 1), lambda y: left_side(roughly_solved(y)), dtype=float),
            np.append(self.reward, self.k) - left_side(unknowns),
            rtol=0,
            atol=max(tolerance, _ROUNDING * (1 + self.k) * np.sqrt(n)),
            restart=_STEPS_BEFORE_A_RESTART,
            maxiter=_RESTARTS,
        )
        unknowns += roughly_solved(change)
        return unknowns[:-1], float(unknowns[-1])
