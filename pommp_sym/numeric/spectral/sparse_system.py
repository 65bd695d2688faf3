"""The linear equations of `problem` for a sparse chain whose first node is s = 0."""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import linalg

from pommp_sym.distributions import Array
from pommp_sym.errors import AccuracyError

_ALWAYS_FACTORED = 400
_FEW_ENTRIES = 40
_COARSEST, _FINEST_COARSE = 100, 800


class ChainSystem:
    """Krylov steps, with a coarse grid for the slow modes. Factors, if small or if those fail."""

    def __init__(self, kernel: sparse.csr_array, exits: Array, nodes: Array) -> None:
        size, self._scale = exits.size, exits.max()
        # w(0) = 0 frees a column for V(0). It goes last, where elimination leaves it accurate.
        others = (sparse.eye_array(size) - kernel).tocsc()[:, 1:]
        columns = [others, sparse.csc_array(exits[:, None] / self._scale)]
        self._matrix = sparse.hstack(columns, format="csr")[np.roll(np.arange(size), -1)]
        self._factors: linalg.SuperLU | None = None
        self._two_grid = _TwoGrid(self._matrix, nodes) if size > _ALWAYS_FACTORED else None

    def solve(self, rewards: Array, accuracy: float) -> tuple[Array, Array]:
        """V(0) and w, with a column for each reward."""
        columns = np.roll(rewards, -1, axis=0).T
        unknowns = np.column_stack([self._solve(column, accuracy, False) for column in columns])
        w = np.roll(unknowns, 1, axis=0)
        w[0] = 0
        return unknowns[-1] / self._scale, w

    def visits(self) -> Array:
        """The expected periods at each node, from s = 0."""
        start = np.zeros(self._matrix.shape[0])
        start[-1] = 1
        return np.asarray(np.roll(self._solve(start, 1e-7, True), 1) / self._scale)

    def _solve(self, rhs: Array, accuracy: float, transposed: bool) -> Array:
        if self._factors is None and self._two_grid is not None:
            matrix = self._matrix.T if transposed else self._matrix
            rounds = 5 + rhs.size // 1000  # the larger the system, the dearer its factors
            inverse = linalg.LinearOperator(
                matrix.shape, partial(self._two_grid, transposed), dtype=float
            )
            with np.errstate(all="ignore"):
                x, _ = linalg.gcrotmk(
                    matrix, rhs, rtol=accuracy, M=inverse, m=20, k=10, maxiter=rounds
                )
            if np.linalg.norm(matrix @ x - rhs) <= 10 * accuracy * np.linalg.norm(rhs):
                return np.asarray(x)
        if self._factors is None:
            try:
                self._factors = _factored(self._matrix, pivot_threshold=0.01)
            except RuntimeError:
                raise AccuracyError(
                    "the threshold is too far from g for the belief to reach it; try a higher one"
                ) from None
        return np.asarray(self._factors.solve(rhs, "T" if transposed else "N"))


class _TwoGrid:
    """An approximate inverse: a coarse solution, then smoothing.

    With few atoms a step does not smooth, but it mostly goes one way, which suits Gauss–Seidel.
    """

    def __init__(self, matrix: sparse.csr_array, nodes: Array) -> None:
        self._matrix, self._spread = matrix, _interpolation(nodes)
        coarse = self._spread.T @ (matrix @ self._spread)
        self._coarse = lu_factor(coarse.toarray(), check_finite=False)
        self._sweeps: list[linalg.SuperLU] = []
        if matrix.nnz < _FEW_ENTRIES * nodes.size:
            self._diagonal = np.append(np.maximum(matrix.diagonal()[:-1], 1e-3), 1)
            diagonal = sparse.diags_array(self._diagonal)
            parts = sparse.tril(matrix, -1) + diagonal, sparse.triu(matrix, 1) + diagonal
            self._sweeps = [_factored(part, pivot_threshold=0) for part in parts]

    def __call__(self, transposed: bool, residual: Array) -> Array:
        coarse = lu_solve(self._coarse, self._spread.T @ residual, transposed, check_finite=False)
        x = self._spread @ coarse
        left = residual - (self._matrix.T if transposed else self._matrix) @ x
        if self._sweeps:
            first, second = self._sweeps[:: -1 if transposed else 1]
            mode = "T" if transposed else "N"
            left = second.solve(self._diagonal * first.solve(left, mode), mode)
        return np.asarray(x + left)


def _factored(matrix: sparse.csr_array, pivot_threshold: float) -> linalg.SuperLU:
    return linalg.splu(matrix.tocsc(), "NATURAL", diag_pivot_thresh=pivot_threshold, relax=1)


def _interpolation(nodes: Array) -> sparse.csr_array:
    """From a subset of the nodes to all, with s = 0 last as in the equations."""
    count = min(max(nodes.size // 12, _COARSEST), _FINEST_COARSE)
    chosen = np.searchsorted(nodes, np.linspace(0, nodes[-1], count)).clip(max=nodes.size - 1)
    coarse = np.unique(nodes[chosen])
    cell = np.searchsorted(coarse[1:-1], nodes[1:])
    share = (nodes[1:] - coarse[cell]) / np.diff(coarse)[cell]
    rows = np.arange(nodes.size - 1)
    entries = np.append(1 - share, share), (np.append(rows, rows), np.append(cell, cell + 1))
    inner = sparse.csc_array(entries)[:, 1:]
    return sparse.block_diag([inner, sparse.eye_array(1)], format="csr")
