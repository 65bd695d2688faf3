"""SciPy's two kinds of distribution: frozen (`norm(100, 5)`) and new (`Normal(mu=100, ...)`).

One that is really a text family becomes that family, which is faster and works at any precision.
"""

import math
import warnings
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from pommp_sym.distributions.base import Array, Distribution, Family
from pommp_sym.distributions.lattice import tidied
from pommp_sym.distributions.text import FAMILIES
from pommp_sym.errors import InputError, shown
from pommp_sym.scalars import exact

# SciPy's name: our family, and its arguments from SciPy's shapes, loc and scale.
_SHIFTED: dict[str, tuple[str, Callable[..., tuple[Any, ...]]]] = {
    "norm": ("normal", lambda loc, scale: (loc, scale)),
    "uniform": ("uniform", lambda loc, scale: (loc, loc + scale)),
    "t": ("student_t", lambda df, loc, scale: (df, loc, scale)),
    "laplace": ("laplace", lambda loc, scale: (loc, scale)),
    "logistic": ("logistic", lambda loc, scale: (loc, scale)),
    "triang": ("triangular", lambda c, loc, scale: (loc, loc + c * scale, loc + scale)),
}
_FROM_ZERO: dict[str, tuple[str, Callable[..., tuple[Any, ...]]]] = {
    "expon": ("exponential", lambda loc, scale: (scale,)),
    "gamma": ("gamma", lambda a, loc, scale: (a, scale)),
    "weibull_min": ("weibull", lambda c, loc, scale: (c, scale)),
    "powerlaw": ("power", lambda a, loc, scale: (a, scale)),
    "poisson": ("poisson", lambda mu, loc, scale: (mu,)),
    "binom": ("binomial", lambda n, p, loc, scale: (n, p)),
    "bernoulli": ("bernoulli", lambda p, loc, scale: (p,)),
    "pareto": ("pareto", lambda b, loc, scale: (b, scale)),
}
_UNSCALED: dict[str, tuple[str, Callable[..., tuple[Any, ...]]]] = {
    "beta": ("beta", lambda a, b, loc, scale: (a, b)),
}
_NEW_KIND = {
    "Normal": ("normal", ("mu", "sigma")),
    "StandardNormal": ("normal", ("mu", "sigma")),
    "Uniform": ("uniform", ("a", "b")),
    "Binomial": ("binomial", ("n", "p")),
}


def from_scipy(given: Any) -> Distribution:
    if isinstance(given, stats.rv_continuous | stats.rv_discrete):
        if given.numargs:
            raise InputError(
                f"scipy.stats.{given.name} has no parameters yet; call it with {given.shapes}"
            )
        given = given()
    frozen = hasattr(given, "dist") and hasattr(given, "ppf")
    if not frozen and (isinstance(given, type) or not hasattr(given, "iccdf")):
        raise InputError(
            f'{shown(given)} is not a distribution; give text such as "normal(100, 5)", '
            "or a SciPy distribution with its parameters"
        )
    shifted = frozen and isinstance(given.dist, stats.rv_discrete)
    wrapped = (_ShiftedCounts if shifted else SciPyDistribution)(given, frozen)
    return (_frozen_as_family(wrapped) if frozen else _new_as_family(given)) or wrapped


def _new_as_family(given: Any) -> Family | None:
    kind = type(given)
    if kind.__name__ not in _NEW_KIND or not kind.__module__.startswith("scipy."):
        return None
    name, attributes = _NEW_KIND[kind.__name__]
    return FAMILIES[name](*(getattr(given, attribute) for attribute in attributes))


def _frozen_as_family(wrapped: "SciPyDistribution") -> Family | None:
    if wrapped.stock is None:
        return None
    scipy_name, arguments = wrapped.stock
    *_, loc, scale = arguments
    table = _SHIFTED | (_FROM_ZERO if loc == 0 else {})
    table |= _UNSCALED if (loc, scale) == (0, 1) else {}
    if scipy_name not in table:
        return None
    name, convert = table[scipy_name]
    try:
        return FAMILIES[name](*convert(*arguments))
    except InputError:  # a degenerate case that SciPy allows, such as a Poisson mean of 0
        return None


def _frozen_arguments(given: Any) -> dict[str, Any]:
    """The shapes, then loc and scale."""
    defaults = dict.fromkeys((given.dist.shapes or "").replace(",", " ").split())
    defaults |= {"loc": 0, "scale": 1}
    return defaults | dict(zip(defaults, given.args, strict=False)) | dict(given.kwds)


class SciPyDistribution(Distribution):
    def __init__(self, given: Any, frozen: bool) -> None:
        self._given, self._frozen = given, frozen
        try:
            ends = self._call("support")
        except (TypeError, ValueError):
            ends = np.full(2, np.nan)
        if ends.shape != (2,):
            raise InputError(f"{self} has arrays for parameters; give one number for each")
        self._support = float(ends[0]), float(ends[1])
        if np.isnan(ends).any() or not math.isfinite(self.ppf(np.array([0.5]))[0]):
            raise InputError(
                f"{self} has invalid parameters; a scale must be above 0, and none may be NaN"
            )
        if frozen:
            self.discrete = isinstance(given.dist, stats.rv_discrete)
        else:
            # SciPy does not export this class.
            self.discrete = any(c.__name__ == "DiscreteDistribution" for c in type(given).__mro__)

    def _call(self, method: str, *arguments: Any) -> Array:
        # SciPy warns in far tails. Callers check the values instead.
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            return np.asarray(getattr(self._evaluated, method)(*arguments), dtype=float)

    @cached_property
    def _evaluated(self) -> Any:
        return self._given

    @property
    def support(self) -> tuple[float, float]:
        return self._support

    @cached_property
    def mean(self) -> float:
        return float(self._call("mean"))

    @cached_property
    def sd(self) -> float:
        return float(self._call("std" if self._frozen else "standard_deviation"))

    @cached_property
    def stock(self) -> tuple[str, list[Fraction]] | None:
        """For one of SciPy's own frozen distributions: its name, and its shapes, loc and scale."""
        if not self._frozen:
            return None
        generator: Any = self._given.dist
        # A user's subclass may carry any name.
        stock_class = type(getattr(stats, generator.name, stats))
        if type(generator) is not stock_class:
            return None
        try:
            return generator.name, [exact(v, k) for k, v in _frozen_arguments(self._given).items()]
        except InputError:  # a limit that SciPy allows, such as df = ∞
            return None

    def logpdf(self, x: Array) -> Array:
        return self._call("logpmf" if self.discrete else "logpdf", x)

    def cdf(self, x: Array) -> Array:
        return self._call("cdf", x)

    def sf(self, x: Array) -> Array:
        return self._call("sf" if self._frozen else "ccdf", x)

    def ppf(self, p: Array) -> Array:
        return self._quantiles("ppf" if self._frozen else "icdf", p)

    def isf(self, p: Array) -> Array:
        return self._quantiles("isf" if self._frozen else "iccdf", p)

    def _quantiles(self, method: str, p: Array) -> Array:
        """NaN where SciPy's root finder gives up, as it can in a far tail."""
        try:
            return self._call(method, p)
        except (ValueError, RuntimeError):
            if p.size == 1:
                return np.full_like(p, np.nan)
            return np.concatenate([self._quantiles(method, one) for one in p.reshape(-1, 1)])

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        if self._frozen:
            return np.asarray(self._given.rvs(size=size, random_state=rng), dtype=float)
        return np.asarray(self._given.sample(size, rng=rng), dtype=float)

    def __repr__(self) -> str:
        if not self._frozen:
            return shown(self._given, 120)
        arguments = [
            *(shown(value) for value in self._given.args),
            *(f"{name}={shown(value)}" for name, value in self._given.kwds.items()),
        ]
        name = self._given.dist.name
        if name == "Distribution":  # SciPy's default
            name = type(self._given.dist).__name__
        return f"{name}({', '.join(arguments)})"


class _ShiftedCounts(SciPyDistribution):
    """A frozen discrete distribution. SciPy loses its values to rounding if `loc` is a fraction."""

    @cached_property
    def _evaluated(self) -> Any:
        *shapes, _, _ = _frozen_arguments(self._given).values()
        return self._given.dist(*shapes)

    @cached_property
    def _loc(self) -> Any:
        return np.asarray(_frozen_arguments(self._given)["loc"], dtype=float)

    @cached_property
    def listed_values(self) -> Array | None:
        values = getattr(self._given.dist, "xk", None)
        return None if values is None else self._shifted(values)

    def _shifted(self, x: Array) -> Array:
        return tidied(x + self._loc) if self._loc.any() else np.asarray(x, dtype=float)

    def _call(self, method: str, *arguments: Any) -> Array:
        if method in ("logpmf", "cdf", "sf") and self._loc:
            arguments = (tidied(arguments[0] - self._loc),)
        result = super()._call(method, *arguments)
        return self._shifted(result) if method in ("support", "mean", "ppf", "isf") else result

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self._shifted(self._evaluated.rvs(size=size, random_state=rng))
