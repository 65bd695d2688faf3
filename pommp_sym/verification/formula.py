"""A user's formula against the spectral solver, over a range of thresholds."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby
from typing import Any, NamedTuple

from sympy import Eq, Expr, Interval

from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.model import Model, checked_threshold
from pommp_sym.process_state import working_digits
from pommp_sym.results import Record, readable
from pommp_sym.scalars import to_mpf
from pommp_sym.symbolic.closed_form import model_point
from pommp_sym.symbolic.derivation import QUANTITIES, Derivation
from pommp_sym.symbolic.effort import SECOND, attempt
from pommp_sym.symbolic.evaluation.values import Enormous, Undefined, Unsupported, value
from pommp_sym.symbolic.notation import MODEL_SYMBOLS
from pommp_sym.symbolic.reading.formula import read_formula
from pommp_sym.symbolic.reading.users import as_expression
from pommp_sym.symbols import qbar
from pommp_sym.verification.reference import reference

_POINTS = 33
_BISECTIONS = 12
_MOST_EDGES = 6
_MOST_DIGITS = 15
_SPELLINGS = {"q_bar": "qbar", "q̄": "qbar", r"\bar{q}": "qbar", "m_1": "m1", "m_2": "m2"}
_LEFT_SIDE = re.compile(rf"\s*(E[\[(][TC][\])]|λ|lambda|{'|'.join(QUANTITIES)})\s*=")


class Comparison(NamedTuple):
    """`formula` is None, and `difference` infinite, where the formula has no real value."""

    threshold: float
    formula: float | None
    numerical: float
    difference: float
    tolerance: float

    @property
    def holds(self) -> bool:
        return self.difference <= self.tolerance


@dataclass(frozen=True, repr=False)
class FormulaReport(Record):
    """`digits` agree at the `worst` point, where differences are relative.

    `holds_on` lists the parts of `range` in which the formula held at every point that was tried.
    """

    passed: bool
    quantity: str
    range: tuple[float, float]
    digits: int
    worst: Comparison
    holds_on: tuple[tuple[float, float], ...]
    points: int

    def __bool__(self) -> bool:
        return self.passed

    def _rows(self) -> list[tuple[str, str]]:
        worst = self.worst
        formula = "no finite real value" if worst.formula is None else readable(worst.formula, 15)
        parts = ", ".join(f"{low:.6g} to {high:.6g}" for low, high in self.holds_on)
        return [
            ("verdict", f"the formula for {self.quantity} {'holds' if self.passed else 'FAILS'}"),
            ("range", f"{self.range[0]:.6g} to {self.range[1]:.6g}, at {self.points} thresholds"),
            ("digits", f"{self.digits} agree at the worst point"),
            ("worst point", f"threshold {worst.threshold:.6g}"),
            ("  formula", formula),
            ("  numerical", readable(worst.numerical, 15)),
            ("  difference", f"{worst.difference:.1e}, relative; {worst.tolerance:.1e} is allowed"),
            ("holds on", parts or "no part of the range"),
        ]


def check_formula(model: Model, formula: Any, quantity: str, bounds: Any) -> FormulaReport:
    evaluate = _as_function(_expression(formula, quantity), model)
    low, high = _checked_range(model, bounds, quantity)
    thresholds = _spread(low, high)
    # An enormous formula is refused here, before any slow work.
    values = {threshold: evaluate(threshold) for threshold in thresholds}

    def compare(threshold: Fraction) -> Comparison:
        claimed = values[threshold] if threshold in values else evaluate(threshold)
        true = reference(model, quantity, threshold)
        difference = math.inf if claimed is None else abs(claimed - true.value) / true.scale
        return Comparison(float(threshold), claimed, true.value, difference, true.tolerance)

    results = [compare(threshold) for threshold in thresholds]
    worst = max(results, key=lambda result: result.difference / result.tolerance)
    agreement = -math.log10(min(1.0, max(worst.difference, 10.0**-_MOST_DIGITS)))
    parts = _parts(thresholds, [r.holds for r in results], lambda place: compare(place).holds)
    extent = float(low), float(high)
    return FormulaReport(worst.holds, quantity, extent, int(agreement), worst, parts, len(results))


def _expression(formula: Any, quantity: str) -> Expr:
    if isinstance(formula, Derivation):
        return getattr(formula, quantity)
    if isinstance(formula, Eq):
        return formula.rhs
    if isinstance(formula, str):
        named = _LEFT_SIDE.match(formula)
        return read_formula(formula[named.end() :] if named else formula, MODEL_SYMBOLS)
    # SymPy's own is left as it is: rebuilding an unevaluated power would evaluate it.
    return formula if isinstance(formula, Expr) else as_expression(formula, "the formula")


def _as_function(formula: Expr, model: Model) -> Callable[[Fraction], float | None]:
    """Symbols are matched by name, so a user's own Symbol("g") is our g."""
    meanings = {}
    for symbol in sorted(formula.free_symbols, key=str):
        name = _SPELLINGS.get(str(symbol.name), str(symbol.name))
        if name not in MODEL_SYMBOLS:
            raise InputError(
                f"the formula has the unknown symbol {shown(name)}; put a number in its place, or "
                + suggestion(name, MODEL_SYMBOLS)
            )
        meanings[symbol] = MODEL_SYMBOLS[name]

    def number(threshold: Fraction) -> tuple[float | None]:
        point = {**model_point(model), qbar: to_mpf(threshold)}
        try:
            found = float(
                value(formula, {symbol: point[ours] for symbol, ours in meanings.items()})
            )
        except (Enormous, Unsupported) as reason:
            raise InputError(f"cannot evaluate the formula: {reason}; correct it") from None
        except Undefined:
            return (None,)
        return (found if math.isfinite(found) else None,)

    def evaluate(threshold: Fraction) -> float | None:
        with working_digits(50):
            answer = attempt(lambda: number(threshold), 2 * SECOND)
        if answer is None:
            raise InputError("the formula takes too long to evaluate; simplify it")
        return answer[0]

    return evaluate


def _checked_range(model: Model, bounds: Any, quantity: str) -> tuple[Fraction, Fraction]:
    g = model.exact.g
    if isinstance(bounds, Interval):
        bounds = bounds.start, bounds.end
    try:
        first, last = (g / 20, g) if bounds is None else bounds
    except (TypeError, ValueError):
        raise InputError(
            f"the range is {shown(bounds)}; give two thresholds, low and high"
        ) from None
    low, high = checked_threshold(model, first), checked_threshold(model, last)
    if low > high:
        raise InputError(f"the range runs from {shown(first)} down to {shown(last)}; swap its ends")
    if quantity == "derivative":
        # At g itself the derivative is one-sided, and may be infinite.
        high = min(high, g - (g - low) / 1000)
        if high == g:
            raise InputError("the derivative is not defined at g; give a range below it")
    return low, high


def _spread(low: Fraction, high: Fraction) -> list[Fraction]:
    """Both ends, and uneven points between: a formula may be right at round numbers only."""
    golden = (math.sqrt(5) - 1) / 2
    shares = ((i + 0.6 * (i * golden % 1 - 0.5)) / (_POINTS - 1) for i in range(1, _POINTS - 1))
    return sorted({low, high, *(low + (high - low) * Fraction(share) for share in shares)})


def _parts(
    thresholds: list[Fraction], holding: list[bool], holds: Callable[[Fraction], bool]
) -> tuple[tuple[float, float], ...]:
    runs = [list(run) for good, run in groupby(range(len(holding)), holding.__getitem__) if good]

    def edge(inside: int, outside: int) -> float:
        good = thresholds[inside]
        if 0 <= outside < len(thresholds) and 2 * len(runs) <= _MOST_EDGES:
            bad = thresholds[outside]
            for _ in range(_BISECTIONS):
                middle = (good + bad) / 2
                good, bad = (middle, bad) if holds(middle) else (good, middle)
        return float(good)

    return tuple((edge(run[0], run[0] - 1), edge(run[-1], run[-1] + 1)) for run in runs)
