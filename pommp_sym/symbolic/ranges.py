"""A pair's formulas, each for a range of thresholds, and numbers from whichever holds."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias, TypeVar

import mpmath
from sympy import Basic

from pommp_sym.errors import AccuracyError, shown
from pommp_sym.model import TIE
from pommp_sym.process_state import working_digits
from pommp_sym.scalars import Real
from pommp_sym.symbolic.evaluation.values import Point, Undefined, value
from pommp_sym.symbolic.notation import q, t
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory import bayes
from pommp_sym.symbols import qbar

Kind: TypeAlias = Literal[
    "power law", "rising cost", "normal", "constant ratio", "no information", "perfect information"
]
#: The kinds in which a belief can equal the threshold, so that λ(q̄) is a step function.
STEPPED = ("constant ratio", "no information")

DOUBLE_DIGITS = 17
_GUARD_DIGITS = (6, 12, 30, 70, 150, 400, 1000)

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Range:
    """Formulas that hold where `valid` is true. Their steps are written when first needed."""

    kind: Kind
    #: What a title says of the range, if anything.
    words: str
    valid: Basic
    write: Callable[[], Steps]
    #: For a series that is cut short, the whole series.
    limit: "Range | None" = None

    @cached_property
    def steps(self) -> Steps:
        return self.write()

    def value(self, expression: Basic, point: Point) -> Real:
        if self.kind in STEPPED:
            excess = value(bayes.update().excess, {**point, q: point[qbar]})
            point = {**point, qbar: threshold_at(excess * (1 + mpmath.mpf(TIE)), point)}
        return value(expression, point, self.steps.definitions)


class Uncovered(Undefined):
    """No formula holds at the point."""


def range_at(ranges: Sequence[Range], point: Point) -> Range:
    for candidate in ranges:
        if value(candidate.valid, point):
            return candidate
    raise Uncovered(f"it needs {shown(ranges[0].valid, 200)}")


def threshold_at(excess: Real, point: Point) -> Real:
    return value(bayes.update().belief, {**point, t: excess})


def settled(
    compute: Callable[[], Outcome],
    digits: int | None,
    numbers: Callable[[Outcome], Iterable[tuple[Real, Real]]],
) -> Outcome:
    """Raise the working precision until two outcomes agree, since a formula may cancel.

    `numbers` gives those that must agree, each with a size below which it counts as zero.
    """
    wanted = digits or DOUBLE_DIGITS
    outcomes: list[Outcome] = []
    for guard in _GUARD_DIGITS:
        with working_digits(wanted + guard):
            try:
                outcomes.append(compute())
            except Undefined:
                continue
            if len(outcomes) > 1 and all(
                a == b or (mpmath.isfinite(b) and abs(a - b) <= allowance(b, floor, digits))
                for (a, _), (b, floor) in zip(*map(numbers, outcomes[-2:]), strict=True)
            ):
                return outcomes[-1]
    best = outcomes[-1] if outcomes else None
    raise AccuracyError("the closed form cancels too much here; use the default method", best)


def allowance(number: Real, floor: Real, digits: int | None) -> Real:
    return (abs(number) + floor) / 10 ** ((digits or DOUBLE_DIGITS) + 2)
