"""The optimal threshold that is nearest to a claimed one.

Where λ is flat, many thresholds give one policy. Costs tell thresholds apart badly, since λ is
level at its minimum; but E[T] falls with q̄ wherever the policy changes, so it does it well.
"""

import math
from fractions import Fraction

from pommp_sym.errors import AccuracyError
from pommp_sym.model import Model
from pommp_sym.results import Result
from pommp_sym.verification.formula.thresholds import last_good
from pommp_sym.verification.reference import SMOOTH, Reference, solved

_SAME_LENGTH = 1e-11
_OTHER_POLICY = 1e-3
_LEAST_SCALE = 0.01
_RESOLUTION = Fraction(1, 1000)


def optimal_threshold(model: Model) -> Fraction:
    """0 for "never"."""
    best = solved(model, None, True)
    return model.exact.g if best.threshold == model.g else Fraction(repr(float(best.threshold)))


def nearest_optimum(model: Model, claimed: float | None) -> Reference:
    """A threshold of 0 or less never investigates, and one above g always does."""
    best, optimum = solved(model, None, True), optimal_threshold(model)
    scale = max(best.threshold, _LEAST_SCALE) if optimum else 1.0
    error = best.error / (model.m2 - model.m1)
    # With atoms, the solver finds a threshold only as well as its cost does.
    rough = error > SMOOTH / 10
    uncertainty = math.sqrt(error) / scale if rough else SMOOTH / 10

    def is_optimal(threshold: Fraction) -> bool:
        if threshold <= 0 or not optimum:
            return threshold <= 0 and not optimum
        if threshold > model.exact.g:
            return best.policy == "always"
        try:
            return _as_good(model, solved(model, threshold, True), best, rough)
        except AccuracyError:
            return False

    if claimed is None or math.isinf(claimed):
        return Reference(best.threshold, scale, uncertainty)
    other = model.exact.g if claimed == model.g else Fraction(repr(claimed))
    if abs(other - optimum) > SMOOTH / 10 * scale and is_optimal(other):
        return Reference(claimed, scale, 0.0)
    step = (other - optimum) * _RESOLUTION
    if abs(step) > SMOOTH * scale and is_optimal(optimum + step):
        optimum = last_good(optimum + step, other, is_optimal, abs(step))
    return Reference(float(optimum), scale, uncertainty)


def _as_good(model: Model, other: Result, best: Result, rough: bool) -> bool:
    """The same policy; or clearly another one, which ties with it exactly."""
    noise = other.error + best.error
    change = abs(other.cycle_length / best.cycle_length - 1)
    if change <= _SAME_LENGTH + (2 * noise / (model.m2 - model.m1) if rough else 0):
        return True
    return (
        not rough and change > _OTHER_POLICY and _cost(model, other) - _cost(model, best) <= noise
    )


def _cost(model: Model, result: Result) -> float:
    """What `solve` minimises, a period."""
    if model.discount is None:
        return float(result.average_cost)
    return float((1 - model.discount) * result.discounted_cost)
