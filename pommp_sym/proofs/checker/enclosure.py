"""A proved interval, whose ends hold both as floats and as the decimals that they print as."""

import math
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Context, Decimal

from pommp_sym.display.record import Record

_DIGITS_OF_THE_WIDTH = 3


@dataclass(frozen=True, repr=False)
class Enclosure(Record):
    """It is proved that `low` ≤ λ* ≤ `high`, where λ* is the least average cost of any policy.

    Examples
    --------
    >>> proof = ps.certify(ps.Model("normal(0, 1)", "normal(1, 1)", g=0.9, K=50))
    >>> proof.low, proof.high
    (1.0, 1.0)
    """

    low: float
    high: float

    def _rows(self) -> list[tuple[str, str]]:
        # In full, since rounding to the nearest could move an end inward.
        return [("low", repr(self.low)), ("high", repr(self.high))]


def rounded_outward(low: float, high: float) -> Enclosure:
    """Drop the digits that the width makes idle. That widens it by 2% at most."""
    return Enclosure(_rounded_down(low, high - low), 0.0 - _rounded_down(-high, high - low))


def _rounded_down(end: float, width: float) -> float:
    x, exact_end = end, Decimal.from_float(end)
    if 0 < width < math.inf:
        extra_digits = exact_end.adjusted() - Decimal.from_float(width).adjusted()
        digits = max(1, _DIGITS_OF_THE_WIDTH + extra_digits)
        x = float(Context(digits, ROUND_FLOOR).plus(exact_end))
    while x > end or Decimal(repr(x)) > exact_end:
        x = math.nextafter(x, -math.inf)
    return x
