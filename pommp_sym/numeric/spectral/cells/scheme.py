"""Solving on one partition, judging the error, and choosing the next partition."""

import math

import numpy as np

from pommp_sym.distributions import Array
from pommp_sym.model import TIE
from pommp_sym.numeric.spectral.cells import likeliest
from pommp_sym.numeric.spectral.cells.partition import (
    Partition,
    density_of,
    details,
    on_points,
    ranges,
)
from pommp_sym.numeric.spectral.cells.step import Transition
from pommp_sym.numeric.spectral.cells.system import System
from pommp_sym.numeric.spectral.problem import Estimate, Problem

_FIRST_PAIRS = 12
_FIRST_LUMPS = 200
_ROUGH_TOLERANCE = 1e-3
# Over the root of the summed squares of the cells' errors, whose signs are as good as random.
_SAFETY = 3
# How far the span may move between two solutions that are compared.
_COMPARABLE = 0.05
# Entries of the kernel: in one solution, and in all that one scheme finds.
_MOST_ENTRIES, _MOST_WORK = 4e6, 3e7


class Solution:
    """On cells that come in equal pairs. What a pair adds to one line shows the roughness there."""

    def __init__(
        self, problem: Problem, step: Transition, pairs: Array, lumps: int, paths: int
    ) -> None:
        self.pairs = pairs
        edges = np.empty(2 * pairs.size - 1)
        edges[::2], edges[1::2] = pairs, (pairs[1:] + pairs[:-1]) / 2
        cells = Partition(edges)
        kernel, exits, blur = step.kernel(cells, lumps)
        rewards = step.rewards_on(cells)

        # The likeliest visits are exact. The cells take over from whatever follows them.
        t, weights = likeliest.visits(step.moves, cells.top, step.tilt, paths)
        source, left = step.after(cells, t, weights)
        source += cells.measure(np.append(0, t), np.append(1, -weights))
        sizes = np.repeat(1 + step.tilt * cells.middles, 2)
        start, w, visits = System(kernel, exits, cells, sizes).solve(rewards, source, 1 - left)
        residual = rewards - np.outer(exits, start) - w + kernel @ w
        totals = weights @ step.rewards(t) + (1 - left) * start + source @ w + visits @ residual
        self.totals = totals * step.unit(np.zeros(1))

        def value(s: float) -> Array:
            point = np.array([math.expm1(s)])
            arrived, gone = step.after(cells, point, np.ones(1))
            result = step.rewards(point)[0] + (1 - gone) * start + arrived @ w
            return np.asarray(result * step.unit(point))

        self.value = value
        points = np.append(t, cells.points)
        self.nodes = np.log1p(points)
        self.visits = (
            np.append(weights, on_points(visits)) * step.unit(np.zeros(1)) / step.unit(points)
        )

        sensitivity = problem.sensitivity(self.totals)
        in_visits = 2 * details(density_of(visits)) * step.unit(np.zeros(1))
        in_values = details(w @ sensitivity)
        #: For each pair, its part in each error that counts.
        self.shares = np.hypot(*in_visits)[:, None] * np.hypot(*in_values)
        systematic = abs(np.tensordot(in_visits, in_values, 2))
        scattered = (
            _SAFETY * step.persistence(self.visits.sum()) * np.linalg.norm(self.shares, axis=0)
        )
        self.blur = blur * float(abs(self.totals) @ abs(sensitivity[:, 0]))
        self.rough = float((scattered + systematic / 4).max())
        rounding = 1e-13 * float((abs(self.totals) @ abs(sensitivity)).max() + 1)
        self.indicated = self.rough + self.blur + rounding


class Cells:
    resolution = 2e-4

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self._problem, self._tolerance, self._step = problem, tolerance, Transition(problem)
        #: The edges that refinement has added.
        self._added = np.empty(0)
        self._lumps, self._work = _FIRST_LUMPS, 0.0
        self._last: Solution | None = None
        self._span = 0.0

    def improve(self, span: float, rough: bool) -> Estimate:
        last, step = self._last, self._step
        moved, self._span = abs(span - self._span) / min(1, span), span
        # While the span is still moving, finer cells would be wasted.
        rough = rough or (last is not None and moved > _COMPARABLE)
        tolerance = _ROUGH_TOLERANCE if rough else self._tolerance
        full = False
        if last and (last.indicated > tolerance or not rough):
            full = not self._refine(last, tolerance)
        pairs = self._pairs(math.expm1(span) * (1 + TIE))
        self._work += step.entries(2 * pairs.size, self._lumps)
        paths = 1 if rough else step.affordable_paths(4 * pairs.size)
        same = last if full and not moved else None
        self._last = solution = same or Solution(self._problem, step, pairs, self._lumps, paths)

        totals, indicated = solution.totals, solution.indicated
        error = math.inf
        if last and not rough:
            error = indicated + self._problem.difference(totals, last.totals) / 2
        elif full:
            error = 20 * indicated
        nudge = 0.05 * min(1, span)
        at_threshold = solution.value(span)
        slopes = (at_threshold - solution.value(span - nudge)) / nudge
        nodes, visits = solution.nodes, solution.visits
        return Estimate(span, totals, at_threshold, slopes, nodes, visits, error, indicated, full)

    def _pairs(self, top: float) -> Array:
        """Even edges, those added, and about half as many of the largest jumps."""
        span = math.log1p(top)
        even = np.expm1(np.linspace(0, span, max(_FIRST_PAIRS, int(2.5 * span)) + 1)[1:-1])
        plain = np.concatenate([even, self._added[self._added < top]])
        jumps = likeliest.jumps(self._step.moves, top, self._step.tilt, plain.size // 2)
        edges = np.unique(np.concatenate([[0, top], jumps, plain]))
        return np.asarray(edges[np.append(np.diff(edges) > 1e-14 * edges[1:], True)])

    def _refine(self, solution: Solution, tolerance: float) -> bool:
        """Split the pairs by their shares of the error. False if the budget allows no more."""
        pairs, count = solution.pairs, solution.pairs.size
        self._lumps = int(self._lumps * min(max(10 * solution.blur / tolerance, 1), 400) ** 0.5)
        growth = min(max((2 * solution.rough / tolerance) ** 0.4, 1.25), 3)
        while self._step.entries(int(2 * count * growth), self._lumps) > _MOST_ENTRIES:
            growth *= 0.9
        if growth < 1.1 or self._work > _MOST_WORK:
            return False
        need = (solution.shares.max(axis=1) + 1e-300) ** 0.4
        # Rounding the running total loses none of the cuts.
        wanted = np.cumsum(need) * ((growth - 1) * count / 1.5 / need.sum())
        cuts = np.diff(np.round(wanted), prepend=0).astype(np.intp)
        pair, index = ranges(np.zeros_like(cuts), cuts)
        added = pairs[pair] + np.diff(pairs)[pair] * (index + 1) / (cuts[pair] + 1)
        self._added = np.append(self._added, added)
        return True
