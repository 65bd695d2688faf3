"""What `derive` and `derive_kernel` return."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import mpmath
import sympy
from sympy import Basic, Expr, Symbol

from pommp_sym import symbols
from pommp_sym.display.record import Record
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.scalars import MAX_DIGITS, Number, Real, exact, positive, to_mpf, whole
from pommp_sym.symbolic.cases import ClosedForms
from pommp_sym.symbolic.cases.case import Range
from pommp_sym.symbolic.evaluation.special import SpecialFunction, with_stand_ins
from pommp_sym.symbolic.evaluation.substitution import (
    Definitions,
    needed_names,
    substitute,
    written_out,
)
from pommp_sym.symbolic.evaluation.values import Point, Undefined, allowance, settled, value
from pommp_sym.symbolic.latex import as_text
from pommp_sym.symbolic.notation import MODEL_SYMBOLS, P_F, A, B, C, T, lam, slope
from pommp_sym.symbolic.steps.narration import section
from pommp_sym.symbolic.steps.steps import Step, Steps
from pommp_sym.symbolic.theory import cycle
from pommp_sym.symbols import K, g, m1, m2, qbar

QUANTITIES = {
    "cycle_length": T,
    "cycle_cost": C,
    "average_cost": lam,
    "derivative": slope,
    "periods_in_control": A,
    "periods_out_of_control": B,
    "false_alarm_probability": P_F,
}
#: A number that stays below this, however many digits are carried, is zero.
_NEGLIGIBLE = 1e-60
_ERROR_DIGITS = 25


class Origin(NamedTuple):
    """What `derive` found for a pair."""

    forms: ClosedForms
    #: The same, unless `forms` has a series that was cut short.
    limit: ClosedForms
    #: Those that the derivation offers. It has the formulas of the first.
    ranges: tuple[Range, ...]
    repair: Expr
    #: Whether it stands for its first range alone, and gives no value elsewhere.
    confined: bool = False

    @property
    def labels(self) -> tuple[str, str]:
        """Each distribution, as text if it has any."""
        return self.forms.pair.f1.label, self.forms.pair.f2.label

    @property
    def words(self) -> str:
        """What a title says of the first range."""
        first = self.ranges[0]
        number = self.forms.cases.index(first.case) + 1
        return ", ".join(filter(None, (f"case {number}" if number > 1 else "", first.words)))


@dataclass(frozen=True, repr=False)
class Derivation(Record):
    """Closed forms, and the checked steps that lead to them.

    The formulas are SymPy expressions in `pommp_sym.symbols` and in `parameters`.

    Attributes
    ----------
    title : str
    cycle_length, cycle_cost, average_cost, derivative : Expr
        E[T], E[C], λ and dλ/dq̄.
    valid : SymPy condition
        Where they hold. `ranges` has the formulas for elsewhere.
    steps : tuple of Step
    definitions : mapping
        The same results in terms of named subexpressions, which is how they are shown.
    periods_in_control, periods_out_of_control, false_alarm_probability : Expr or None
        A, B and P_F. A kernel says nothing of the two states, so for one they are None.

    Examples
    --------
    >>> d = ps.derive("uniform(0, 1)", "uniform(2, 3)")
    >>> d.periods_in_control
    g/(1 - g)
    """

    title: str
    cycle_length: Expr
    cycle_cost: Expr
    average_cost: Expr
    derivative: Expr
    valid: Basic
    steps: tuple[Step, ...] = field(repr=False)
    definitions: Mapping[Symbol, Expr] = field(repr=False, compare=False)
    periods_in_control: Expr | None = None
    periods_out_of_control: Expr | None = None
    false_alarm_probability: Expr | None = None
    origin: Origin | None = field(default=None, repr=False, compare=False)

    @classmethod
    def from_steps(
        cls, title: str, steps: Steps, valid: Basic, back: Mapping[Symbol, Expr] | None = None
    ) -> Derivation:
        """`back` restores the user's own symbols and numbers, where stand-ins were used."""
        done = steps.done
        # A kernel's derivation may have another use for A and B.
        names = list(QUANTITIES)[: None if P_F in steps.definitions else 4]
        results = sympy.Tuple(valid, *(QUANTITIES[name] for name in names))
        definitions = {s: substitute(e, back or {}) for s, e in steps.definitions.items()}
        valid, *formulas = with_stand_ins(written_out(substitute(results, back or {}), definitions))
        named = dict(zip(names, formulas, strict=True))
        return cls(title, valid=valid, steps=done, definitions=definitions, **named)

    @classmethod
    def from_origin(cls, origin: Origin) -> Derivation:
        """It has the formulas of the first range."""
        first, pair = origin.ranges[0], origin.forms.pair
        title = ", ".join(filter(None, (f"Closed forms for {pair.label}", origin.words)))
        steps = cycle.with_repair(first.steps(), origin.repair) if origin.repair else first.steps()
        return replace(cls.from_steps(title, steps, first.valid, pair.back), origin=origin)

    @cached_property
    def ranges(self) -> tuple[Derivation, ...]:
        """Derivations that together cover (0, g], each for where its own `valid` is true.

        The first has the formulas of this one. If the formulas depend on the order of named
        parameters, the later ones are for the other orders.
        """
        if self.origin is None or len(self.origin.ranges) == 1:
            return (self,)
        first, *others = (
            self.origin._replace(ranges=(each,), confined=True) for each in self.origin.ranges
        )
        return replace(self, origin=first), *map(self.from_origin, others)

    @property
    def parameters(self) -> dict[str, Symbol]:
        """The symbols of the user's distributions or kernel, by name."""
        used = self.valid.free_symbols.union(*(e.free_symbols for e in self.definitions.values()))
        own = (s for s in used - {symbols.repair} if type(s) is Symbol)
        return {s.name: s for s in sorted(own, key=str) if s.name not in MODEL_SYMBOLS}

    def step(self, name: str) -> Step:
        """The step of this name.

        Parameters
        ----------
        name : str
            The `name` of one of `steps`.

        Returns
        -------
        Step

        Raises
        ------
        InputError
            If there is none.

        Examples
        --------
        >>> ps.derive("uniform(0, 1)", "uniform(2, 3)").step("length")
        E[T] = A + B  [premise]
        """
        for step in self.steps:
            if step.name == name:
                return step
        names = [step.name for step in self.steps]
        raise InputError(f"there is no step {shown(name)}; {suggestion(name, names)}")

    def value(self, quantity: str, /, *, digits: int | None = None, **values: Number) -> Real:
        """One quantity at given numbers, from whichever range holds there.

        Parameters
        ----------
        quantity : str
            The name of a formula, such as "cycle_length". For a pair it may also be "threshold",
            the optimum.
        digits : int, optional
            For an mpmath number with this many correct digits, in place of a float.
        **values : number
            Each symbol that the quantity depends on, by name. For a pair they may include `repair`.

        Returns
        -------
        float or mpmath.mpf

        Raises
        ------
        InputError
            If a value is missing, or no formula holds there.
        AccuracyError
            If a series would be too long.

        Examples
        --------
        >>> d = ps.derive("exponential(a)", "exponential(b)")
        >>> round(d.value("false_alarm_probability", a=100, b=200, g=0.9, qbar=0.6), 6)
        0.45
        """
        return _number(self._evaluator(quantity, values), digits)

    def error(self, quantity: str, /, **values: Number) -> float:
        """How far `value` is from the truth, if a series was cut short at a `rank`.

        Parameters
        ----------
        quantity, **values
            As for `value`.

        Returns
        -------
        float
            The distance from the whole series, or 0 for an exact formula.

        Raises
        ------
        InputError, AccuracyError
            As `value` does.

        Examples
        --------
        >>> d = ps.derive("normal(0, 1)", "normal(2, 1)", rank=4)
        >>> 0 < d.error("cycle_length", g=0.9, qbar=0.6) < 0.01
        True
        """
        given = self.value(quantity, digits=_ERROR_DIGITS, **values)
        if self.origin is None or self.origin.forms is self.origin.limit:
            return 0.0
        whole_series = replace(self, origin=self.origin._replace(forms=self.origin.limit))
        return float(abs(given - whole_series.value(quantity, digits=_ERROR_DIGITS, **values)))

    def _evaluator(self, quantity: str, values: Mapping[str, Number]) -> Callable[[], Real]:
        """The quantity, at whatever the working precision is when this is called."""
        if self.origin is not None:
            return _PairValue(self.origin, quantity, values, self.parameters)
        formula = getattr(self, checked_quantity(quantity))
        if formula is None:
            raise InputError(f"a kernel does not determine {quantity}; use derive for a pair")

        def at_values() -> Real:
            point = _point(quantity, formula.free_symbols | self.valid.free_symbols, values)
            if not value(self.valid, point):
                raise Undefined(f"it needs {shown(self.valid, 200)}")
            return value(formula, point)

        return at_values

    def latex(self, label: str = "derivation", width: str | float | None = None) -> str:
        """A LaTeX section that needs only amsmath. Its labels start with `pommp:` and `label`.

        `width` is that of your column, such as "8.5cm".
        """
        return section(self.title, self.steps, label, width)

    def as_dict(self) -> dict[str, Any]:
        steps = [
            {"name": step.name, "sides": [str(side) for side in step.sides], "check": step.check}
            for step in self.steps
        ]
        ranges = [each._formulas() for each in self.ranges]
        return self._formulas() | {"steps": steps, "ranges": ranges}

    def _formulas(self) -> dict[str, Any]:
        return {name: None if item is None else str(item) for name, item in self._items()}

    def _rows(self) -> list[tuple[str, str]]:
        functions = [s.sides for s in self.steps if isinstance(s.sides[0], SpecialFunction)]
        # A name that only LaTeX can write belongs to the argument, and to no formula.
        plain = sympy.Tuple(*(name for name in self.definitions if "\\" not in name.name))
        in_order = needed_names(plain, self.definitions)
        named = [(str(name), as_text(self.definitions[name])) for name in in_order]
        rows = [("derivation", self.title), *named, ("valid", as_text(self.valid))]
        rows += [("where", " = ".join(map(as_text, sides))) for sides in functions]
        if self.origin is not None and (others := len(self.origin.ranges) - 1):
            rows.append(("elsewhere", f"{others} more in ranges; value uses whichever holds"))
        return rows


class _PairValue:
    """One quantity of a pair at the user's numbers. `own` are the pair's parameters."""

    def __init__(
        self, origin: Origin, quantity: str, values: Mapping[str, Number], own: Mapping[str, Symbol]
    ) -> None:
        self._origin = origin
        #: The optimum at the last precision.
        self._near: Real = None
        self._quantity = quantity if quantity == "threshold" else checked_quantity(quantity)
        self._values = values
        for name, symbol in own.items():  # even one that cancels must make a distribution
            if name in values and symbol.is_positive:
                positive(values[name], name)
        extras = {name: number for name, number in values.items() if name not in own}
        if extras.get("discount") is not None and exact(extras["discount"], "discount") != 1:
            raise InputError(
                "a closed form is for the long-run average cost, and takes no discount; "
                "leave it out, or use solve with the default method"
            )
        built_in = str(origin.repair) if origin.repair.is_Rational else 0
        self._repair = exact(extras.get("repair", built_in), "repair")
        if self._repair < 0:
            raise InputError(f"repair is {shown(extras['repair'])}; give 0 or more")

    def __call__(self) -> Real:
        forms = self._origin.forms
        needed = {g}.union(*(case.parameters for case in forms.cases))
        if self._quantity == "threshold":
            point = self._point(needed | {K, m1, m2})
            self._near = forms.optimum(point, self._near).threshold
            self._check_range({**point, qbar: self._near})
            return self._near
        symbol, point = QUANTITIES[self._quantity], self._point(needed | {qbar})
        self._check_range(point)
        definitions = forms.case_at(point).range_at(point).steps().definitions
        return forms.value(symbol, self._point({*point, *_inputs(symbol, definitions)}))

    def _check_range(self, point: Point) -> None:
        valid = self._origin.ranges[0].valid
        if self._origin.confined and not value(valid, point):
            raise Undefined(f"it needs {shown(valid, 200)}")

    def _point(self, needed: set[Symbol]) -> Point:
        point = _point(self._quantity, needed, self._values)
        if not point.get(qbar, point[g]) > 0 or not 0 < point[g] < 1:
            raise Undefined("it needs 0 < qbar <= g < 1")
        for symbol, number in point.items():
            if symbol.is_nonnegative and number < 0:
                raise Undefined(f"{symbol} cannot be negative")
        return cycle.folded_in(point, to_mpf(self._repair))


def _inputs(symbol: Symbol, definitions: Definitions) -> set[Symbol]:
    """The symbols that its formula uses, and nothing defines."""
    meanings = sympy.Tuple(*(definitions[name] for name in needed_names(symbol, definitions)))
    return set(meanings.free_symbols - definitions.keys())


def _point(quantity: str, needed: set[Symbol], values: Mapping[str, Number]) -> Point:
    if missing := sorted({symbol.name for symbol in needed} - values.keys()):
        raise InputError(f"{quantity} also depends on {', '.join(missing)}; give each by name")
    return {symbol: to_mpf(exact(values[symbol.name], symbol.name)) for symbol in needed}


def _number(evaluator: Callable[[], Real], digits: int | None) -> Real:
    digits = None if digits is None else whole(digits, "digits", 1, MAX_DIGITS)

    def compute() -> Real:
        try:
            return evaluator()
        except Undefined as reason:
            raise InputError(
                f"the formula does not hold at these values, as {reason}; change them"
            ) from None

    floor = mpmath.mpf(_NEGLIGIBLE)
    result = settled(compute, digits, lambda number: [(number, floor)])
    if abs(result) <= allowance(0, floor, digits):
        result = mpmath.mpf(0)
    return float(result) if digits is None else result


def checked_quantity(quantity: object) -> str:
    if not isinstance(quantity, str) or quantity not in QUANTITIES:
        hint = suggestion(str(quantity), QUANTITIES)
        raise InputError(f"the quantity is {shown(quantity)}; {hint}")
    return quantity
