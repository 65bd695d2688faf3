"""What the uncertainty of the parameters means for the threshold.

The model is solved again at both ends of the interval along each independent direction of θ,
and the shifts are added in squares, upward and downward apart. For a linear dependence that is the
delta method; unlike a derivative, it also sees curvature, steps, and a change of policy.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pommp_sym import api
from pommp_sym.distributions import Array
from pommp_sym.errors import InputError
from pommp_sym.fitting.decision import SUFFICIENT_ERROR, sufficient
from pommp_sym.fitting.estimates import Estimate, Fitted
from pommp_sym.fitting.intervals import reach
from pommp_sym.model import Model
from pommp_sym.numeric import policies
from pommp_sym.results import Result

_TOLERANCE = SUFFICIENT_ERROR / 10


class Uncertainty(NamedTuple):
    """`loss` is the most that keeping the fitted threshold costs a period in those other models."""

    threshold: Estimate
    loss: float


def unknown(threshold: float) -> Uncertainty:
    return Uncertainty(Estimate(threshold, math.inf, 0.0, 1.0), math.inf)


def uncertainty(fitted: Fitted, best: Result, highest_g: float) -> Uncertainty:
    qbar, theta = float(best.threshold), fitted.summit.theta
    if fitted.covariance is None:
        return unknown(qbar)
    shifts, slopes, losses = [(0.0, 0.0)], [], [0.0]
    for i, direction in _independent_directions(fitted.covariance):
        ahead = reach(fitted.summit, direction, i, profile=False)
        behind = reach(fitted.summit, -direction, i, profile=False)
        one, one_loss = _consequence(fitted, theta + ahead * direction, best)
        other, other_loss = _consequence(fitted, theta - behind * direction, best)
        shifts.append((one - qbar, other - qbar))
        slopes.append((one - other) / (ahead + behind))
        losses += [one_loss, other_loss]
    down = math.hypot(*np.min(shifts, axis=1, initial=0))
    up = math.hypot(*np.max(shifts, axis=1, initial=0))
    interval = max(qbar - down, 0.0), min(qbar + up, max(highest_g, qbar))
    return Uncertainty(Estimate(qbar, math.hypot(*slopes), *interval), max(losses))


def _independent_directions(covariance: Array) -> Iterator[tuple[int, Array]]:
    """Columns of a Cholesky factor, with their places, g's first. Held parameters add none."""
    rest = covariance.copy()
    for i in reversed(range(len(rest))):
        if rest[i, i] > 1e-13 * covariance[i, i]:
            direction = rest[:, i] / math.sqrt(rest[i, i])
            rest -= np.outer(direction, direction)
            yield i, direction


def _consequence(fitted: Fitted, theta: Array, best: Result) -> tuple[float, float]:
    """The optimal threshold if θ is the truth, and what `best` would then lose a period."""
    try:
        model = fitted.model_at(theta)
    except InputError:
        # The second state is no dearer there, so every investigation is wasted.
        model = fitted.model()
        return 0.0, model.K / float(best.cycle_length) + (1 - model.g) * model.repair
    optimum = sufficient(model, lambda: api.solve(model, tolerance=_TOLERANCE))
    loss = _per_period(model, _following(model, best)) - _per_period(model, optimum)
    return float(optimum.threshold), max(loss, 0.0)


def _following(model: Model, policy: Result) -> Result:
    if policy.policy == "never":
        return policies.never(model, policy.method)
    qbar = model.g if policy.policy == "always" else min(policy.threshold, model.g)
    return sufficient(model, lambda: api.evaluate(model, qbar, tolerance=_TOLERANCE))


def _per_period(model: Model, result: Result) -> float:
    """What the model minimises: the average cost, or its discounted equivalent."""
    if model.discount is None or result.discounted_cost is None:
        return float(result.average_cost)
    return float((1 - model.discount) * result.discounted_cost)
