"""The models on which a formula is tried: one model, with numbers that vary by name.

A name that the user varies takes values all over its interval. Every other name in the formula
stays near its value, unless it is held.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import count, islice, product
from typing import Any, NamedTuple, TypeAlias

import mpmath
import sympy
from sympy import Expr

from pommp_sym.distributions import Family, Role, as_distribution, read_call
from pommp_sym.errors import InputError, shown
from pommp_sym.model import Model, checked_model
from pommp_sym.parameters import PARAMETERS, STATES, refuse_unknown
from pommp_sym.process_state import quietly, working_digits
from pommp_sym.scalars import exact, to_mpf, typed
from pommp_sym.symbolic.effort import attempt
from pommp_sym.symbolic.evaluation.values import Undefined, value
from pommp_sym.symbolic.reading.formula import read_formula

Values: TypeAlias = Mapping[str, Fraction]

#: The state whose mean each cost is, unless it is given.
MEANS = {name: p.mean_of for name, p in PARAMETERS.items() if p.mean_of}
_DEFAULTS = {name: p.default for name, p in PARAMETERS.items() if p.default is not None}
_DIGITS = 20
#: For each name, a place between the low end (0) and the high end (1) of its interval.
Shares: TypeAlias = Mapping[str, float]
Intervals: TypeAlias = Mapping[str, tuple[Fraction, Fraction]]

#: The largest relative change of a name that stays near its value.
NEAR = 0.05
_MOST_CORNERS = 16
_WIDE_RATIO = 20


class Setting(NamedTuple):
    """A model, and the value in it of every name that a formula may use, but for qbar."""

    model: Model
    values: Values


class Pattern(NamedTuple):
    """A distribution whose arguments are formulas, such as power(2, a)."""

    family: type[Family]
    arguments: dict[str, Expr]

    @classmethod
    def read(cls, text: str) -> "Pattern":
        family, arguments = read_call(text)
        read = {key: read_formula(item, {}, open_names=True) for key, item in arguments.items()}
        return cls(family, read)

    @property
    def names(self) -> set[str]:
        return {symbol.name for item in self.arguments.values() for symbol in item.free_symbols}

    def at(self, values: Values) -> Family:
        return self.family(*(_number(argument, values) for argument in self.arguments.values()))


class Models:
    """From a `Model`, or from its arguments as a dict, whose distributions may have names."""

    def __init__(self, model: Any) -> None:
        if not isinstance(model, Mapping):
            checked_model(model)
            model = {state: getattr(model, state) for state in STATES} | model.exact.given()
        refuse_unknown(model)
        self.distributions = {key: _distribution(model[key], key) for key in STATES if key in model}
        #: The numbers that were given, and any parameters' that are known.
        self.values = {
            key: exact(model[key], key) for key in PARAMETERS if model.get(key) is not None
        }

    def _patterns(self) -> list[Pattern]:
        return [given for given in self.distributions.values() if isinstance(given, Pattern)]

    @property
    def parameters(self) -> set[str]:
        return {name for pattern in self._patterns() for name in pattern.names}

    @property
    def counts(self) -> set[str]:
        """The parameters that must be whole numbers."""
        return {
            str(argument)
            for pattern in self._patterns()
            for key, argument in pattern.arguments.items()
            if pattern.family.roles[key] is Role.TRIALS
        }

    def setting(self, values: Values, means: Values | None = None) -> Setting:
        """With `means`, the distributions are moved so that m1 or m2 follows to that value."""
        arguments: dict[str, Any] = {key: typed(values[key]) for key in PARAMETERS if key in values}
        for state, given in self.distributions.items():
            arguments[state] = given.at(values) if isinstance(given, Pattern) else given
        model = Model(**arguments)
        if means:
            states = {MEANS[name]: mean for name, mean in means.items()}
            model = model.replace(**{s: _moved(getattr(model, s), m) for s, m in states.items()})
        implied = {name: Fraction(repr(getattr(model, name))) for name in MEANS}
        return Setting(model, {**implied, **_DEFAULTS, **values})

    def name_parameters(self, texts: tuple[str, str]) -> None:
        """Take on the names in a derivation's distributions, if values for them give our own."""
        if self._patterns() or len(self.distributions) < len(STATES):
            return
        try:
            patterns = dict(zip(STATES, map(Pattern.read, texts), strict=True))
        except InputError:  # a SciPy object, or a density
            return
        equations = []
        for state, pattern in patterns.items():
            given = self.distributions[state]
            if type(given) is not pattern.family:
                return
            sides = zip(pattern.arguments.values(), given.parameters.values(), strict=True)
            equations += [formula - sympy.Rational(number) for formula, number in sides]
        unknowns = sympy.Tuple(*equations).free_symbols
        for solution in attempt(lambda: sympy.solve(equations, unknowns, dict=True)) or ():
            if solution.keys() == unknowns and all(v.is_Rational for v in solution.values()):
                self.distributions |= {state: p for state, p in patterns.items() if p.names}
                self.values |= {s.name: Fraction(v.p, v.q) for s, v in solution.items()}
                return


def _distribution(given: Any, state: str) -> Any:
    try:
        pattern = Pattern.read(given) if isinstance(given, str) else None
    except InputError as error:
        raise InputError(f"{state}: {error}") from None
    if pattern is None:
        return as_distribution(given, state)
    if "qbar" in pattern.names:
        raise InputError(f"{state} depends on qbar; give its parameter another name")
    return pattern if pattern.names else pattern.at({})


def _number(formula: Expr, values: Values) -> Fraction | str:
    if formula.is_Rational:
        return typed(Fraction(formula.p, formula.q))
    with working_digits(2 * _DIGITS):
        try:
            found = value(formula, {s: to_mpf(values[s.name]) for s in formula.free_symbols})
        except Undefined as reason:
            raise InputError(f"{shown(formula)} has no value, as {reason}; change it") from None
        return str(mpmath.nstr(found, _DIGITS))


def _moved(distribution: Any, mean: Fraction) -> Any:
    """The same family with this mean, if it has a parameter that the mean is linear in."""
    if not isinstance(distribution, Family) or (key := distribution.moves_mean) is None:
        return distribution
    before = distribution.parameters[key]
    step = (abs(before) or 1) / Fraction(10**4)
    rise = distribution.replace(**{key: before + step}).mean - distribution.mean
    after = before + (mean - distribution.mean) * step / rise
    return distribution.replace(**{key: f"{after:.10g}"})


@dataclass(frozen=True)
class Variation:
    """`means` are those of m1 and m2 that change through their distributions, not as costs."""

    models: Models
    wide: Intervals
    near: frozenset[str]
    means: tuple[str, ...] = ()

    def given(self) -> Setting:
        """The values that were given. A name with none inside its interval is at the centre."""
        centres = {
            name: self._between(name, low, high, 0.5)
            for name, (low, high) in self.wide.items()
            if not low <= self.models.values.get(name, math.inf) <= high
        }
        return self._setting(centres)

    def shares(self) -> Iterator[Shares]:
        """The corners of the user's intervals, and then points that fill them evenly."""
        names = [*self.wide, *sorted(self.near)]
        corners = islice(product((0.0, 1.0), repeat=len(self.wide)), _MOST_CORNERS)
        for point in _even_points(len(names)):
            corner = next(corners, ())
            yield dict(zip(names, (*corner, *point[len(corner) :]), strict=True))

    def setting(self, shares: Shares, reach: float) -> Setting:
        """`reach` is the relative change allowed to the nearby names that move a range's edges.

        Raises InputError if these values make no model.
        """
        wide = {name: self._between(name, *ends, shares[name]) for name, ends in self.wide.items()}
        with quietly():
            centre = self._setting(wide)
            near = {
                name: _near(centre.values[name], self._step(name, centre, reach), shares[name])
                for name in self.near - self.models.counts
            }
            if "discount" in near and centre.model.discount is None:
                near["discount"] = 1 - abs(1 - near["discount"])
            return self._setting(wide | near)

    def _setting(self, changes: dict[str, Fraction]) -> Setting:
        means = {name: changes[name] for name in self.means if name in changes}
        others = {name: number for name, number in changes.items() if name not in means}
        return self.models.setting(self.models.values | others, means)

    def _step(self, name: str, centre: Setting, reach: float) -> float:
        model, size = centre.model, abs(float(centre.values[name]))
        gap = model.m2 - model.m1
        if name in self.means:
            return reach * min(size or gap, gap, getattr(model, MEANS[name]).spread or gap)
        if name in MEANS:
            return NEAR * gap
        if name in PARAMETERS and PARAMETERS[name].is_cost:
            return NEAR * max(size, gap / 10)
        if name == "discount":
            return NEAR * (min(size, 1 - size) or NEAR)
        if name == "g":
            return math.copysign(min(abs(reach) * size, (1 - size) / 5), reach)
        return reach * (size or 1)

    def _between(self, name: str, low: Fraction, high: Fraction, share: float) -> Fraction:
        if share in (0, 1) or low == high:
            return high if share else low
        number = between(low, high, share, by_ratio=True)
        return Fraction(round(number)) if name in self.models.counts else number


def between(low: Fraction, high: Fraction, share: float, *, by_ratio: bool) -> Fraction:
    """`by_ratio` measures the share in logarithms, if the ends differ greatly in size."""
    if by_ratio and low > 0 and high > _WIDE_RATIO * low:
        place = math.exp(math.log(low) + share * (math.log(high) - math.log(low)))
        number = _rounded(Fraction(place), place)
    else:
        number = _rounded(low + (high - low) * Fraction(share), high - low)
    return min(max(number, low), high)


def _near(centre: Fraction, step: float, share: float) -> Fraction:
    """A value keeps its sign, and 0 only rises."""
    if not step:
        return centre
    if step < 0:
        step, share = -step, 1 - share
    outward, inward = Fraction(step), min(Fraction(step), abs(centre) / 2)
    size = _rounded(abs(centre) - inward + (inward + outward) * Fraction(share), step)
    return -size if centre < 0 else size


def _rounded(number: Fraction, width: float | Fraction) -> Fraction:
    """Short enough to retype, and too long to be a special value of an interval this wide."""
    return round(number, 4 - math.floor(math.log10(width)))


def _even_points(dimension: int) -> Iterator[list[float]]:
    """Multiples of irrational numbers, modulo 1: the powers of x, where x^(d+1) = x + 1."""
    x = 2.0
    for _ in range(50):
        x = (1 + x) ** (1 / (dimension + 1))
    for n in count(1):
        yield [(0.5 + n / x**power) % 1 for power in range(1, dimension + 1)]


def read_vary(vary: Any) -> dict[str, tuple[Fraction, Fraction]]:
    intervals = {}
    for name, given in _named(vary, "vary").items():
        try:
            first, last = given.split(":") if isinstance(given, str) else given
        except (TypeError, ValueError):
            raise InputError(
                f"{shown(name)} has no interval to vary over; write it as {name:.30}=LOW:HIGH"
            ) from None
        low, high = (exact(end, f"an end of the interval of {name:.30}") for end in (first, last))
        if low > high:
            raise InputError(f"{shown(name)} runs from {first} down to {last}; swap its ends")
        intervals[name] = low, high
    return intervals


def read_hold(hold: Any) -> dict[str, Fraction | None]:
    """None stands for the value that the name has in the model."""
    named = _named(hold, "hold")
    return {name: None if given is None else exact(given, name) for name, given in named.items()}


def _named(given: Any, what: str) -> dict[str, Any]:
    """A dict; or text such as "a=3" or "g", alone or in a list. A name may be a SymPy symbol."""
    if isinstance(given, Mapping):
        return {str(name): item for name, item in given.items()}
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [] if given is None else [given]
    named = {}
    for piece in (piece for item in given for piece in str(item).split(",")):
        name, equals, item = (part.strip() for part in piece.partition("="))
        if name in named:
            raise InputError(f"{what} has {shown(name)} twice; give it once")
        named[name] = item if equals else None
    return named
