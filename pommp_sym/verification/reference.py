"""The numerical value of a quantity, and how far a right formula may be from it."""

from fractions import Fraction
from typing import NamedTuple

from pommp_sym import api
from pommp_sym.errors import AccuracyError
from pommp_sym.model import Model
from pommp_sym.numeric import spectral
from pommp_sym.results import Result

#: A formula holds where it agrees to this relative accuracy, or to the solver's if that is less.
TOLERANCE = 1e-9
_ROUNDING = 1e-14


class Reference(NamedTuple):
    value: float
    #: What a difference is compared with: the value's size, unless that misleads.
    scale: float
    tolerance: float


def reference(model: Model, quantity: str, threshold: Fraction) -> Reference:
    result = _most_accurate(model, threshold)
    gap = model.m2 - model.m1
    if quantity == "derivative":
        value = spectral.derivative(model, float(threshold))
        # It passes through zero at the optimum.
        scale = max(abs(value), gap / 10)
    elif quantity == "cycle_length":
        value = scale = result.cycle_length
    else:
        # A cost that is common to both states says nothing about the formula.
        value = getattr(result, quantity)
        natural = gap * (result.cycle_length if quantity == "cycle_cost" else 1)
        scale = min(natural, max(abs(value), natural / 1000))
    solver = 4 * max(0.0, result.error - _ROUNDING * abs(result.average_cost)) / gap
    if quantity in ("cycle_length", "cycle_cost"):
        # λ = m2 + (K − (m2 − m1) A)/E[T] says less about a long cycle than about a short one.
        solver *= result.cycle_length
    return Reference(value, scale, max(TOLERANCE, solver, 4 * _ROUNDING * abs(value) / scale))


def _most_accurate(model: Model, threshold: Fraction) -> Result:
    for tolerance in (1e-12, 1e-9):
        try:
            return api.evaluate(model, threshold, tolerance=tolerance)
        except AccuracyError:
            continue
    return api.evaluate(model, threshold)
