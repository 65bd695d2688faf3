"""Estimate f₁, f₂ and g from a history, by maximum likelihood (see docs/fitting.md)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pommp_sym import api
from pommp_sym.errors import AccuracyError, InputError
from pommp_sym.files.tables import History
from pommp_sym.history.constraints import Constraints, read_constraints
from pommp_sym.history.cycles import Cycles
from pommp_sym.history.decision import sufficient
from pommp_sym.history.diagnostics import INDISTINCT, cautions
from pommp_sym.history.estimates import Costs, Fitted
from pommp_sym.history.fit_result import FamilyScore, Fit
from pommp_sym.history.maximum import Summit, covariance
from pommp_sym.history.selection import Contender, choose, distinguishable, fit_families
from pommp_sym.history.series import as_history
from pommp_sym.history.strays import strays
from pommp_sym.history.threshold import uncertainty, unknown
from pommp_sym.model import Model
from pommp_sym.scalars import Number

MIN_OBSERVATIONS = 6
_LARGEST = 1e100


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
) -> Fit:
    """The model that best explains `observations`, with its uncertainty and its threshold.

    `observations` and `investigated` are as for `monitor`; the first period starts a cycle.
    `K` is the cost of an investigation. Give `m1` and `m2` if the observation is not the cost.

    `family` is "normal", "lognormal", "gamma", "exponential", "weibull" or "poisson". By default
    it is the normal, unless another fits clearly better.

    What is given is not estimated: `g`, a whole distribution as `in_control` or `out_of_control`,
    or single parameters, as in `fixed={"in_control.mean": 100, "sd": 5}`. A name with no state
    fixes both. Read the result's `warnings` before using its `model`.
    """
    constraints = read_constraints(family, (in_control, out_of_control), fixed, g)
    costs = Costs(K, m1, m2)
    _check_costs(costs, constraints)
    history = as_history(observations, investigated)
    cycles = Cycles(history)
    _check_observations(history, cycles)

    # The search strays where densities overflow. Every value that it keeps is checked instead.
    with np.errstate(all="ignore"):
        contenders = fit_families(history, cycles, constraints)
        chosen = choose(contenders, constraints)
        given = constraints.of(chosen.family)
        size = len(chosen.family.parameter_names)
        # A user who gives the second state needs no evidence that there is one.
        vouched = all(i in given for i in range(size, 2 * size))
        distinct = vouched or distinguishable(chosen, contenders)
        summit = _usable_summit(chosen, distinct, costs, history)
        fitted = Fitted(summit, covariance(summit), given, costs)
        if distinct and fitted.covariance is None:
            raise AccuracyError(
                f"the {chosen.family.name} likelihood has no clear maximum; "
                "fix a parameter, such as g, or choose another family"
            )
        model, estimates = fitted.model(), fitted.estimates()
        warnings = [] if distinct else [INDISTINCT.format("do not rely on this model")]
        warnings += cautions(summit, estimates["g"], chosen, contenders[0])
        warnings += strays((model.in_control, model.out_of_control), history)

    best = sufficient(model, lambda: api.solve(model))
    doubt = unknown(float(best.threshold))
    try:
        if distinct:
            doubt = uncertainty(fitted, best)
    except AccuracyError as error:
        warnings.append(f"the threshold has no interval, as a nearby model was not solved: {error}")
    if best.reason:
        warnings.append(f"the best policy is {best.policy!r}: {best.reason}")
    return Fit(
        model=model,
        family=chosen.family.name,
        levels=(model.in_control.mean, model.out_of_control.mean),
        estimates=estimates | {"threshold": doubt.threshold},
        threshold=float(best.threshold),
        average_cost=float(best.average_cost),
        policy=best.policy,
        threshold_loss=doubt.loss,
        log_likelihood=summit.height,
        periods=cycles.periods,
        cycles=len(cycles.starts),
        distinguishable=distinct,
        families=tuple(
            FamilyScore(c.family.name, c.two_states, c.free, c.aic - contenders[0].aic)
            for c in contenders
            if c.summits
        ),
        warnings=tuple(warnings),
    )


def _check_costs(costs: Costs, constraints: Constraints) -> None:
    """Let Model refuse a bad K, g, m1 or m2 now, not after the fit."""
    m1 = -1e300 if costs.m1 is None else costs.m1
    m2 = 1e300 if costs.m2 is None else costs.m2
    g = constraints.values.get("g")
    Model("normal(0, 1)", "normal(1, 1)", 0.5 if g is None else float(g), costs.K, m1, m2)


def _check_observations(history: History, cycles: Cycles) -> None:
    x = cycles.x
    if len(x) < MIN_OBSERVATIONS:
        raise InputError(
            f"a fit needs at least {MIN_OBSERVATIONS} observations, and there are {len(x)}; "
            "use a longer history, or write the model yourself"
        )
    for index in cycles.seen[np.abs(x) > _LARGEST]:
        raise InputError(
            f"{history.place(index)} has {history.observations[index]:g}; "
            f"correct it, or change the unit so that sizes stay below {_LARGEST:g}"
        )
    if np.ptp(x) < 1 / _LARGEST:
        raise InputError(
            f"every observation is {x[0]:.10g}, so the data cannot tell two states apart; "
            "check the column"
        )


def _usable_summit(chosen: Contender, distinct: bool, costs: Costs, history: History) -> Summit:
    """The highest summit, if it makes a model."""
    costs_are_means = costs.m1 is None and costs.m2 is None
    if not chosen.summits:
        raise InputError(
            f"the data cannot tell two {chosen.family.name} states apart, or vary too little to "
            "estimate a spread, which would collapse to 0; choose another family, or give what "
            "you know with --out-of-control or --fix"
        )
    if not distinct:
        # Every summit is chance then, so take one that makes a model, if any does.
        usable = [s for s in chosen.summits if (s.rises or not costs_are_means) and _has_g(s)]
        if not usable:
            raise InputError(INDISTINCT.format("there is no model to give"))
        return usable[0]
    summit = chosen.summits[0]
    if not _has_g(summit):
        side = "in" if summit.posterior.changes < summit.posterior.stays else "out of"
        raise InputError(
            f"the process seems to be {side} control throughout, so g cannot be estimated; give --g"
        )
    if costs_are_means and not summit.rises:
        f1, f2 = summit.likelihood.distributions(summit.theta)
        raise InputError(
            f"the level falls from {f1.mean:.5g} in control to {f2.mean:.5g} out of control, so "
            "the observation is not the cost; give the mean cost of a period in each state, "
            "with --m1 and --m2" + "".join(f" (also, {s})" for s in strays((f1, f2), history))
        )
    return summit


def _has_g(summit: Summit) -> bool:
    """Whether g is given, or has a maximum short of 0 and 1."""
    is_given = len(summit.theta) - 1 in summit.likelihood.held
    return is_given or min(summit.posterior.changes, summit.posterior.stays) > 0.01
