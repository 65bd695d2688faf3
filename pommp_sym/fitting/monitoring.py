"""Run the belief through a series, and say when it calls for an investigation."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from pommp_sym import api
from pommp_sym.fitting.beliefs import beliefs_at, log_excess_odds, log_ratios
from pommp_sym.fitting.decision import sufficient
from pommp_sym.fitting.monitor_results import Fleet, Monitoring
from pommp_sym.fitting.strays import as_fractions, holds_fractions, other_scale, strays
from pommp_sym.fitting.wild import left_out, wild_under, without
from pommp_sym.model import Model, checked_model, checked_threshold, largest_excess
from pommp_sym.records import History
from pommp_sym.records.arranging import arrange, by_unit
from pommp_sym.records.samples import sample_size
from pommp_sym.records.series import as_records
from pommp_sym.scalars import Number, exact

_FRACTIONS = (
    "the model's levels are fractions, so 2.0% is given to it as 0.02; if they are percentages, "
    "add percent = true to it"
)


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
    """Follow the belief through `observations`, one a period, starting from g.

    `observations` is a sequence, NumPy array or pandas Series; None or NaN is a period with no
    observation. `investigated` has a yes or no for each period: whether it starts with an
    investigation, which restarts the belief. An alarm alone does not restart it.

    `threshold` is by default the model's optimum. At 0 there is never an alarm, and at g there is
    one after every observation that is possible out of control.

    `by` names each row's machine, and then the result is a `Fleet`. `dates`, by default a Series'
    own, put the rows in order; `gaps` is "missing" to fill their gaps, or "skip". `size` is the
    number of items in every sample, or in each, for a binomial model. Rows with the same
    `subgroup` make one period. With `keep_wild`, no value is left out.
    """
    checked_model(model)
    records = as_records(observations, investigated, by, dates, size, subgroup)
    units, notes, warnings = arrange(records, gaps, keep_wild, sample_size(model.in_control))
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
    wild = np.zeros(len(history.rows), bool) if keep_wild else wild_under(states, history)
    tame = without(history, wild)
    log_excess = log_excess_odds(model, tame, log_ratios(model, tame))
    doubts = *other_scale(states, history), *left_out(history, wild), *strays(states, tame)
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
        observations=tame.observations,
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
