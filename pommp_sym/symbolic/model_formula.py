"""A closed form's values for a model, also at thresholds where it does not hold."""

import math

import mpmath

from pommp_sym.model import Model
from pommp_sym.process_state import working_digits
from pommp_sym.symbolic.closed_form import model_point
from pommp_sym.symbolic.derivation import QUANTITIES, Derivation
from pommp_sym.symbolic.evaluation.values import Point, Undefined, value
from pommp_sym.symbols import qbar

_DIGITS = 50
_HALVINGS = 60


class ModelFormula:
    """`parameters` are the values of the derivation's own symbols, by name."""

    def __init__(self, derivation: Derivation, model: Model, **parameters: float) -> None:
        self._derivation, self._model, self._parameters = derivation, model, parameters

    def _point(self, threshold: float) -> Point:
        own = self._derivation.parameters.items()
        point = {symbol: mpmath.mpf(self._parameters[name]) for name, symbol in own}
        return {**model_point(self._model), **point, qbar: mpmath.mpf(repr(float(threshold)))}

    def at(self, quantity: str, threshold: float) -> float:
        """NaN where the expression has no value."""
        definitions, symbol = self._derivation.definitions, QUANTITIES[quantity]
        with working_digits(_DIGITS):
            try:
                return float(value(symbol, self._point(threshold), definitions))
            except Undefined:
                return math.nan

    def holds(self, threshold: float) -> bool:
        with working_digits(_DIGITS):
            try:
                return bool(value(self._derivation.valid, self._point(threshold)))
            except Undefined:
                return False

    def span(self) -> tuple[float, float]:
        """The thresholds between which a formula holds, if they start at 0 or end at g."""
        low, high = 0.0, self._model.g
        at_top = self.holds(high)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if self.holds(middle) == at_top else (middle, high)
        return (high if low else 0.0, self._model.g) if at_top else (0.0, low)
