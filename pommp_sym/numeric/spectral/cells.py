"""Adaptive linear cells, for a law of ℓ with atoms.

At a fixed threshold V then jumps, on a set of states that is usually dense. The likeliest jumps
become edges of cells. The others are left to refinement, which is guided by each cell's defect
(how far the equation fails inside it) times the arrivals in it.
"""

import math

import numpy as np
from scipy import sparse

from pommp_sym.distributions import Array
from pommp_sym.numeric.spectral.path import TIE
from pommp_sym.numeric.spectral.problem import Estimate, Problem, y_of
from pommp_sym.numeric.spectral.sparse_system import ChainSystem
from pommp_sym.numeric.spectral.transitions import Indices, Transitions

_FIRST_CELLS = 96
_MOST_NODES = 150_000
_MOST_ENTRIES = 6_000_000
# How far the span may move between two solutions that are compared.
_COMPARABLE = 0.02
# Off centre, so that symmetry cannot hide a defect.
_PROBE = 0.47


class Cells:
    resolution = 2e-4

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self._problem, self._tolerance = problem, tolerance
        self._transitions = Transitions(problem)
        self._plain, self._lightest = np.empty(0), 0.05
        self._coarser: Array | None = None
        self._span = 0.0

    def improve(self, span: float, rough: bool) -> Estimate:
        problem, transitions = self._problem, self._transitions
        top = float(np.log1p(np.exp(y_of(span) + TIE)))
        even = np.linspace(0, top, max(_FIRST_CELLS, int(12 * top)) + 1)
        plain = np.union1d(self._plain[self._plain < top], even)
        jumps = self._jumps(top, plain.size)
        nodes = np.concatenate([jumps, np.setdiff1d(plain, jumps), jumps])
        sides = np.repeat([-1.0, 0.0, 1.0], [jumps.size, nodes.size - 2 * jumps.size, jumps.size])
        order = np.argsort(nodes, kind="stable")
        nodes, sides = nodes[order], sides[order]

        moves = transitions.moves(nodes, nodes, sides)
        to_nodes = sparse.eye_array(nodes.size - 1, nodes.size)
        steps = sparse.eye_array(nodes.size - 1, nodes.size, k=1) - to_nodes
        system = ChainSystem(moves.mass @ to_nodes + moves.upper @ steps, moves.exits, nodes)
        (totals, w), visits = system.solve(problem.rewards(nodes), 1e-11), system.visits()

        cells = np.flatnonzero(np.diff(nodes) > 1e-12 * nodes[1:])
        probes = nodes[cells] + _PROBE * np.diff(nodes)[cells]
        inside = transitions.moves(nodes, probes, 0.0)
        share = transitions.upper_share(nodes, cells, np.expm1(probes))[:, None]
        defects = problem.rewards(probes) - inside.exits[:, None] * totals + inside.expected(w)
        defects -= w[cells] + share * (w[cells + 1] - w[cells])
        shares = (visits @ moves.mass)[cells, None] * (defects @ problem.sensitivity(totals))
        # Curvature makes a parabola of the defect in each cell, and its effect can be added back.
        # Jumps that were left out cannot, but their signs cancel from cell to cell.
        curvature = np.zeros((nodes.size - 1, totals.size))
        curvature[cells] = defects / (share * (1 - share))
        more_totals, more_w = system.solve(moves.inner @ curvature, 1e-6)
        corrected, w = totals + more_totals, w + more_w
        spread = np.abs(shares.sum(axis=0)) / 20 + 4 * np.linalg.norm(shares, axis=0)
        indicated = float(spread.max()) + 1e-12

        moved, self._span = abs(span - self._span) / min(1, span), span
        error = math.inf
        if self._coarser is not None and moved < _COMPARABLE:
            error = indicated + problem.difference(corrected, self._coarser)
        used = max(nodes.size / _MOST_NODES, moves.mass.nnz / _MOST_ENTRIES)
        hopeless = used > 0.1 and indicated * used**4 > self._tolerance
        full = used > 1 or hopeless
        wanted = indicated > (1e-3 if rough else self._tolerance) or moved < _COMPARABLE
        if wanted and not full:
            self._coarser = corrected
            self._refine(nodes, cells, np.abs(shares).sum(axis=1), indicated)
        elif not full:
            self._coarser = None

        # The median ignores any jump that is left inside the last cells.
        slopes = np.median(
            np.diff(w, axis=0)[cells[-5:]] / np.diff(nodes)[cells[-5:], None], axis=0
        )
        if full and error == math.inf:
            error = 20 * indicated
        at_threshold = corrected + w[-1]
        return Estimate(
            span, corrected, at_threshold, slopes, nodes, visits, error, indicated, full
        )

    def _jumps(self, span: float, plain_nodes: int) -> Array:
        """The likeliest jumps: all that are nearly certain, and about as many as other nodes."""
        while (jumps := self._transitions.jumps(span, self._lightest, _MOST_NODES // 2)) is None:
            self._lightest *= 2
        for lightest in (self._lightest / 3, self._lightest / 1.5):
            more = self._transitions.jumps(span, lightest, plain_nodes)
            if more is not None:
                self._lightest = lightest
                return more
        return jumps

    def _refine(self, nodes: Array, cells: Indices, shares: Array, indicated: float) -> None:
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
