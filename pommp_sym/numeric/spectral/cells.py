"""Adaptive linear cells, for a law of ℓ with atoms.

At a fixed threshold V then jumps, on a set of states that is usually dense. The likeliest jumps
become edges of cells. The others are left to refinement, which is guided by each cell's defect
(how far the equation fails inside it) times the arrivals in it.
"""

import math

import numpy as np

from pommp_sym.distributions import Array
from pommp_sym.numeric.spectral.path import TIE
from pommp_sym.numeric.spectral.problem import Estimate, Problem, y_of
from pommp_sym.numeric.spectral.sparse_system import ChainSystem
from pommp_sym.numeric.spectral.transitions import Moves, Transitions

_FIRST_CELLS = 96
_MOST_NODES = 300_000
_MOST_ENTRIES = 5_000_000
_SPREAD_ENTRIES_A_NODE, _MOST_SPREAD_ENTRIES = 400, 16_000_000
# How far the span may move between two solutions that are compared.
_COMPARABLE = 0.02
# Off centre, so that symmetry cannot hide a defect.
_PROBE = 0.47


class Solution:
    """V on given nodes, where a jump is two equal nodes with `sides` −1 and 1.

    The spread part of a step varies slowly with the state, and has many entries. So it is found
    at a limited number of sources, and each state takes a blend of the two nearest.
    """

    def __init__(self, problem: Problem, steps: Transitions, nodes: Array, sides: Array) -> None:
        self.nodes, widths = nodes, np.diff(nodes)
        self.cells = cells = np.flatnonzero(widths > 1e-12 * nodes[1:])
        probes = nodes[cells] + _PROBE * widths[cells]
        sources = np.union1d(nodes, probes)
        # Light atoms, unlike a density, make the spread part jump, so they get the most.
        wanted = _SPREAD_ENTRIES_A_NODE * nodes.size if problem.law.diffuse else math.inf
        stride = 1 + int(steps.spread_entries(nodes, sources) / min(wanted, _MOST_SPREAD_ENTRIES))
        sources = _thinned(sources, stride)

        atoms, spread = steps.by_atoms(nodes, nodes, sides), steps.by_spread(nodes, sources)
        blend = steps.interpolation(sources, nodes)
        exits = atoms.exits + blend @ spread.exits
        system = ChainSystem(atoms.to_nodes(), (blend, spread.to_nodes()), exits, nodes)
        totals, w = system.solve(problem.rewards(nodes), 1e-11)
        self.visits = system.visits()
        #: The share of the allowed size that this takes.
        self.used = max(
            nodes.size / _MOST_NODES,
            atoms.mass.nnz / _MOST_ENTRIES,
            wanted / _MOST_SPREAD_ENTRIES if problem.law.diffuse else (stride - 1) / 2,
        )
        sensitivity = problem.sensitivity(totals)

        def after(moves: Moves) -> Array:
            return moves.expected(w) - moves.exits[:, None] * totals

        after_spread = after(spread)
        share = steps.upper_share(nodes, cells, np.expm1(probes))[:, None]
        defects = problem.rewards(probes) - (w[cells] + share * (w[cells + 1] - w[cells]))
        defects += after(steps.by_atoms(nodes, probes, 0.0))
        defects += steps.interpolation(sources, probes) @ after_spread
        arrivals = self.visits @ atoms.mass + (self.visits @ blend) @ spread.mass
        #: For each cell, its part in each error that counts.
        self.shares = arrivals[cells, None] * (defects @ sensitivity)

        # Curvature makes a parabola of the defect in each cell, and its effect can be added back.
        curvature = np.zeros((widths.size, totals.size))
        curvature[cells] = defects / (share * (1 - share))
        missed = atoms.inner @ curvature + blend @ (spread.inner @ curvature)
        more_totals, more_w = system.solve(missed, 1e-6)
        self.totals, self.w = totals + more_totals, w + more_w

        # Jumps that were left out cannot be added back, but their signs cancel from cell to cell.
        errors = np.abs(self.shares.sum(axis=0)) / 20 + 4 * np.linalg.norm(self.shares, axis=0)
        if stride > 1:
            cruder = steps.interpolation(_thinned(sources, 2), nodes) @ _thinned(after_spread, 2)
            change = self.visits[:, None] * ((blend @ after_spread - cruder) @ sensitivity)
            errors += np.abs(change.sum(axis=0)) / 2 + 2 * np.linalg.norm(change, axis=0)
        self.indicated = float(errors.max()) + 1e-12

    def slopes_at_threshold(self) -> Array:
        """A median, which ignores any jump that is left inside the last cells."""
        last = self.cells[-5:]
        slopes = np.diff(self.w, axis=0)[last] / np.diff(self.nodes)[last, None]
        return np.asarray(np.median(slopes, axis=0))


def _thinned(values: Array, stride: int) -> Array:
    """Every `stride`-th, and the last."""
    return np.concatenate([values[:-1:stride], values[-1:]])


class Cells:
    resolution = 2e-4

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self._problem, self._tolerance = problem, tolerance
        self._transitions = Transitions(problem)
        self._plain, self._lightest = np.empty(0), 0.05
        self._coarser: Array | None = None
        self._span = 0.0

    def improve(self, span: float, rough: bool) -> Estimate:
        solution = Solution(self._problem, self._transitions, *self._nodes(span))
        totals, indicated = solution.totals, solution.indicated
        moved, self._span = abs(span - self._span) / min(1, span), span
        used = solution.used
        hopeless = used > 0.1 and indicated * used**4 > self._tolerance
        full = used > 1 or hopeless

        error = 20 * indicated if full else math.inf
        if self._coarser is not None and moved < _COMPARABLE:
            error = indicated + self._problem.difference(totals, self._coarser)
        wanted = indicated > (1e-3 if rough else self._tolerance) or moved < _COMPARABLE
        if not full:
            self._coarser = totals if wanted else None
        if wanted and not full:
            self._refine(solution)
        at_threshold, slopes = totals + solution.w[-1], solution.slopes_at_threshold()
        nodes, visits = solution.nodes, solution.visits
        return Estimate(span, totals, at_threshold, slopes, nodes, visits, error, indicated, full)

    def _nodes(self, span: float) -> tuple[Array, Array]:
        top = float(np.log1p(np.exp(y_of(span) + TIE)))
        even = np.linspace(0, top, max(_FIRST_CELLS, int(12 * top)) + 1)
        plain = np.union1d(self._plain[self._plain < top], even)
        jumps = self._jumps(top, plain.size)
        nodes = np.concatenate([jumps, np.setdiff1d(plain, jumps), jumps])
        sides = np.repeat([-1.0, 0.0, 1.0], [jumps.size, nodes.size - 2 * jumps.size, jumps.size])
        order = np.argsort(nodes, kind="stable")
        return nodes[order], sides[order]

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

    def _refine(self, solution: Solution) -> None:
        """Split the worst cells: the worst half while far off, and the very worst in four."""
        nodes, cells, shares = solution.nodes, solution.cells, np.abs(solution.shares).sum(axis=1)
        far_off = solution.indicated > self._tolerance / 3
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
