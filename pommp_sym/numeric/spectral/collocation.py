"""Piecewise Chebyshev collocation, for a law of ℓ without atoms.

Panels are split until their last coefficients, weighted by the time spent in them, are small.
The answer is then confirmed at a higher order, and each row's probability, staying plus leaving,
is checked against the distribution functions: a method can converge to the wrong number.
"""

import math
from functools import cache

import numpy as np

from pommp_sym.numeric import bends
from pommp_sym.numeric.arithmetic import (
    Values,
    bits_of,
    chebyshev_points,
    chebyshev_terms,
    epsilon_of,
    gauss_rule,
)
from pommp_sym.numeric.linear import Factors
from pommp_sym.numeric.spectral.kernel import Order, expectations, lowest_y
from pommp_sym.numeric.spectral.mesh import Mesh, too_wide
from pommp_sym.numeric.spectral.problem import Estimate, Problem

_DEPTHS = (3.0, 12.0, 36.0)
_ROUGH = Order(7, 8, (3.0, 14.0))
_ORDERS = tuple(
    Order(terms, points, _DEPTHS) for terms, points in ((12, 14), (15, 18), (18, 26), (22, 40))
)
_ROUGH_TOLERANCE = 1e-3
# How far the span may move between two solutions that are compared.
_COMPARABLE = 1e-3
_MOST_PANELS = 260
_NARROWEST = 1e-13
# An error below this that more panels do not reduce is rounding.
_NOISE = 5e-10


@cache
def _panel_basis(terms: int, bits: int | None, closed: bool) -> tuple[Values, Values]:
    """A panel's collocation points, and the Chebyshev polynomials there.

    Gauss points are the most accurate. But if one step cannot leave the panel from any of them,
    the panels come apart, and points at the ends are needed.
    """
    nodes = chebyshev_points(terms, bits) if closed else gauss_rule(terms, bits)[0]
    return nodes, chebyshev_terms(nodes, terms).T


class Solution:
    """The unknowns are w's coefficients, panel by panel, and then V(0)."""

    def __init__(self, problem: Problem, mesh: Mesh, order: Order) -> None:
        self.problem, self.mesh, self.order = problem, mesh, order
        span, terms = mesh.edges[-1], order.terms
        nodes, basis = _panel_basis(terms, bits_of(span), too_wide(problem, span))
        # The last two rows are s = 0 and s = span. Only the first of them is an equation.
        self._s = s = np.concatenate([mesh.states(nodes), mesh.edges[[0, -1]]])
        self._expected = expectations(problem, mesh, s, order)
        exits, rewards = problem.exit(s, problem.limit(s, span)), problem.rewards(s)

        rows = np.empty((s.size, s.size - 1), dtype=s.dtype)
        rows[:, :-1], rows[:, -1] = (problem.fading - 1) * self._expected.reshape(s.size, -1), exits
        for start in range(0, s.size - 2, terms):
            rows[start : start + terms, start : start + terms] += basis
        matrix = rows[:-1]
        factors = Factors(matrix.astype(float, order="F"))
        precise = matrix.dtype == object
        unknowns = factors.refined(matrix, rewards[:-1]) if precise else factors.solve(rewards[:-1])
        self.totals = unknowns[-1]
        self.series = unknowns[:-1].reshape(mesh.size, terms, -1)
        # One more step of the equation is more accurate than the series at its end.
        self._w_at_threshold = rewards[-1] - rows[-1] @ unknowns

        origin = np.zeros(s.size - 1)
        origin[-1] = 1
        self.visits = factors.solve(origin, transposed=True)
        self._sensitivity = problem.sensitivity(self.totals)
        self.indicators = self._indicators()

    @property
    def states(self) -> Values:
        return self._s[:-1]

    def _indicators(self) -> Values:
        """Each panel's share of the error."""
        series = self.series @ self._sensitivity
        unresolved = abs(series[:, -2:]).sum(axis=2).astype(float) @ np.array([0.25, 0.75])
        # V is continuous, so a step between panels is a feature that fell between the nodes.
        left = series[:, ::2].sum(axis=1) - series[:, 1::2].sum(axis=1)
        ends = np.concatenate([left, [self._w_at_threshold @ self._sensitivity]])
        ends[1:] -= series.sum(axis=1)
        steps = abs(ends).sum(axis=1).astype(float) / self.order.terms**2
        time_spent = abs(self.visits[:-1]).reshape(self.mesh.size, -1).sum(axis=1)
        return time_spent * (unresolved + steps[:-1] + steps[1:])

    def lost_mass_and_rounding(self) -> float:
        """What the probability missing from the rows, and rounding, could do to the result."""
        problem, s = self.problem, self.states
        top, bottom = problem.limit(s, self.mesh.edges[-1]), lowest_y(self.mesh, self.order)
        staying = problem.exceeds(s, bottom + problem.log_g - s) - problem.exceeds(s, top, True)
        missing = (self._expected[:-1, :, 0].sum(axis=1) - staying).astype(float)
        sizes = abs(self.series @ self._sensitivity).sum(axis=(1, 2)).astype(float)
        reached = self._expected[:-1, :, 0].astype(float) @ sizes
        lost = abs(self.visits @ (missing * np.append(np.repeat(sizes, self.order.terms), 0)))
        lost += abs(missing[-1]) * sizes.max()
        rounding = 8 * epsilon_of(s[0]) * (abs(self.visits) @ abs(reached) + 1)
        return float(lost + rounding)

    def estimate(self, error: float = math.inf, exhausted: bool = False) -> Estimate:
        mesh, terms = self.mesh, self.order.terms
        stretch = bends.stretch(1, mesh.edges[-2], mesh.edges[-1], mesh.bends[-1])
        slopes = np.arange(terms) ** 2 @ self.series[-1] / max(stretch, 1e-30)
        return Estimate(
            mesh.edges[-1],
            self.totals,
            self.totals + self._w_at_threshold,
            slopes,
            self.states,
            self.visits,
            error,
            float(self.indicators.sum()),
            exhausted,
        )


class Collocation:
    """`mesh` is a start from an earlier solution, and `orders` replace those meant for doubles."""

    def __init__(
        self,
        problem: Problem,
        tolerance: float,
        mesh: Mesh | None = None,
        orders: tuple[Order, ...] = _ORDERS,
        most_panels: int = _MOST_PANELS,
    ) -> None:
        self._problem, self._tolerance, self.mesh = problem, tolerance, mesh
        self._orders, self._most_panels = orders, most_panels
        self._before_split = math.inf
        self.resolution = min(20 * tolerance, 1e-4)
        #: The latest solution, and those on the same panels before it, by rising order.
        self.solutions: list[Solution] = []

    def improve(self, span: Values, rough: bool) -> Estimate:
        mesh = self.mesh
        moved = math.inf if mesh is None else abs(span - mesh.edges[-1]) / min(1, span)
        if mesh is not None and moved:
            mesh = None if rough else mesh.moved(self._problem, span)
        if moved > _COMPARABLE:
            self.solutions = []
        if mesh is None or rough:
            mesh = Mesh.first(self._problem, span, 1e-4 if rough else self._tolerance)
            self.solutions = []
        if rough:
            return self._resolved(mesh, _ROUGH, _ROUGH_TOLERANCE).estimate()

        if not self.solutions:
            solution = self._resolved(mesh, self._orders[0], 4 * self._tolerance)
            self.mesh, self.solutions = solution.mesh, [solution]
            return solution.estimate()

        level = min(len(self.solutions), len(self._orders) - 1)
        solution = Solution(self._problem, mesh, self._orders[level])
        earlier = self.solutions[level - 1].estimate().carried_to(solution.estimate())
        change = self._problem.difference(solution.totals, earlier)
        indicated = float(solution.indicators.sum())
        error = 2 * change + indicated + solution.lost_mass_and_rounding()
        self.mesh, self.solutions[level:] = mesh, [solution]
        last_order = level == len(self._orders) - 1
        if last_order and moved > 1e-7:  # the change may be the threshold's, so start over
            self.solutions = []
            return solution.estimate(error)
        if error > self._tolerance and (indicated > self._tolerance / 2 or last_order):
            if 0.7 * self._before_split < error < _NOISE:
                return solution.estimate(error, exhausted=True)
            finer = self._split(solution, min(indicated, self._tolerance) / 4)
            if finer is None or (last_order and indicated < self._tolerance / 1000):
                return solution.estimate(error, exhausted=last_order)
            self.mesh, self.solutions, self._before_split = finer, [], error
        return solution.estimate(error)

    def _resolved(self, mesh: Mesh, order: Order, tolerance: float) -> Solution:
        previous = math.inf
        while True:
            solution = Solution(self._problem, mesh, order)
            indicated = solution.indicators.sum()
            if indicated <= tolerance or 0.9 * previous < indicated < _NOISE:
                return solution
            previous = indicated
            finer = self._split(solution, tolerance)
            if finer is None:
                return solution
            mesh = finer

    def _split(self, solution: Solution, tolerance: float) -> Mesh | None:
        """The mesh with its worst panels split, or None if that is not possible."""
        mesh, indicators = solution.mesh, solution.indicators
        wide = (np.diff(mesh.edges) > _NARROWEST * mesh.edges[1:]).astype(bool)
        bar = max(tolerance / (2 * mesh.size), indicators.max() / 1000)
        worst = np.argsort(-indicators)
        worst = worst[((indicators > bar) & wide)[worst]][: max(self._most_panels - mesh.size, 0)]
        return mesh.split(worst) if worst.size else None
