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

from pommp_sym import api
from pommp_sym.display.digits import fixed, places_for, places_showing, rounded_up
from pommp_sym.display.progress import Progress, checked_progress
from pommp_sym.display.table import Column, Table
from pommp_sym.errors import InputError, shown
from pommp_sym.model import Model, checked_model
from pommp_sym.results import Policy, Result, plain
from pommp_sym.scalars import Number, positive
from pommp_sym.studies.batches import outcomes
from pommp_sym.studies.parameters import (
    MOST_POINTS,
    Parameter,
    changed,
    find_parameters,
    read_values,
)

_FAILURES_LISTED = 10


class SweepPoint(NamedTuple):
    """The optimum at `values`, as `solve` gives it; or None throughout, and why in `failure`."""

    values: dict[str, float]
    threshold: float | None = None
    average_cost: float | None = None
    cycle_length: float | None = None
    cycle_cost: float | None = None
    error: float | None = None
    policy: Policy | None = None
    failure: str | None = None


@dataclass(frozen=True, repr=False)
class Sweep(Table):
    """`points` run through the values in `varied`, with the last name changing fastest."""

    varied: dict[str, tuple[float, ...]]
    points: tuple[SweepPoint, ...]
    labels: dict[str, str] = field(repr=False)

    def __iter__(self) -> Iterator[SweepPoint]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def failures(self) -> tuple[SweepPoint, ...]:
        return tuple(point for point in self.points if point.failure is not None)

    def rows(self) -> list[dict[str, Any]]:
        names = SweepPoint._fields[1:]
        return [point.values | dict(zip(names, point[1:], strict=True)) for point in self.points]

    def as_dict(self) -> dict[str, Any]:
        whole = {"varied": self.varied, "points": self.rows(), "failed": len(self.failures)}
        return dict(plain(whole))

    def _columns(self) -> list[Column]:
        def cells(name: str, write: Callable[[Any, float], str]) -> list[str]:
            return [
                "" if point.error is None else write(getattr(point, name), point.error)
                for point in self.points
            ]

        solved = [point for point in self.points if point.failure is None]
        typical = median_low([abs(point.average_cost or 0) for point in solved] or [0])
        places = max(places_showing([typical], 9), 0)
        # Near 0 or 1, a belief needs more places to show anything.
        nearest = min((min(q, 1 - q) for point in solved if (q := point.threshold)), default=1)
        belief_places = min(max(4, places_showing([nearest], 2)), 8)
        costs = cells("average_cost", lambda cost, error: fixed(cost, places_for(error, places)))
        return [
            *(self._varied_column(name) for name in self.varied),
            Column(
                "threshold", r"$\bar q^*$", cells("threshold", lambda q, _: fixed(q, belief_places))
            ),
            Column("average_cost", r"$\lambda^*$", costs),
            Column("cycle_length", "$E[T]$", cells("cycle_length", lambda T, _: _length(T))),
            Column("error", "error", cells("error", lambda error, _: rounded_up(error))),
            Column("policy", "policy", [p.policy or "failed" for p in self.points], words=True),
        ]

    def _varied_column(self, name: str) -> Column:
        values = self.varied[name]
        digits = next(
            (d for d in range(6, 17) if len({f"{v:.{d}g}" for v in values}) == len(values)), 17
        )
        cells = [f"{point.values[name]:.{digits}g}" for point in self.points]
        return Column(name, self.labels[name], cells)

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


def _length(periods: float) -> str:
    return fixed(periods, max(min(places_showing([periods], 5), 3), 0))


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

    A name is g, K, m1, m2, or a distribution's parameter such as "out_of_control.sd"; a bare "sd"
    sets it in both. Values are numbers, or text such as "10,20,40", "0.8:0.99:20" (20 values) or
    "1:100:9:log". A point that fails is kept, with its reason.

    `executor` is any `concurrent.futures` executor, such as a Dask client's `get_executor()`.
    `progress(done, total)` is called as points finish, and `tolerance` is that of `solve`.
    """
    checked_model(model)
    if vary is not None and not isinstance(vary, Mapping):
        raise InputError(f'vary is {shown(vary)}; give a dict, such as {{"K": [10, 20, 40]}}')
    given = [*(vary or {}).items(), *values.items()]
    if not given:
        raise InputError("nothing is varied; give a parameter's values, such as K=[10, 20, 40]")
    parameters = find_parameters(model, (name for name, _ in given))
    axes = {p: read_values(text, p.name) for p, (_, text) in zip(parameters, given, strict=True)}
    total = math.prod(map(len, axes.values()))
    if total > MOST_POINTS:
        raise InputError(f"the grid has {total:,} points; keep it to {MOST_POINTS:,}")
    progress = checked_progress(progress)
    limit = None if tolerance is None else positive(tolerance, "tolerance")

    grid = list(product(*axes.values()))
    names = [parameter.name for parameter in parameters]
    points: dict[int, SweepPoint] = {}
    solver = partial(_solve_at, model, parameters, limit)
    for index, outcome in outcomes(solver, grid, _checked_executor(executor)):
        where = dict(zip(names, map(float, grid[index]), strict=True))
        if isinstance(outcome, str):
            points[index] = SweepPoint(where, failure=outcome)
        else:
            points[index] = SweepPoint(
                where, *(getattr(outcome, name) for name in SweepPoint._fields[1:-1])
            )
        progress(len(points), total)
    return Sweep(
        {parameter.name: tuple(map(float, axis)) for parameter, axis in axes.items()},
        tuple(points[index] for index in range(total)),
        {parameter.name: parameter.label for parameter in parameters},
    )


def _solve_at(
    model: Model, parameters: list[Parameter], tolerance: Fraction | None, at: tuple[Fraction, ...]
) -> Result:
    return api.solve(changed(model, dict(zip(parameters, at, strict=True))), tolerance=tolerance)


def _checked_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are of another kind
        executor = executor.get_executor()
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(f"executor is {shown(executor)}; give a concurrent.futures executor")
    checked: Executor | None = executor
    return checked
