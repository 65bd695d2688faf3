"""Estimate f₁, f₂ and g from a history, by maximum likelihood (see docs/fitting.md)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pommp_sym import api
from pommp_sym.errors import AccuracyError, PommpError
from pommp_sym.fitting import wild
from pommp_sym.fitting.constraints import Constraints, read_constraints
from pommp_sym.fitting.decision import sufficient
from pommp_sym.fitting.diagnostics import cautions
from pommp_sym.fitting.estimates import GivenCosts
from pommp_sym.fitting.fit_result import FamilyScore, Fit
from pommp_sym.fitting.search import INDISTINCT, Search, search, search_without_wild, usable_fit
from pommp_sym.fitting.strays import strays
from pommp_sym.fitting.threshold import uncertainty, unknown
from pommp_sym.model import Model
from pommp_sym.records import History
from pommp_sym.records.arranging import arrange
from pommp_sym.records.samples import sample_size
from pommp_sym.records.series import as_records
from pommp_sym.scalars import Number


def fit(
    observations: Any,
    *,
    K: Number,
    family: str | None = None,
    investigated: Any = None,
    g: Number | None = None,
    m1: Number | None = None,
    m2: Number | None = None,
    in_control: Any = None,
    out_of_control: Any = None,
    fixed: Mapping[str, Number] | None = None,
    repair: Number = 0,
    discount: Number | None = None,
    by: Any = None,
    dates: Any = None,
    gaps: str | None = None,
    size: Any = None,
    subgroup: Any = None,
    keep_wild: bool = False,
) -> Fit:
    """The model that best explains `observations`, with its uncertainty and its threshold.

    `observations`, `investigated` and the arguments from `by` on are as for `monitor`. The first
    period of each unit starts a cycle. `K`, `m1`, `m2`, `repair` and `discount` are as for `Model`.

    `family` is "normal", "lognormal", "gamma", "exponential", "weibull" or "poisson". By default
    it is the normal, unless another fits clearly better. With `size` it is "binomial".

    What is given is not estimated: `g`, a whole distribution as `in_control` or `out_of_control`,
    or single parameters, as in `fixed={"in_control.mean": 100, "sd": 5}`. A name with no state
    fixes both. Read the result's `warnings` before using its `model`.
    """
    records = as_records(observations, investigated, by, dates, size, subgroup)
    distributions, has_sizes = (in_control, out_of_control), records.sizes is not None
    constraints = read_constraints(family, distributions, fixed, g, has_sizes)
    if constraints.size and not has_sizes:
        records = as_records(records, size=constraints.size)
    costs = GivenCosts(K, m1, m2, repair, discount)
    _check_costs(costs, constraints)
    history = arrange(records, gaps, keep_wild).pooled()

    # The search strays where densities overflow. Every value that it keeps is checked instead.
    with np.errstate(all="ignore"):
        if keep_wild:
            return _result(search(history, constraints), costs)
        found, left_out = search_without_wild(history, constraints, costs)
        try:
            result = _result(found, costs)
        except PommpError as error:
            if not left_out.any():
                raise
            cause = f"without {wild.named(history, left_out)}, {error}"
            return _result_with_wild(history, constraints, costs, type(error)(cause))
    return replace(result, warnings=(*wild.left_out(history, left_out), *result.warnings))


def _check_costs(costs: GivenCosts, constraints: Constraints) -> None:
    """Let Model refuse a bad cost or g now, not after the fit."""
    m1 = -1e300 if costs.m1 is None else costs.m1
    m2 = 1e300 if costs.m2 is None else costs.m2
    g = float(constraints.values.get("g", 0.5))
    Model("normal(0, 1)", "normal(1, 1)", g, *costs._replace(m1=m1, m2=m2))


def _result_with_wild(
    history: History, constraints: Constraints, costs: GivenCosts, failure: PommpError
) -> Fit:
    """Where only wild values make a model, it comes with a warning that says so."""
    doubt = f"do not rely on this model, which rests on wild values: {failure}"
    try:
        found = search(replace(history, warnings=(doubt, *history.warnings)), constraints)
        return replace(_result(found, costs), distinguishable=False)
    except PommpError:
        raise failure from None


def _result(found: Search, costs: GivenCosts) -> Fit:
    history, fitted = found.history, usable_fit(found, costs)
    estimates, summit, model = fitted.estimates(), fitted.summit, fitted.model()
    warnings = [] if found.distinct else [INDISTINCT.format("do not rely on this model")]
    warnings += history.warnings
    warnings += cautions(summit, estimates["g"], found)
    warnings += strays((model.in_control, model.out_of_control), history)
    model = fitted.model(warnings=warnings, percent=history.percent)

    best = sufficient(model, lambda: api.solve(model))
    doubt = unknown(float(best.threshold))
    try:
        if found.distinct:
            doubt = uncertainty(fitted, best, estimates["g"].high)
    except AccuracyError as error:
        warnings.append(f"the threshold has no interval, as a nearby model was not solved: {error}")
    if best.reason:
        warnings.append(f"the best policy is {best.policy!r}: {best.reason}")
    return Fit(
        model=model,
        family=found.chosen.family.name,
        levels=(model.in_control.mean, model.out_of_control.mean),
        estimates=estimates | {"threshold": doubt.threshold},
        threshold=float(best.threshold),
        average_cost=float(best.average_cost),
        policy=best.policy,
        threshold_loss=doubt.loss,
        log_likelihood=summit.height,
        periods=len(history.observations),
        cycles=int(history.investigated.sum()),
        distinguishable=found.distinct,
        families=tuple(
            FamilyScore(c.family.name, c.two_states, c.free, c.aic - found.contenders[0].aic)
            for c in found.contenders
            if c.summits
        ),
        warnings=tuple(warnings),
        notes=history.notes,
        size=sample_size(model.in_control),
        discounted_cost=best.discounted_cost,
    )
