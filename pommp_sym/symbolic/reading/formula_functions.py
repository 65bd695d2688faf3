"""The functions that a formula may call, and limits on its size.

SymPy's exact arithmetic cannot be stopped once it starts, so each part is vetted as it is built.
"""

from collections.abc import Callable, Container
from functools import partial
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, Rational
from sympy.core.function import FunctionClass

from pommp_sym.process_state import working_digits
from pommp_sym.symbolic import cases
from pommp_sym.symbolic.evaluation.substitution import safe_exponent
from pommp_sym.symbolic.evaluation.values import Enormous, Undefined, value

LONGEST = 100_000
DEEPEST = 100
LARGEST_EXPONENT = 1000
_MOST_BITS = 10_000
_INFINITIES = (sympy.oo, -sympy.oo)
_ENORMOUS = "a number in it is enormous; keep sizes between 1e-300 and 1e300"


class Refusal(Exception):
    """Why the text cannot be read, and what to do about it."""


def power(base: Expr, exponent: Expr) -> Expr:
    size = max((abs(number) for number in exponent.atoms(Rational)), default=1)
    # exp(n log b) turns into the exact power b^n.
    exact_power = base != sympy.E or exponent.has(sympy.log)
    if exact_power:
        bits = max(map(_bits, base.atoms(Rational) | exponent.atoms(Rational)), default=1)
        if size > LARGEST_EXPONENT or size * bits > _MOST_BITS:
            raise Refusal(f"a power is enormous; keep exponents below {LARGEST_EXPONENT}")
    whole = exponent.is_Integer or not exact_power
    return base ** (exponent if whole else safe_exponent(exponent))


def refuse_infinite(*terms: Basic) -> None:
    if any(term in _INFINITIES for term in terms):
        raise Refusal("it is infinite; use oo only as a limit, or as a case of a Piecewise")


def vet(part: Basic, vetted: set[Basic]) -> None:
    """Refuse a part that is undefined or enormous, before anything is built on it."""
    if part in vetted or part in _INFINITIES:
        return
    if part in (sympy.nan, sympy.zoo):
        raise Refusal("it divides by zero or is infinite; correct it")
    for argument in part.args:
        vet(argument, vetted)
    if isinstance(part, Expr):
        refuse_infinite(*part.args)
        if part.is_Rational and _bits(part) > _MOST_BITS:
            raise Refusal(_ENORMOUS)
        if part.is_Pow and part.exp.is_Number and abs(part.exp) > LARGEST_EXPONENT:
            raise Refusal(_ENORMOUS)
        if part.is_number:
            _vet_constant(part)
    vetted.add(part)


def _vet_constant(constant: Expr) -> None:
    try:
        with working_digits(30):
            size = abs(value(constant, {}))
    except Enormous:
        raise Refusal(_ENORMOUS) from None
    except Undefined as reason:
        raise Refusal(f"a part of it has no value, as {reason}; correct it") from None
    if size > 1e300 or 0 < size < 1e-300:
        raise Refusal(_ENORMOUS)


def _bits(number: Rational) -> int:
    return int(max(abs(number.p), number.q).bit_length())


class Function(NamedTuple):
    build: Callable[..., Expr]
    #: How many arguments it may have.
    counts: Container[int] = (1,)


#: Their names may be in any case, and cannot be those of parameters.
EVERYDAY = {
    **{
        name: Function(getattr(sympy, name))
        for name in (
            *("sqrt", "cbrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh"),
            *("tanh", "asinh", "acosh", "atanh", "erf", "erfc", "floor", "ceiling"),
        )
    },
    "exp": Function(partial(power, sympy.E)),
    "ln": Function(sympy.log),
    "log": Function(sympy.log, (1, 2)),
    "log2": Function(lambda z: sympy.log(z, 2)),
    "log10": Function(lambda z: sympy.log(z, 10)),
    "log1p": Function(lambda z: sympy.log(1 + z)),
    "arctan": Function(sympy.atan),
    "arctanh": Function(sympy.atanh),
    "abs": Function(sympy.Abs),
    "ceil": Function(sympy.ceiling),
    "min": Function(sympy.Min, range(2, 10)),
    "max": Function(sympy.Max, range(2, 10)),
    "hyp2f1": Function(lambda a, b, c, z: sympy.hyper((a, b), (c,), z), (4,)),
}


def _special(kind: FunctionClass, *arguments: Expr) -> Expr:
    """SymPy writes out gamma(n), and many others, in full."""
    if any(argument.is_Rational and abs(argument) > LARGEST_EXPONENT for argument in arguments):
        raise Refusal(f"an argument of {kind} is enormous; keep it below {LARGEST_EXPONENT}")
    return kind(*arguments)


_OURS = {kind.__name__: Function(kind, kind.nargs) for kind in cases.FUNCTIONS}
#: Every other function of numbers that SymPy or a derivation has, as they print them.
FUNCTIONS = (
    {
        name: Function(partial(_special, kind), kind.nargs)
        for name in sympy.functions.__all__
        if isinstance(kind := getattr(sympy.functions, name), FunctionClass)
    }
    | _OURS
    | EVERYDAY
)

#: Calls whose arguments are not all numbers.
CONSTRUCTS = {
    name.lower(): name for name in ("Piecewise", "Integral", "Sum", "Product", "hyper", "Eq", "Ne")
}


def function_name(word: str) -> str | None:
    """The name under which `word` is known, if it is."""
    if word.lower() in EVERYDAY:
        return word.lower()
    return CONSTRUCTS.get(word.lower(), word if word in FUNCTIONS else None)
