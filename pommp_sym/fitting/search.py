"""The search over families and maxima, with and without wild values, and what it may refuse."""

from typing import NamedTuple

import numpy as np

from pommp_sym.errors import AccuracyError, InputError
from pommp_sym.fitting import wild
from pommp_sym.fitting.constraints import Constraints
from pommp_sym.fitting.cycles import Cycles
from pommp_sym.fitting.estimates import Fitted, GivenCosts
from pommp_sym.fitting.maximum import Summit, covariance
from pommp_sym.fitting.selection import Contender, choose, distinguishable, fit_families
from pommp_sym.fitting.strays import strays
from pommp_sym.records import History
from pommp_sym.records.records import Mask

INDISTINCT = (
    "the data cannot tell two states apart: one distribution explains them about as well, so {}; "
    "use a history in which the process went out of control, or give that state with "
    "--out-of-control"
)
MIN_OBSERVATIONS = 6
_LARGEST = 1e100


class Search(NamedTuple):
    """`contenders` are the families, best first. `distinct` is whether there are two states."""

    history: History
    constraints: Constraints
    contenders: list[Contender]
    chosen: Contender
    distinct: bool


def search(history: History, constraints: Constraints) -> Search:
    cycles = Cycles(history)
    _check_observations(history, cycles)
    contenders = fit_families(history, cycles, constraints)
    chosen = choose(contenders, constraints)
    size = len(chosen.family.parameter_names)
    # A user who gives the second state needs no evidence that there is one.
    vouched = all(i in constraints.of(chosen.family) for i in range(size, 2 * size))
    distinct = vouched or distinguishable(chosen, contenders)
    return Search(history, constraints, contenders, chosen, distinct)


def search_without_wild(
    history: History, constraints: Constraints, costs: GivenCosts
) -> tuple[Search, Mask]:
    """Leave out the suspects, and take back those that the fit explains, until it explains none."""
    suspects = wild.suspects(history)
    while suspects.any() and np.sum(~np.isnan(history.observations[~suspects])) >= MIN_OBSERVATIONS:
        found = search(wild.without(history, suspects), constraints)
        if not found.chosen.summits:
            break
        honest = wild.explained(history, suspects, found.chosen.summits[0])
        if not found.distinct and not honest.any():
            honest = wild.likeliest_fault(history, suspects, must_rise=costs.are_means)
        if not honest.any():
            return found, suspects
        suspects &= ~honest
    return search(history, constraints), np.zeros_like(suspects)


def usable_fit(found: Search, costs: GivenCosts) -> Fitted:
    summit, family = _usable_summit(found, costs), found.chosen.family
    fitted = Fitted(summit, covariance(summit), found.constraints.of(family), costs)
    if found.distinct and fitted.covariance is None:
        raise AccuracyError(
            f"the {family.name} likelihood has no clear maximum; "
            "fix a parameter, such as g, or choose another family"
        )
    return fitted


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


def _usable_summit(found: Search, costs: GivenCosts) -> Summit:
    """The highest summit, if it makes a model."""
    chosen = found.chosen
    if not chosen.summits:
        raise InputError(
            f"the data cannot tell two {chosen.family.name} states apart, or vary too little to "
            "estimate a spread, which would collapse to 0; choose another family, or give what "
            "you know with --out-of-control or --fix"
        )
    if not found.distinct:
        # Every summit is chance then, so take one that makes a model, if any does.
        usable = [s for s in chosen.summits if (s.rises or not costs.are_means) and _has_g(s)]
        if not usable:
            raise InputError(INDISTINCT.format("there is no model to give"))
        return usable[0]
    summit = chosen.summits[0]
    if not _has_g(summit):
        side = "in" if summit.posterior.changes < summit.posterior.stays else "out of"
        raise InputError(
            f"the process seems to be {side} control throughout, so g cannot be estimated; give --g"
        )
    if costs.are_means and not summit.rises:
        f1, f2 = summit.likelihood.distributions(summit.theta)
        raise InputError(
            f"the level falls from {f1.mean:.5g} in control to {f2.mean:.5g} out of control, so "
            "the observation is not the cost; give the mean cost of a period in each state, "
            "with --m1 and --m2" + "".join(f" (also, {s})" for s in strays((f1, f2), found.history))
        )
    return summit


def _has_g(summit: Summit) -> bool:
    """Whether g is given, or has a maximum short of 0 and 1."""
    is_given = len(summit.theta) - 1 in summit.likelihood.held
    return is_given or min(summit.posterior.changes, summit.posterior.stays) > 0.01
