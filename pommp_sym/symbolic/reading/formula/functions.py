"""The functions that a formula may call."""

from collections.abc import Callable, Container
from functools import partial
from typing import NamedTuple

import sympy
from sympy import Expr
from sympy.core.function import FunctionClass

from pommp_sym.symbolic.evaluation import hermite_functions, power_functions
from pommp_sym.symbolic.reading.formula.limits import LARGEST_EXPONENT, Refusal, power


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


_KINDS: tuple[FunctionClass, ...] = (*power_functions.FUNCTIONS, *hermite_functions.FUNCTIONS)
_OURS = {kind.__name__: Function(kind, kind.nargs) for kind in _KINDS}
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
