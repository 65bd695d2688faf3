"""What a user should know before trusting a fit, in plain words."""

import math
from collections.abc import Iterator

import numpy as np

from pommp_sym.fitting.estimates import Estimate
from pommp_sym.fitting.maximum import Summit
from pommp_sym.fitting.search import Search
from pommp_sym.fitting.selection import CLEAR_AIC
from pommp_sym.fitting.wild import named
from pommp_sym.records.samples import Binomials

_STATES = ("in control", "out of control")
_FEW_CHANGES = 5
_FEW_OBSERVATIONS, _NAMED = 20, 3


def cautions(summit: Summit, g: Estimate, found: Search) -> Iterator[str]:
    likelihood, posterior = summit.likelihood, summit.posterior
    chosen, best = found.chosen, found.contenders[0]
    if not g.fixed and posterior.changes < _FEW_CHANGES - 0.5:
        single = len(likelihood.cycles.starts) == 1
        evidence = "one cycle" if single else f"a history with under {_FEW_CHANGES} faults"
        places = 1 - math.floor(math.log10(max(1 - g.high, 1e-9)))
        yield (
            f"{evidence} says little about g, which could be anywhere from {g.low:.{places}f} to "
            f"{g.high:.{places}f}; if you know how often the process goes wrong, give --g"
        )
    for state in summit.floored:
        if likelihood.cycles.sizes is not None and summit.theta[state] > 0:
            yield f"every item {_STATES[state]} is bad, so that p is set just below 1"
        else:
            yield f"every observation {_STATES[state]} is 0, so that mean is set just above 0"
    if summit.guarded and (spread := likelihood.family.spread) is not None:
        name = likelihood.family.parameter_names[spread]
        yield (
            f"one state has too few distinct values to estimate its {name}, which would collapse "
            f"onto them, so both states share one {name}; if you know better, give it with --fix"
        )
    for state, weights in enumerate(posterior.weights):
        count = round(weights.sum())
        if count < _FEW_OBSERVATIONS and len(likelihood.held_in(state)) < likelihood.size:
            few = np.zeros(likelihood.cycles.periods, bool)
            few[likelihood.cycles.seen] = weights > 0.5
            which = f" ({named(found.history, few)})" if 0 < few.sum() <= _NAMED else ""
            yield (
                f"only about {count} of the observations are {_STATES[state]}{which}, so that "
                "state and its intervals are rough"
            )
    # The other families are fitted freely, so they would beat one with fixed parameters unfairly.
    is_free = not (likelihood.held_in(0) or likelihood.held_in(1))
    if is_free and chosen.aic > best.aic + CLEAR_AIC:
        yield (
            f"{best.family.name} fits clearly better than {chosen.family.name} "
            f"(by {chosen.aic - best.aic:.1f} in AIC); consider --family {best.family.name}"
        )
    if (dispersion := _dispersion(summit)) > 1.5 + 5 / math.sqrt(len(likelihood.cycles.x)):
        yield (
            f"the counts have {dispersion:.1f} times a binomial's variance, so the intervals are "
            "too narrow and alarms will be too frequent; fit the share of bad items, without --size"
        )
    correlation = _residual_correlation(summit)
    if abs(correlation) > max(0.15, 3.5 / math.sqrt(len(likelihood.cycles.x))):
        yield (
            f"successive periods are correlated within a state ({correlation:.2f}), which the "
            "model excludes, so the standard errors and beliefs are unreliable; look for a trend, "
            "a season, or investigations that are not marked"
        )


def _dispersion(summit: Summit) -> float:
    """Pearson's, for a binomial; other families are compared with one another instead."""
    x, states = summit.likelihood.cycles.x, summit.likelihood.states(summit.theta)
    squares = [
        weights @ ((x - f.mean) ** 2 / (f.mean * (1 - f.p)))
        for weights, f in zip(summit.posterior.weights, states, strict=True)
        if isinstance(f, Binomials)
    ]
    return float(sum(squares)) / len(x)


def _residual_correlation(summit: Summit) -> float:
    x, weights = summit.likelihood.cycles.x, summit.posterior.weights
    states = summit.likelihood.states(summit.theta)
    residuals = sum(w * (x - f.mean) for w, f in zip(weights, states, strict=True))
    # Capped, so that neither one wild value nor the wider state decides it.
    cap = np.quantile(np.abs(residuals), 0.9)
    residuals = np.clip(residuals, -cap, cap)
    residuals = residuals - residuals.mean()
    power = residuals @ residuals
    return float(residuals[1:] @ residuals[:-1] / power) if power > 0 else 0.0
