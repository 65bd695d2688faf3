"""The models on which a formula is tried: one model, with numbers that can be changed by name."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import mpmath
import sympy
from sympy import Expr

from pommp_sym.distributions import Family, as_distribution, read_call
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.model import ARGUMENTS, Model, checked_model
from pommp_sym.process_state import working_digits
from pommp_sym.scalars import exact, to_mpf, typed
from pommp_sym.symbolic.effort import attempt
from pommp_sym.symbolic.evaluation.values import Undefined, value
from pommp_sym.symbolic.reading.formula import read_formula

Values: TypeAlias = Mapping[str, Fraction]

STATES = ("in_control", "out_of_control")
NUMBERS = tuple(name for name in ARGUMENTS if name not in STATES)
#: The state whose mean each cost is, unless it is given.
MEANS = dict(zip(("m1", "m2"), STATES, strict=True))
_DIGITS = 20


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
        for key in model.keys() - set(ARGUMENTS):
            raise InputError(f"a model has no {shown(key)}; {suggestion(str(key), ARGUMENTS)}")
        self.distributions = {key: _distribution(model[key], key) for key in STATES if key in model}
        #: The numbers that were given, and any parameters' that are known.
        self.values = {key: exact(model[key], key) for key in NUMBERS if model.get(key) is not None}

    def _patterns(self) -> list[Pattern]:
        return [given for given in self.distributions.values() if isinstance(given, Pattern)]

    @property
    def parameters(self) -> set[str]:
        return {name for pattern in self._patterns() for name in pattern.names}

    @property
    def counts(self) -> set[str]:
        """The parameters that must be whole numbers."""
        return {str(p.arguments["n"]) for p in self._patterns() if "n" in p.arguments}

    def setting(self, values: Values, means: Values | None = None) -> Setting:
        """With `means`, the distributions are moved so that m1 or m2 follows to that value."""
        arguments: dict[str, Any] = {key: typed(values[key]) for key in NUMBERS if key in values}
        for state, given in self.distributions.items():
            arguments[state] = given.at(values) if isinstance(given, Pattern) else given
        model = Model(**arguments)
        if means:
            states = {MEANS[name]: mean for name, mean in means.items()}
            model = model.replace(**{s: _moved(getattr(model, s), m) for s, m in states.items()})
        implied = {name: Fraction(repr(getattr(model, name))) for name in MEANS}
        return Setting(model, {**implied, "repair": Fraction(0), "discount": Fraction(1), **values})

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
    parameters = distribution.parameters if isinstance(distribution, Family) else {}
    for key in ("mean", "loc", "high", "scale", "p"):
        if key in parameters:
            step = (abs(parameters[key]) or 1) / Fraction(10**4)
            slope = distribution.replace(**{key: parameters[key] + step}).mean - distribution.mean
            shift = (mean - distribution.mean) * step / slope
            return distribution.replace(**{key: f"{parameters[key] + shift:.10g}"})
    return distribution
