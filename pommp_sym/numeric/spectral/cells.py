"""Adaptive linear cells, for a law of ℓ with atoms.

At a fixed threshold V then jumps, on a set of states that is usually dense. The likeliest jumps
become edges of cells. The others are left to refinement, which is guided by each cell's defect
(how far the equation fails inside it) times the arrivals in it.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from pommp_sym.distributions import Array
from pommp_sym.numeric.linear import solve_linear
from pommp_sym.numeric.spectral.path import TIE
from pommp_sym.numeric.spectral.problem import Estimate, Problem, y_of
from pommp_sym.numeric.spectral.transitions import Transitions

_FIRST_CELLS = 96
_MOST_NODES = 150_000
_MOST_ENTRIES = 12_000_000
_DENSE = 500
# Off centre, so that symmetry cannot hide a defect.
_PROBE = 0.47


class Cells:
    resolution = 2e-4

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self._problem, self._tolerance = problem, tolerance
        self._transitions = Transitions(problem)
        self._plain, self._lightest = np.empty(0), 0.02
        self._coarser: Array | None = None
        self._full = False

    def improve(self, span: float, rough: bool) -> Estimate:
        problem, transitions = self._problem, self._transitions
        top = float(np.log1p(np.exp(y_of(span) + TIE)))
        even = np.linspace(0, top, max(_FIRST_CELLS, int(12 * top)) + 1)
        plain = np.union1d(self._plain[self._plain < top], even)
        jumps = transitions.jumps(top, self._lightest, max(2 * plain.size, 2000))
        nodes = np.concatenate([jumps, np.setdiff1d(plain, jumps), jumps])
        sides = np.repeat([-1.0, 0.0, 1.0], [jumps.size, nodes.size - 2 * jumps.size, jumps.size])
        order = np.argsort(nodes, kind="stable")
        nodes, sides = nodes[order], sides[order]

        moves = transitions.moves(nodes, nodes, sides)
        to_nodes = sparse.eye_array(nodes.size - 1, nodes.size)
        steps = sparse.eye_array(nodes.size - 1, nodes.size, k=1) - to_nodes
        totals, w, visits = _solve(
            moves.mass @ to_nodes + moves.upper @ steps, moves.exits, problem.rewards(nodes)
        )

        cells = np.flatnonzero(np.diff(nodes) > 1e-12 * nodes[1:])
        probes = nodes[cells] + _PROBE * np.diff(nodes)[cells]
        inside = transitions.moves(nodes, probes, 0.0)
        share = transitions.upper_share(nodes, cells, np.expm1(probes))[:, None]
        defects = problem.rewards(probes) - inside.exits[:, None] * totals + inside.expected(w)
        defects -= w[cells] + share * (w[cells + 1] - w[cells])
        shares = (visits @ moves.mass)[cells, None] * (defects @ problem.sensitivity(totals))
        # Curvature adds up across cells. Jumps that were left out have signs that cancel.
        indicated = (
            float((np.abs(shares.sum(0)) + 4 * np.linalg.norm(shares, axis=0)).max()) + 1e-12
        )

        error = math.inf
        if self._coarser is not None and not rough:
            error = indicated + problem.difference(totals, self._coarser) / 2
        if not self._full:
            self._coarser = None if rough else totals
        self._full = nodes.size > _MOST_NODES or moves.mass.nnz > _MOST_ENTRIES
        if not self._full and (not rough or indicated > 1e-3):
            self._refine(nodes, cells, np.abs(shares).sum(axis=1), indicated)
            self._lightest /= 3 if jumps.size < plain.size else 1

        # Jumps cancel in h near the optimum, and a wide chord averages what is left of them.
        back = min(np.searchsorted(nodes, top - min(0.01, top / 4)), cells[-1])
        slopes = (w[-1] - w[back]) / (top - nodes[back])
        exhausted = self._full and error < math.inf
        return Estimate(
            span, totals, totals + w[-1], slopes, nodes, visits, error, indicated, exhausted
        )

    def _refine(self, nodes: Array, cells: Array, shares: Array, indicated: float) -> None:
        """Split the worst cells: the worst half while far off, and the very worst in four."""
        far_off = indicated > self._tolerance / 3
        bar = max(np.quantile(shares, 0.5 if far_off else 0.75), shares.max() * 1e-4)
        low, width = nodes[cells], np.diff(nodes)[cells]
        worst = shares > 8 * bar
        self._plain = np.concatenate(
            [
                self._plain,
                (low + width / 2)[shares > bar],
                *((low + width * part)[worst] for part in (0.25, 0.75)),
            ]
        )


def _solve(kernel: sparse.csr_array, exits: Array, rewards: Array) -> tuple[Array, Array, Array]:
    """V(0), w, and the visits to each node. The first node is s = 0, where w = 0."""
    size, scale = exits.size, exits.max()
    # V(0) takes the last column, which elimination then reaches last.
    order = np.roll(np.arange(size), -1)
    columns = [(sparse.eye_array(size) - kernel).tocsc()[:, 1:], exits[:, None] / scale]
    matrix = sparse.hstack([columns[0], sparse.csc_array(columns[1])], format="csr")[order]
    start = np.zeros(size)
    start[-1] = 1
    solve = _solver(matrix)
    unknowns = np.column_stack([solve(reward, False) for reward in rewards[order].T])
    w = np.roll(unknowns, 1, axis=0)
    w[0] = 0
    return unknowns[-1] / scale, w, np.roll(solve(start, True), 1) / scale


def _solver(matrix: sparse.csr_array) -> Callable[[Array, bool], Array]:
    """Krylov steps where the chain mixes fast. Where it does not, the matrix is nearly banded."""
    if matrix.shape[0] <= _DENSE:
        dense = matrix.toarray()
        return lambda rhs, transposed: solve_linear(dense.T if transposed else dense, rhs)
    factors: list[linalg.SuperLU] = []

    def solve(rhs: Array, transposed: bool) -> Array:
        if not factors:
            operator, accuracy = (matrix.T, 1e-7) if transposed else (matrix, 1e-11)
            with np.errstate(all="ignore"):
                x, _ = linalg.gcrotmk(operator, rhs, rtol=accuracy, m=30, k=10, maxiter=12)
            size = np.linalg.norm(rhs)
            if np.linalg.norm(operator @ x - rhs) <= 10 * accuracy * size:
                return np.asarray(x)
            factors.append(linalg.splu(matrix.tocsc(), "NATURAL", diag_pivot_thresh=0.01))
        return np.asarray(factors[0].solve(rhs, "T" if transposed else "N"))

    return solve
