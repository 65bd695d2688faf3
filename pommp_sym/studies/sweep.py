"""The optimum over a list or grid of parameter values."""

import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from itertools import product
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from pommp_sym import api
from pommp_sym.display.digits import fixed, places_for, places_showing, rounded_up
from pommp_sym.display.progress import Progress, checked_progress
from pommp_sym.display.record import TabularRecord, plain
from pommp_sym.display.table import Column, Table
from pommp_sym.errors import InputError, shown
from pommp_sym.model import Model, checked_model
from pommp_sym.results import Policy, Result, errors_of
from pommp_sym.scalars import Number, positive
from pommp_sym.studies.batches import outcomes
from pommp_sym.studies.variables import (
    MOST_POINTS,
    Variable,
    changed,
    find_variables,
    read_values,
)

_FAILURES_LISTED = 10


class _Places(NamedTuple):
    values: dict[str, float]
    threshold: float | None = None
    average_cost: float | None = None
    cycle_length: float | None = None
    cycle_cost: float | None = None
    error: float | None = None
    policy: Policy | None = None
    failure: str | None = None


class SweepPoint(_Places):
    """The optimum at `values`, as `solve` gives it; or None throughout, and why in `failure`.

    `discounted_cost` and the whole `result` have names but no places, since programs unpack a
    point into eight.
    """

    result: Result | None = None

    @property
    def discounted_cost(self) -> float | None:
        return None if self.result is None else self.result.discounted_cost

    @classmethod
    def of(cls, values: dict[str, float], outcome: Result | str) -> "SweepPoint":
        if isinstance(outcome, str):
            return cls(values, failure=outcome)
        point = cls(values, *(getattr(outcome, name) for name in cls._fields[1:-1]))
        point.result = outcome
        return point

    def row(self, discounted: bool) -> dict[str, Any]:
        names = [*self._fields[1:], "discounted_cost"] if discounted else self._fields[1:]
        return self.values | {name: getattr(self, name) for name in names}


@dataclass(frozen=True, repr=False)
class Sweep(TabularRecord):
    """`points` run through the values in `varied`, with the last name changing fastest."""

    varied: dict[str, tuple[float, ...]]
    points: tuple[SweepPoint, ...]
    labels: dict[str, str] = field(repr=False)
    #: Whether the model has a discount, or one is varied.
    discounted: bool = field(default=False, repr=False)

    def __iter__(self) -> Iterator[SweepPoint]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def failures(self) -> tuple[SweepPoint, ...]:
        return tuple(point for point in self.points if point.failure is not None)

    def rows(self) -> list[dict[str, Any]]:
        return [point.row(self.discounted) for point in self.points]

    def as_dict(self) -> dict[str, Any]:
        points = [point.row(discounted=True) for point in self.points]
        return dict(plain({"varied": self.varied, "points": points, "failed": len(self.failures)}))

    def _table(self) -> Table:
        # Near 0 or 1, a belief needs more places to show anything.
        nearest = min((min(q, 1 - q) for q in self._numbers("threshold") if q), default=1)
        places = min(max(4, places_showing([nearest], 2)), 8)
        errors = ["" if point.error is None else rounded_up(point.error) for point in self.points]
        columns = [
            *map(self._varied_column, self.varied),
            self._column("threshold", r"$\bar q^*$", lambda _: places),
            *([self._cost_column("discounted_cost", "$J^*$")] if self.discounted else []),
            self._cost_column("average_cost", r"$\lambda$" if self.discounted else r"$\lambda^*$"),
            self._column("cycle_length", "$E[T]$", _places_of_length),
            Column("error", errors),
            Column("policy", [point.policy or "failed" for point in self.points], words=True),
        ]
        return Table(columns, self._notes())

    def _numbers(self, name: str) -> list[float]:
        return [value for point in self.points if (value := getattr(point, name)) is not None]

    def _column(self, name: str, heading: str, most_places: Callable[[float], int]) -> Column:
        def cell(result: Result | None) -> str:
            if result is None or (value := getattr(result, name)) is None:
                return ""
            return fixed(value, places_for(errors_of(result)[name], most_places(value)))

        return Column(name, [cell(point.result) for point in self.points], heading)

    def _cost_column(self, name: str, heading: str) -> Column:
        typical = median_low([abs(cost) for cost in self._numbers(name)] or [1])
        return self._column(name, heading, lambda _: max(places_showing([typical], 9), 0))

    def _varied_column(self, name: str) -> Column:
        values = self.varied[name]
        digits = next(
            (d for d in range(6, 17) if len({f"{v:.{d}g}" for v in values}) == len(values)), 17
        )
        cells = [f"{point.values[name]:.{digits}g}" for point in self.points]
        return Column(name, cells, self.labels[name])

    def _notes(self) -> list[str]:
        failures = self.failures
        notes = [
            f"At {', '.join(f'{name} = {value:.10g}' for name, value in point.values.items())}: "
            f"{point.failure}"
            for point in failures[:_FAILURES_LISTED]
        ]
        if len(failures) > _FAILURES_LISTED:
            notes.append(f"The CSV and JSON give the reasons for all {len(failures):,} failures.")
        return notes


def _places_of_length(periods: float) -> int:
    return max(min(places_showing([periods], 5), 3), 0)


def sweep(
    model: Model,
    vary: Mapping[str, Any] | None = None,
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
    tolerance: Number | None = None,
    **values: Any,
) -> Sweep:
    """Solve the model at every combination of the values given, by name, in `vary` or `values`.

    A name is g, K, m1, m2, repair, discount, or a distribution's parameter such as
    "out_of_control.sd"; a bare "sd" sets it in both. Values are numbers, or text such as
    "10,20,40", "0.8:0.99:20" (20 values) or "1:100:9:log". A point that fails is kept, with its
    reason.

    `executor` is any `concurrent.futures` executor, such as a Dask client's `get_executor()`.
    `progress(done, total)` is called as points finish, and `tolerance` is that of `solve`.
    """
    checked_model(model)
    if vary is not None and not isinstance(vary, Mapping):
        raise InputError(f'vary is {shown(vary)}; give a dict, such as {{"K": [10, 20, 40]}}')
    given = [*(vary or {}).items(), *values.items()]
    if not given:
        raise InputError("nothing is varied; give a parameter's values, such as K=[10, 20, 40]")
    variables = find_variables(model, (name for name, _ in given))
    axes = {p: read_values(text, p.name) for p, (_, text) in zip(variables, given, strict=True)}
    total = math.prod(map(len, axes.values()))
    if total > MOST_POINTS:
        raise InputError(f"the grid has {total:,} points; keep it to {MOST_POINTS:,}")
    progress = checked_progress(progress)
    limit = None if tolerance is None else positive(tolerance, "tolerance")

    grid = list(product(*axes.values()))
    names = [variable.name for variable in variables]
    points: dict[int, SweepPoint] = {}
    solver = partial(_solve_at, model, variables, limit)
    order = _pair_by_pair(axes)
    for turn, outcome in outcomes(solver, [grid[i] for i in order], _checked_executor(executor)):
        where = dict(zip(names, map(float, grid[order[turn]]), strict=True))
        points[order[turn]] = SweepPoint.of(where, outcome)
        progress(len(points), total)
    return Sweep(
        {variable.name: tuple(map(float, axis)) for variable, axis in axes.items()},
        tuple(points[index] for index in range(total)),
        {variable.name: variable.label for variable in variables},
        model.discount is not None or "discount" in names,
    )


def _pair_by_pair(axes: dict[Variable, list[Fraction]]) -> list[int]:
    """The grid's indices, with the distributions changing slowest: the solver keeps a few pairs."""
    variables = list(axes)
    slowest_first = sorted(range(len(axes)), key=lambda axis: not variables[axis].states)
    sizes = [len(values) for values in axes.values()]
    indices = np.arange(math.prod(sizes)).reshape(sizes)
    return [int(index) for index in indices.transpose(slowest_first).flat]


def _solve_at(
    model: Model, variables: list[Variable], tolerance: Fraction | None, at: tuple[Fraction, ...]
) -> Result:
    return api.solve(changed(model, dict(zip(variables, at, strict=True))), tolerance=tolerance)


def _checked_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are of another kind
        executor = executor.get_executor()
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(f"executor is {shown(executor)}; give a concurrent.futures executor")
    checked: Executor | None = executor
    return checked
