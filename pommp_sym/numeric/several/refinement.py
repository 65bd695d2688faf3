"""Grids that grow finer until the bounds meet, with their points where the bounds differ.

Sharing a belief gains, and rounding it loses, in proportion to how far min(h, 0) bends between
neighbours. Weighted by the arrivals, that bend is each point's part of the distance between the
bounds. It falls as the cube of a cell's width, so the next grid gives each cell an equal cube root.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from pommp_sym.distributions import Array
from pommp_sym.numeric.several.axis import Axis
from pommp_sym.numeric.several.grid import BeliefGrid, GridOptimum
from pommp_sym.numeric.several.problem import JointProblem

_FIRST_SIZE, _LEAST_SIZE = 10, 4
#: The largest grid: in points, which take memory, and in multiplications for one move.
_MOST_POINTS, _MOST_WORK, _LONGEST_AXIS = 1_200_000, 1e9, 2000
_MOST_GRIDS, _MOST_ATTEMPTS = 10, 6
#: A tolerance is far out of reach if the largest grid would miss it by this factor.
_FAR = 10
#: From one grid to the next, an axis grows by a factor between these.
_LEAST_GROWTH, _GROWTH = 1.1, 2.5
#: Grids aim at this share of the tolerance, and equations are solved to this share of that.
_AIM, _ACCURACY = 0.7, 0.01
#: The share of the points that keep the old spacing, since a coarse grid can miss a bend.
_KEPT = 0.1
#: Over a parabola, sharing gains this part of a point's bend on average. Rounding at random loses
#: as much, and rounding to the nearer point half as much.
_SHARING = 1 / 6


class Stage(NamedTuple):
    """One grid's optimum, with what the next grid needs of it."""

    grid: BeliefGrid
    best: GridOptimum
    visits: Array
    accuracy: float
    #: For each axis and point, its estimated part of the distance between the bounds.
    errors: list[Array]

    @property
    def error(self) -> float:
        return sum(float(errors.sum()) for errors in self.errors)

    @property
    def room(self) -> float:
        return _room(np.array(self.grid.shape))


class GridBounds(NamedTuple):
    low: float
    high: float
    stage: Stage

    @property
    def estimate(self) -> float:
        stage = self.stage
        parts = zip(stage.errors, stage.grid.axes, strict=True)
        gained = sum(float(errors.sum()) / _both_ways(axis) for errors, axis in parts)
        return self.low + (self.high - self.low) * gained / (stage.error or 1)


def _both_ways(axis: Axis) -> float:
    """The distance between the bounds, over the gain from sharing."""
    return 2 if axis.rounds_at_random else 1.5


def lower_bound(problem: JointProblem, tolerance: float) -> float:
    """Below μ*, by about `tolerance`."""
    if problem.never_pays():
        return problem.never()
    return _refined(_first(problem, tolerance), tolerance, lambda error: None).best.low


def bounds(
    problem: JointProblem, tolerance: float, fallback: float, report: Callable[[float], object]
) -> GridBounds:
    """The closest bounds found. If `tolerance` is far out of reach, they aim at `fallback`.

    `report` is told each grid's estimated error.
    """
    aim, found = max(tolerance, fallback), []
    stage = _first(problem, aim)
    for _ in range(_MOST_ATTEMPTS):
        stage = _refined(stage, aim, report)
        high = stage.grid.rounded_cost(stage.best.stops, stage.accuracy, problem)
        misplaced = sum(float(axis.law.error) for axis in stage.grid.axes)
        low, high = stage.best.low - misplaced, min(high + misplaced, problem.never())
        found.append(GridBounds(min(low, high), high, stage))
        distance = high - low
        is_hopeless = distance <= fallback and distance / stage.room**2 > _FAR * tolerance
        if distance <= tolerance or is_hopeless or stage.room < _LEAST_GROWTH:
            break
        aim = min(aim, stage.error or aim) * tolerance / distance
        stage = _next(stage, _finer(stage, aim), aim)
    return min(found, key=lambda each: each.high - each.low)


def _first(problem: JointProblem, aim: float) -> Stage:
    """The first guess investigates once a period costs more than the best interval's average."""
    grid = BeliefGrid(problem, [Axis.first(model, _FIRST_SIZE) for model in problem.models])
    guess = grid.period_cost - problem.best_interval()[1] + problem.K
    guess[-1] = 0
    return _stage(grid, guess, aim)


def _refined(stage: Stage, aim: float, report: Callable[[float], object]) -> Stage:
    """The first grid whose estimated error meets `aim`, or that can grow no more."""
    for _ in range(_MOST_GRIDS):
        report(stage.error)
        axes = _finer(stage, aim)
        growth = max(new.size / old for new, old in zip(axes, stage.grid.shape, strict=True))
        if stage.error <= aim or min(growth, stage.room) < _LEAST_GROWTH:
            break
        stage = _next(stage, axes, aim)
    return stage


def _next(stage: Stage, axes: list[Axis], aim: float) -> Stage:
    values = stage.best.values.reshape(stage.grid.shape)
    for i, (old, new) in enumerate(zip(stage.grid.axes, axes, strict=True)):
        values = make_interp_spline(old.beliefs, values, k=1, axis=i)(new.beliefs)
    return _stage(BeliefGrid(stage.grid.problem, axes), values.ravel(), aim)


def _stage(grid: BeliefGrid, guess: Array, aim: float) -> Stage:
    accuracy = _ACCURACY * min(max(aim, 1e-9), 1e-3)
    best = grid.optimum(guess, accuracy)
    visits = grid.visits(best.stops)
    arrivals = grid.arrivals(visits).reshape(grid.shape)
    onward, errors = np.minimum(grid.h(best.values), 0).reshape(grid.shape), []
    for i, axis in enumerate(grid.axes):
        widths = np.diff(axis.beliefs)
        slopes = np.diff(np.moveaxis(onward, i, -1)) / widths
        bends = np.abs(np.diff(slopes)) / (1 / widths[1:] + 1 / widths[:-1])
        weighted = bends * np.moveaxis(arrivals, i, -1)[..., 1:-1]
        errors.append(_SHARING * _both_ways(axis) * weighted.reshape(-1, axis.size - 2).sum(axis=0))
    return Stage(grid, best, visits, accuracy, errors)


def _finer(stage: Stage, aim: float) -> list[Axis]:
    """The fewest points in all are needed when each axis has an equal part of the error."""
    lengths = []
    for errors in stage.errors:
        roots = np.pad(np.cbrt(errors) + 1e-30, 1, mode="edge")
        lengths.append((roots[1:] + roots[:-1]) / 2 + _KEPT * roots.mean())
    totals = np.array([each.sum() for each in lengths])
    wanted = np.sqrt(totals**3 * totals.size / (_AIM * aim)) + 1
    sizes = np.clip(wanted, _LEAST_SIZE, _GROWTH * np.array(stage.grid.shape))
    sizes = np.maximum(np.ceil(sizes * min(_room(sizes), 1)), _LEAST_SIZE).astype(int)
    return [
        axis.respaced(own, size)
        for axis, own, size in zip(stage.grid.axes, lengths, sizes, strict=True)
    ]


def _room(sizes: Array) -> float:
    """The factor by which every axis may still grow."""
    points = float(np.prod(sizes))
    by_memory = (_MOST_POINTS / points) ** (1 / sizes.size)
    by_work = (_MOST_WORK / (points * sizes.sum())) ** (1 / (sizes.size + 1))
    return float(min(by_memory, by_work, _LONGEST_AXIS / sizes.max()))
