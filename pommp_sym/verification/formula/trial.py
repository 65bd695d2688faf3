"""A formula against the solver at one point, with three outcomes: holds, fails, or cannot tell."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from pommp_sym.verification.formula.models import Setting
from pommp_sym.verification.formula.optimum import nearest_optimum
from pommp_sym.verification.formula.term import Term
from pommp_sym.verification.reference import Reference, reference

#: By default a formula holds where it agrees to this, or to the solver's error if that is larger.
TOLERANCE = 1e-9
# The solver's error excuses no more than the first of these, and beyond the second tells nothing.
_MOST_EXCUSED, _USELESS = 1e-5, 1e-3
# A failure that is within this many of the solver's errors is confirmed by a finer solution.
_SUSPICIOUS = 100


class CheckedPoint(NamedTuple):
    """`formula` is None, and `difference` infinite, where the formula has no real value."""

    threshold: float
    formula: float | None
    numerical: float
    difference: float
    tolerance: float

    @property
    def holds(self) -> bool:
        return bool(self.difference <= self.tolerance)


class Trial(NamedTuple):
    """`error` is the solver's. Unless `decided`, it is too large to tell whether `point` holds."""

    setting: Setting
    threshold: Fraction
    point: CheckedPoint
    error: float
    decided: bool

    @property
    def holds(self) -> bool:
        return self.decided and self.point.holds

    @property
    def fails(self) -> bool:
        return self.decided and not self.point.holds


@dataclass(frozen=True)
class Judge:
    """`tolerance` is the user's, if there is one."""

    formula: Term
    quantity: str
    tolerance: float | None

    @property
    def wanted(self) -> float:
        return self.tolerance or TOLERANCE

    def trial(self, setting: Setting, threshold: Fraction) -> Trial:
        claimed = self.formula.at(setting.values, threshold)

        def against(true: Reference) -> Trial:
            difference = _difference(claimed, true)
            allowed, decided = self._allowed(difference, true.error)
            point = CheckedPoint(float(threshold), claimed, true.value, difference, allowed)
            return Trial(setting, threshold, point, true.error, decided)

        if self.quantity == "threshold":
            return against(nearest_optimum(setting.model, claimed))
        first = against(reference(setting.model, self.quantity, threshold, finer=False))
        close = self.wanted < first.point.difference < _SUSPICIOUS * max(first.error, TOLERANCE)
        if close or not first.decided:
            return against(reference(setting.model, self.quantity, threshold, finer=True))
        return first

    def _allowed(self, difference: float, error: float) -> tuple[float, bool]:
        """The largest difference that holds, and whether the solver's error leaves that clear."""
        if self.tolerance is not None:
            clear = error <= max(abs(difference - self.tolerance), self.tolerance / 10)
            return self.tolerance, clear and math.isfinite(error)
        excused = min(error, _MOST_EXCUSED) if difference > TOLERANCE else 0
        allowed = max(TOLERANCE, excused)
        return allowed, error <= _USELESS if difference <= allowed else error < difference


def _difference(claimed: float | None, true: Reference) -> float:
    if claimed == true.value:  # a run length may be infinite
        return 0.0
    return math.inf if claimed is None else abs(claimed - true.value) / true.scale
