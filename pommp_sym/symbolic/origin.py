"""What `derive` found for a pair, and its numbers at the values that a user gives by name."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from sympy import Expr, Symbol

from pommp_sym import symbols
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.parameters import PARAMETERS
from pommp_sym.process_state import working_digits
from pommp_sym.scalars import Number, Real, exact, positive, to_mpf
from pommp_sym.symbolic.cases import ClosedForms, undiscounted
from pommp_sym.symbolic.cases.case import Range
from pommp_sym.symbolic.evaluation.values import Point, Undefined, value
from pommp_sym.symbolic.notation import MODEL_SYMBOLS, C, J, lam, slope
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory.cycle import NO_REPAIR, arrivals
from pommp_sym.symbols import K, discount, g, m1, m2, qbar

Values: TypeAlias = Mapping[str, Number]

_DIGITS = 50
#: What a user may give a value for, besides the parameters.
_MODEL_NAMES = (*MODEL_SYMBOLS, symbols.repair.name, discount.name)


class Origin(NamedTuple):
    forms: ClosedForms
    #: The same, unless `forms` has a series that was cut short.
    limit: ClosedForms
    #: Those that the derivation offers. It has the formulas of the first.
    ranges: tuple[Range, ...]
    #: Each is a number, or its symbol.
    repair: Expr
    beta: Expr
    #: Whether it stands for its first range alone, and gives no value elsewhere.
    confined: bool = False
    #: Whether that range was asked for by `at`.
    picked: bool = False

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

    @property
    def has_gaps(self) -> bool:
        """Whether there are thresholds at which none of the ranges holds, unless by choice."""
        return not self.picked and not all(case.complete for case in self.forms.cases)

    def steps(self, beta: Expr) -> Steps:
        """Those of the first range, with or without the discount."""
        steps, repair = Steps(), symbols.repair if self.repair else NO_REPAIR
        amounts = {repair: self.repair, beta: self.beta}
        numbers = {s: x for s, x in amounts.items() if s.is_Symbol and x.is_Rational}
        if numbers:
            steps.say("Take")
        for symbol, number in numbers.items():
            steps.define(f"given-{symbol}", symbol, number)
        steps.include(self.ranges[0].derivation(beta, repair))
        return steps

    def at(self, values: Any) -> "Origin":
        """With only the range that holds at these values."""
        if not isinstance(values, Mapping):
            raise InputError(
                f'at is {shown(values)}; give a dict, such as {{"g": 0.9, "qbar": 0.5}}'
            )
        given = _PairValues(self, "the range", {str(name): values[name] for name in values})
        with working_digits(_DIGITS), undefined_as_refusal():
            return self._replace(ranges=(given.range(),), picked=True)

    def evaluator(self, quantity: str, symbol: Symbol | None, values: Values) -> Callable[[], Real]:
        """The symbol's value, or else the optimum, at the working precision of each call."""
        given = _PairValues(self, quantity, values)
        return given.optimum if symbol is None else partial(given.value, symbol)


class _PairValues:
    """A user's values for a pair's symbols. `wanted` says what they are for, for an error."""

    def __init__(self, origin: Origin, wanted: str, values: Values) -> None:
        self._origin, self._forms, self._wanted = origin, origin.forms, wanted
        own = {symbol.name: symbol for symbol in origin.forms.pair.back}
        refuse_unknown(values, [*own, *_MODEL_NAMES])
        for name in own.keys() & values.keys():  # even one that cancels must make a distribution
            if own[name].is_positive:
                positive(values[name], name)
        self._values = values
        self._needed = {g}.union(*(case.parameters for case in origin.forms.cases))
        self._criterion: dict[Symbol, Fraction] = {}
        for symbol, built_in in ((symbols.repair, origin.repair), (discount, origin.beta)):
            given = None if symbol.name in own else values.get(symbol.name)
            if given is None and built_in.is_Rational:
                given = str(built_in)
            if given is not None:
                self._criterion[symbol] = PARAMETERS[symbol.name].checked(given)
        #: The optimum at the last precision.
        self._near: Real = None

    def range(self) -> Range:
        point = self._point({qbar})
        return self._forms.case_at(point).range_at(point)

    def value(self, symbol: Symbol) -> Real:
        point = self._point({qbar})
        self._check_range(point)
        if symbol == J:
            if discount not in point:
                raise InputError(f"{self._wanted} also depends on discount; give one below 1")
            return self._forms.value(J, self._point({qbar, K, m1, m2}))
        may_slope = symbol == slope and not self._forms.case_at(point).stepped
        smooth = may_slope and arrivals in self.range().steps().definitions
        costs = {K, m1, m2} if symbol in (C, lam) or smooth else set()
        return self._forms.value(symbol, self._point({qbar, *costs}))

    def optimum(self) -> Real:
        if self._origin.beta == discount and discount not in self._criterion:
            raise InputError(f"{self._wanted} also depends on discount; give it by name")
        point = self._point({K, m1, m2})
        self._near = self._forms.optimum(point, self._near).threshold
        self._check_range({**point, qbar: self._near})
        return self._near

    def _check_range(self, point: Point) -> None:
        valid = self._origin.ranges[0].valid
        if self._origin.confined and not value(valid, point):
            raise Undefined(f"it needs {shown(valid, 200)}")

    def _point(self, also: set[Symbol]) -> Point:
        point = point_from(self._values, self._needed | also, self._wanted)
        if not 0 < point.get(qbar, point[g]) <= point[g] < 1:
            raise Undefined("it needs 0 < qbar <= g < 1")
        if negative := [s.name for s, number in point.items() if s.is_nonnegative and number < 0]:
            raise Undefined(f"{min(negative)} cannot be negative")
        criterion = {s: to_mpf(number) for s, number in self._criterion.items()}
        return {**point, **(criterion if criterion.get(discount) != 1 else undiscounted(criterion))}


def refuse_unknown(values: Values, names: Collection[str]) -> None:
    if unknown := min(values.keys() - set(names), default=None):
        raise InputError(f"there is no symbol {shown(unknown)}; {suggestion(unknown, names)}")


def point_from(values: Values, needed: set[Symbol], wanted: str) -> Point:
    if missing := sorted({symbol.name for symbol in needed} - values.keys()):
        raise InputError(f"{wanted} also depends on {', '.join(missing)}; give each by name")
    return {symbol: to_mpf(exact(values[symbol.name], symbol.name)) for symbol in needed}


@contextmanager
def undefined_as_refusal() -> Iterator[None]:
    try:
        yield
    except Undefined as reason:
        raise InputError(
            f"the formula does not hold at these values, as {reason}; change them"
        ) from None
