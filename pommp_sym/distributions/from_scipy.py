"""What a user's SciPy object is to us.

One that is really a text family becomes that family, which is faster and works at any precision.
"""

from collections.abc import Callable
from typing import Any

from scipy import stats

from pommp_sym.distributions.base import Distribution, Family
from pommp_sym.distributions.scipy_counts import ListedValues, ShiftedCounts
from pommp_sym.distributions.scipy_objects import SciPyDistribution, name_of
from pommp_sym.distributions.text import FAMILIES
from pommp_sym.errors import InputError, shown

_Conversions = dict[str, tuple[str, Callable[..., tuple[Any, ...]]]]

# SciPy's name: our family, and its arguments from SciPy's shapes, loc and scale.
_SHIFTED: _Conversions = {
    "norm": ("normal", lambda loc, scale: (loc, scale)),
    "uniform": ("uniform", lambda loc, scale: (loc, loc + scale)),
    "t": ("student_t", lambda df, loc, scale: (df, loc, scale)),
    "laplace": ("laplace", lambda loc, scale: (loc, scale)),
    "logistic": ("logistic", lambda loc, scale: (loc, scale)),
    "triang": ("triangular", lambda c, loc, scale: (loc, loc + c * scale, loc + scale)),
}
_FROM_ZERO: _Conversions = {
    "expon": ("exponential", lambda loc, scale: (scale,)),
    "gamma": ("gamma", lambda a, loc, scale: (a, scale)),
    "weibull_min": ("weibull", lambda c, loc, scale: (c, scale)),
    "powerlaw": ("power", lambda a, loc, scale: (a, scale)),
    "poisson": ("poisson", lambda mu, loc, scale: (mu,)),
    "binom": ("binomial", lambda n, p, loc, scale: (n, p)),
    "bernoulli": ("bernoulli", lambda p, loc, scale: (p,)),
    "pareto": ("pareto", lambda b, loc, scale: (b, scale)),
}
_UNSCALED: _Conversions = {
    "beta": ("beta", lambda a, b, loc, scale: (a, b)),
}
_NEW_KIND = {
    "Normal": ("normal", ("mu", "sigma")),
    "StandardNormal": ("normal", ("mu", "sigma")),
    "Uniform": ("uniform", ("a", "b")),
    "Binomial": ("binomial", ("n", "p")),
}


def from_scipy(given: Any) -> Distribution:
    kinds = stats.rv_continuous | stats.rv_discrete
    generator = given if isinstance(given, kinds) else getattr(given, "dist", None)
    if generator is None or not isinstance(generator, kinds):
        if isinstance(given, type) or not hasattr(given, "iccdf"):
            raise InputError(
                f'{shown(given)} is not a distribution; give text such as "normal(100, 5)", '
                "or a SciPy distribution with its parameters"
            )
        wrapped = SciPyDistribution(given, None)
        return _new_as_family(given) or wrapped

    if not hasattr(generator, "numargs"):
        raise InputError(
            f"{type(generator).__name__} is not set up; have its __init__ call super().__init__()"
        )
    if given is generator and generator.numargs:
        raise InputError(
            f"{name_of(generator)} has no parameters yet; call it with {generator.shapes}"
        )
    if isinstance(generator, stats.rv_continuous):
        wrapped = SciPyDistribution(given, generator)
    elif hasattr(generator, "xk"):
        wrapped = ListedValues(given, generator)
    else:
        wrapped = ShiftedCounts(given, generator)
    return _frozen_as_family(wrapped) or wrapped


def _family(name: str, *arguments: object) -> Family:
    family = FAMILIES[name](*arguments)
    family.from_scipy = True
    return family


def _new_as_family(given: Any) -> Family | None:
    kind = type(given)
    if kind.__name__ not in _NEW_KIND or not kind.__module__.startswith("scipy."):
        return None
    name, attributes = _NEW_KIND[kind.__name__]
    return _family(name, *(getattr(given, attribute) for attribute in attributes))


def _frozen_as_family(wrapped: SciPyDistribution) -> Family | None:
    if wrapped.stock is None:
        return None
    scipy_name, arguments = wrapped.stock
    *_, loc, scale = arguments
    table = _SHIFTED | (_FROM_ZERO if loc == 0 else {})
    table |= _UNSCALED if loc == 0 and scale == 1 else {}
    if scipy_name not in table:
        return None
    name, convert = table[scipy_name]
    try:
        return _family(name, *convert(*arguments))
    except InputError:  # a degenerate case that SciPy allows, such as a Poisson mean of 0
        return None
