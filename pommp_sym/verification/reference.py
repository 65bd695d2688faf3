"""The numerical value of a quantity, and how far a right formula may be from it."""

import contextlib
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from pommp_sym import api
from pommp_sym.errors import AccuracyError, InputError
from pommp_sym.model import Model
from pommp_sym.numeric import spectral
from pommp_sym.results import Result

#: A formula holds where it agrees to this relative accuracy, or to the solver's if that is less.
TOLERANCE = 1e-9
_ROUNDING = 1e-14
_USELESS = 1e-3


class Reference(NamedTuple):
    value: float
    #: What a difference is compared with: the value's size, unless that misleads.
    scale: float
    tolerance: float


@lru_cache(maxsize=512)
def reference(model: Model, quantity: str, threshold: Fraction) -> Reference:
    """Cached, since a formula is usually corrected and tried again."""
    gap = model.m2 - model.m1
    if quantity == "derivative":
        value, error = _slope(model, threshold)
        # It passes through zero at the optimum.
        scale = max(abs(value), gap / 10)
        return Reference(value, scale, max(TOLERANCE, error / scale))
    result = _solved(model, threshold)
    value = scale = getattr(result, quantity)
    if quantity != "cycle_length":
        # A cost that is common to both states says nothing about the formula.
        natural = gap * (result.cycle_length if quantity == "cycle_cost" else 1)
        scale = min(natural, max(abs(value), natural / 1000))
    solver = _uncertainty(model, result, whole_cycle=quantity != "average_cost")
    return Reference(value, scale, max(TOLERANCE, solver, 4 * _ROUNDING * abs(value) / scale))


def _uncertainty(model: Model, result: Result, *, whole_cycle: bool) -> float:
    """λ = m2 + (K − (m2 − m1) A)/E[T], so its error says less about a long cycle."""
    error = max(0.0, result.error - _ROUNDING * abs(result.average_cost))
    return float(2 * error / (model.m2 - model.m1) * (result.cycle_length if whole_cycle else 1))


@lru_cache(maxsize=512)
def _solved(model: Model, threshold: Fraction) -> Result:
    result = api.evaluate(model, threshold)
    # With atoms the solver cannot do much better than its default, and is slow to find that out.
    smooth = result.error <= TOLERANCE * (model.m2 - model.m1)
    if smooth and _uncertainty(model, result, whole_cycle=True) > 10 * TOLERANCE:
        with contextlib.suppress(AccuracyError):
            return api.evaluate(model, threshold, tolerance=1e-12)
    return result


def _slope(model: Model, threshold: Fraction) -> tuple[float, float]:
    """dλ/dq̄ and its error. Where λ has steps, it is the slope between them."""
    with contextlib.suppress(InputError):
        return spectral.derivative(model, threshold), 0.0
    step = threshold / 10**6
    below, above = (_solved(model, threshold - share * step) for share in (1, 0))
    error = (below.error + above.error) / step
    if error > _USELESS * (model.m2 - model.m1):
        raise InputError(
            "for this model the average cost jumps at many thresholds, so it has no derivative to "
            "check; check average_cost instead"
        )
    return (above.average_cost - below.average_cost) / step, error
