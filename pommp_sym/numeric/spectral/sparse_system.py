"""The linear equations of `problem` for a sparse chain whose first node is s = 0."""

import contextlib
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import linalg

from pommp_sym.distributions import Array
from pommp_sym.errors import AccuracyError

_ALWAYS_FACTORED = 400
_MOST_FACTORED = 20_000_000
_FEW_ENTRIES = 40
_COARSEST, _FINEST_COARSE = 100, 800


class _Matrix(NamedTuple):
    """`plain` − `left` @ `right`, which may be too large to multiply out."""

    plain: sparse.csr_array
    left: sparse.csr_array
    right: sparse.csr_array

    def times(self, transposed: bool, x: Array) -> Array:
        if transposed:
            return np.asarray(x @ self.plain - (x @ self.left) @ self.right)
        return np.asarray(self.plain @ x - self.left @ (self.right @ x))


class ChainSystem:
    """Krylov steps, with a coarse grid for the slow modes. Factors, if small or if those fail.

    The kernel is `kernel` plus the product of the pair `product`.
    """

    def __init__(
        self,
        kernel: sparse.csr_array,
        product: tuple[sparse.csr_array, sparse.csr_array],
        exits: Array,
        nodes: Array,
    ) -> None:
        size, self._scale = exits.size, exits.max()
        # w(0) = 0 frees a column for V(0). It goes last, where elimination leaves it accurate.
        order = np.roll(np.arange(size), -1)
        columns = (sparse.eye_array(size) - kernel)[:, 1:], sparse.csr_array(exits[:, None])
        plain = sparse.hstack([columns[0], columns[1] / self._scale], format="csr")
        right = product[1][:, 1:]
        right.resize(product[1].shape)
        self._matrix = _Matrix(plain[order], product[0][order], right)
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
        start = np.zeros(self._matrix.plain.shape[0])
        start[-1] = 1
        return np.asarray(np.roll(self._solve(start, 1e-7, True), 1) / self._scale)

    def _solve(self, rhs: Array, accuracy: float, transposed: bool) -> Array:
        if self._factors is None and self._two_grid is not None:
            matrix, inverse = (
                linalg.LinearOperator(
                    (rhs.size, rhs.size), partial(action, transposed), dtype=float
                )
                for action in (self._matrix.times, self._two_grid)
            )
            rounds = 5 + rhs.size // 1000  # the larger the system, the dearer its factors
            with np.errstate(all="ignore"):
                x, _ = linalg.gcrotmk(
                    matrix, rhs, rtol=accuracy, M=inverse, m=20, k=10, maxiter=rounds
                )
                rounding = 1e-14 * np.linalg.norm(x)
                if (
                    np.linalg.norm(matrix @ x - rhs)
                    <= 10 * accuracy * np.linalg.norm(rhs) + rounding
                ):
                    return np.asarray(x)
        if self._factors is None:
            plain, left, right = self._matrix
            too_large = right.nnz * plain.shape[0] > _MOST_FACTORED * right.shape[0]
            with contextlib.suppress(RuntimeError):  # SuperLU's word for singular
                self._factors = None if too_large else _factored(plain - left @ right, 0.01)
        if self._factors is None:
            raise AccuracyError(
                "the belief takes too long to reach the threshold; try a higher one"
            )
        return np.asarray(self._factors.solve(rhs, "T" if transposed else "N"))


class _TwoGrid:
    """An approximate inverse: a coarse solution, then smoothing.

    With few atoms a step does not smooth, but it mostly goes one way, which suits Gauss–Seidel.
    """

    def __init__(self, matrix: _Matrix, nodes: Array) -> None:
        self._matrix, (plain, left, right) = matrix, matrix
        self._spread = P = _interpolation(nodes)
        coarse = P.T @ (plain @ P) - (P.T @ left) @ (right @ P)
        self._coarse = lu_factor(coarse.toarray(), check_finite=False)
        self._sweeps: list[linalg.SuperLU] = []
        if plain.nnz < _FEW_ENTRIES * nodes.size:
            self._diagonal = np.append(np.maximum(plain.diagonal()[:-1], 1e-3), 1)
            diagonal = sparse.diags_array(self._diagonal)
            parts = sparse.tril(plain, -1) + diagonal, sparse.triu(plain, 1) + diagonal
            self._sweeps = [_factored(part, pivot_threshold=0) for part in parts]

    def __call__(self, transposed: bool, residual: Array) -> Array:
        coarse = lu_solve(self._coarse, residual @ self._spread, transposed, check_finite=False)
        x = self._spread @ coarse
        left = residual - self._matrix.times(transposed, x)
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
