"""Run the belief through a series, and say when it calls for an investigation."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from pommp_sym import api
from pommp_sym.display.record import Record, TabularRecord
from pommp_sym.display.table import Column, Table
from pommp_sym.distributions import Array
from pommp_sym.fitting.beliefs import beliefs_at, log_excess_odds, log_ratios
from pommp_sym.fitting.estimates import sufficient
from pommp_sym.fitting.outliers import (
    as_fractions,
    holds_fractions,
    left_out,
    other_scale,
    screened,
    under_model,
    unexplained,
    without,
)
from pommp_sym.fitting.sizes import sample_size
from pommp_sym.model import Model, checked_model, checked_threshold, largest_excess
from pommp_sym.records import History
from pommp_sym.records.arranging import arrange, by_unit
from pommp_sym.records.history import Indices, Mask
from pommp_sym.records.series import as_records
from pommp_sym.scalars import Number, exact

_FRACTIONS = (
    "the model's levels are fractions, so 2.0% is given to it as 0.02; if they are percentages, "
    "add percent = true to it"
)


@dataclass(frozen=True, repr=False, eq=False)
class Monitoring(Record):
    """The belief along a series. Observations are counted from 1, in order of time.

    Attributes
    ----------
    threshold : float
    beliefs : ndarray
        After each observation, the probability that the next period is in control.
    first_alarm, cycle_alarm : int or None
        The observation after which the belief is first below the threshold, and the first such
        since the last recorded investigation.
    alarm_now : bool
        Whether the belief is below the threshold after the last observation.
    size : int or None
        The sample size that the threshold assumes, for a binomial model.
    notes, warnings : tuple of str
        What was assumed of the data, and what is in doubt.
    observations, investigated, rows : ndarray
        For each period: its value, or NaN if that is missing or left out; whether it starts with
        an investigation; and where it was given, counting from 1, or 0 in a gap.
    label : str
        The name of the series.
    urgency : float
        Rises as the last belief falls, even where that is too small to print.

    Examples
    --------
    >>> model = ps.Model("normal(100, 5)", "normal(120, 5)", g=0.9, K=20)
    >>> ps.monitor(model, [101, 99, 118]).beliefs.round(3).tolist()
    [0.9, 0.9, 0.013]
    """

    threshold: float
    beliefs: Array
    first_alarm: int | None
    cycle_alarm: int | None
    alarm_now: bool
    warnings: tuple[str, ...]
    observations: Array = field(repr=False)
    investigated: Mask = field(repr=False)
    label: str = field(repr=False)
    rows: Indices = field(repr=False)
    urgency: float = field(repr=False)
    size: int | None
    notes: tuple[str, ...]

    def _rows(self) -> list[tuple[str, str]]:
        latest = ", ".join(f"{belief:.4g}" for belief in self.beliefs[-5:])
        return [
            ("threshold", _described(self.threshold, self.size)),
            ("beliefs", f"{'..., ' * (len(self.beliefs) > 5)}{latest}"),
            ("first_alarm", str(self.first_alarm or "none")),
            ("cycle_alarm", str(self.cycle_alarm or "none")),
            ("alarm_now", "yes" if self.alarm_now else "no"),
            *(("note", note) for note in self.notes),
            *(("warning", warning) for warning in self.warnings),
        ]


@dataclass(frozen=True, repr=False, eq=False)
class Fleet(TabularRecord):
    """A verdict for each of several machines.

    Attributes
    ----------
    units : dict of Monitoring
        Each machine's result, the most urgent first.
    alarm_now : bool
        Whether any of them should be investigated now.
    threshold, size, notes, warnings
        As for `Monitoring`.

    Examples
    --------
    >>> model = ps.Model("normal(100, 5)", "normal(120, 5)", g=0.9, K=20)
    >>> fleet = ps.monitor(model, [101, 99, 102, 123], by=["A", "B", "A", "B"])
    >>> list(fleet.units), fleet.alarm_now
    (['B', 'A'], True)
    """

    threshold: float
    size: int | None
    alarm_now: bool
    units: dict[str, Monitoring]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def rows(self) -> list[dict[str, Any]]:
        """One flat dict a machine, the most urgent first, as `pandas.DataFrame` takes them.

        Returns
        -------
        list of dict

        Examples
        --------
        >>> model = ps.Model("normal(100, 5)", "normal(120, 5)", g=0.9, K=20)
        >>> fleet = ps.monitor(model, [101, 99, 102, 123], by=["A", "B", "A", "B"])
        >>> [(row["unit"], row["first_alarm"]) for row in fleet.rows()]
        [('B', 2), ('A', None)]
        """
        return [
            {
                "unit": name,
                "alarm_now": result.alarm_now,
                "belief": float(result.beliefs[-1]),
                "periods": len(result.beliefs),
                "first_alarm": result.first_alarm,
                "cycle_alarm": result.cycle_alarm,
            }
            for name, result in self.units.items()
        ]

    def _table(self) -> Table:
        rows = self.rows()
        verdicts = ["investigate now" if row["alarm_now"] else "not due" for row in rows]
        columns = [
            Column("unit", list(self.units), words=True),
            Column("verdict", verdicts, words=True),
            Column("belief", [f"{row['belief']:.3g}" for row in rows], words=True),
            *(
                Column(name, [str(row[name] or "none") for row in rows])
                for name in ("periods", "first_alarm", "cycle_alarm")
            ),
        ]
        notes = [
            f"The threshold is {_described(self.threshold, self.size)}.",
            *(f"Note: {note}" for note in self.notes),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        return Table(columns, notes)


def _described(threshold: float, size: int | None) -> str:
    return f"{threshold:.6g}" + (f", for samples of {size}" if size else "")


def monitor(
    model: Model,
    observations: Any,
    *,
    threshold: Number | None = None,
    investigated: Any = None,
    by: Any = None,
    dates: Any = None,
    gaps: str | None = None,
    size: Any = None,
    subgroup: Any = None,
    keep_wild: bool = False,
) -> Monitoring | Fleet:
    """Follow the belief through `observations`, starting from g, and say when to investigate.

    Parameters
    ----------
    model : Model
    observations : sequence, ndarray or pandas.Series
        One a period. None or NaN is a period with no observation.
    threshold : number, optional
        By default the model's optimum. At 0 there is never an alarm, and at g there is one after
        every observation that is possible out of control.
    investigated : sequence, optional
        Yes or no for each period: whether it starts with an investigation, which restarts the
        belief. An alarm alone does not restart it.
    by : sequence, optional
        The machine of each row.
    dates : sequence, optional
        They put the rows in order. By default a Series' own.
    gaps : {"missing", "skip"}, optional
        Fill the gaps in the dates with periods that have no observation, or accept them.
    size : number or sequence, optional
        The number of items in every sample, or in each, for a binomial model.
    subgroup : sequence, optional
        The sample of each row. The rows of a sample make one period.
    keep_wild : bool
        Leave out no outlier.

    Returns
    -------
    Monitoring or Fleet
        A `Fleet` if `by` is given.

    Raises
    ------
    InputError
        If an argument cannot be used, or the model rules out an observation. It names the row.

    Examples
    --------
    >>> model = ps.Model("normal(100, 5)", "normal(120, 5)", g=0.9, K=20)
    >>> result = ps.monitor(model, [101, None, 99, 118, 123])
    >>> result.first_alarm, result.alarm_now
    (4, True)
    """
    checked_model(model)
    records = as_records(observations, investigated, by, dates, size, subgroup)
    units, notes, warnings = arrange(
        records, gaps, None if keep_wild else screened, sample_size(model.in_control)
    )
    warnings += tuple(f"from the model's fit: {warning}" for warning in model.warnings)
    if holds_fractions(model, records):
        units = {name: as_fractions(history) for name, history in units.items()}
        notes += (_FRACTIONS,)
    qbar = _threshold(model, threshold)
    own = {name: _follow(model, history, qbar, keep_wild) for name, history in units.items()}
    whole = {
        name: replace(result, notes=notes + result.notes, warnings=warnings + result.warnings)
        for name, result in sorted(own.items(), key=lambda item: -item[1].urgency)
    }
    if records.by is None:
        return whole[""]
    first = next(iter(whole.values()))
    return Fleet(
        threshold=first.threshold,
        size=first.size,
        alarm_now=first.alarm_now,
        units=whole,
        notes=notes + by_unit({name: result.notes for name, result in own.items()}),
        warnings=warnings + by_unit({name: result.warnings for name, result in own.items()}),
    )


def _threshold(model: Model, given: Number | None) -> Fraction:
    if given is None:
        given = float(sufficient(model, lambda: api.solve(model)).threshold)
    return Fraction(0) if exact(given, "the threshold") == 0 else checked_threshold(model, given)


def _follow(model: Model, history: History, qbar: Fraction, keep_wild: bool) -> Monitoring:
    states = model.in_control, model.out_of_control
    outlying = np.zeros(len(history.rows), bool) if keep_wild else under_model(states, history)
    kept = without(history, outlying)
    log_excess = log_excess_odds(model, kept, log_ratios(model, kept))
    doubts = *other_scale(states, history), *left_out(history, outlying), *unexplained(states, kept)
    below = log_excess > _log_of_largest_excess(model.exact.g, qbar)
    beliefs = beliefs_at(model, log_excess)
    beliefs[~below] = beliefs[~below].clip(min=float(qbar))  # a tie is shown as one
    alarms = np.flatnonzero(below) + 1
    in_cycle = alarms[alarms > np.flatnonzero(history.investigated).max(initial=0)]
    return Monitoring(
        threshold=float(qbar),
        beliefs=beliefs,
        first_alarm=int(alarms[0]) if len(alarms) else None,
        cycle_alarm=int(in_cycle[0]) if len(in_cycle) else None,
        alarm_now=bool(below[-1]),
        warnings=(*history.warnings, *doubts),
        observations=kept.observations,
        investigated=history.investigated,
        label=history.label,
        rows=history.rows,
        urgency=float(log_excess[-1]),
        size=sample_size(model.in_control),
        notes=history.notes,
    )


def _log_of_largest_excess(g: Fraction, qbar: Fraction) -> float:
    if qbar == 0:
        return math.inf
    largest = largest_excess(g, qbar)
    return math.log(largest.numerator) - math.log(largest.denominator) if largest else -math.inf
