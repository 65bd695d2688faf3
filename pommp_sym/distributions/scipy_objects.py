"""SciPy's two kinds of distribution: classic (`norm(100, 5)`) and new (`Normal(mu=100, ...)`)."""

import math
import pickle
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from pommp_sym.distributions.base import Array, Distribution
from pommp_sym.errors import InputError, shown
from pommp_sym.process_state import quietly
from pommp_sym.scalars import exact

_NEW_NAMES = {"std": "standard_deviation", "sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}


class SciPyDistribution(Distribution):
    """`generator` is the `rv_continuous` or `rv_discrete` of a classic one, and otherwise None.

    One without shapes may be given unfrozen, and stays so: freezing builds a generator anew, which
    fails, or loses its settings, if its class has an `__init__` of its own.
    """

    def __init__(self, given: Any, generator: Any) -> None:
        self._given, self._generator = given, generator
        # SciPy does not export the class of its new discrete distributions.
        kinds = {kind.__name__ for kind in type(generator or given).__mro__}
        self.discrete = bool(kinds & {"rv_discrete", "DiscreteDistribution"})
        try:
            self._landmarks = self._checked_landmarks()
        except InputError:
            raise
        except Exception as error:  # a user's own class may raise anything
            raise InputError(
                f"SciPy cannot evaluate {self} ({type(error).__name__}: {shown(error, 200)}); "
                "check its parameters and its methods"
            ) from None

    def _checked_landmarks(self) -> tuple[float, float, float, float]:
        """The ends, the median, and the density there."""
        # Only the support tells, since one shape may be a list by right, as in poisson_binom.
        if np.ndim(self._arguments.get("loc", 0)) or self._call("support").shape != (2,):
            raise InputError(f"{self} has arrays for parameters; give one number for each")
        low, high = self._call("support").tolist()
        median = self.ppf(np.array([0.5]))
        if math.isnan(low) or math.isnan(high) or not math.isfinite(median.item()):
            raise InputError(
                f"{self} has invalid parameters; a scale must be above 0, and none may be NaN"
            )
        return low, high, median.item(), np.fmax(self.logpdf(median), -np.inf).item()

    @cached_property
    def _arguments(self) -> dict[str, Any]:
        """A classic distribution's shapes, then loc and scale."""
        if self._generator is None:
            return {}
        defaults = dict.fromkeys((self._generator.shapes or "").replace(",", " ").split())
        defaults |= {"loc": 0, "scale": 1}
        if self._given is self._generator:
            return defaults
        return {
            **defaults,
            **dict(zip(defaults, self._given.args, strict=False)),
            **self._given.kwds,
        }

    def _call(self, method: str, *arguments: Any, **settings: Any) -> Array:
        """`method` has its classic name."""
        # SciPy warns in far tails. Callers check the values instead.
        with quietly(), np.errstate(all="ignore"):
            return np.asarray(self._method(method)(*arguments, **settings), dtype=float)

    def _method(self, name: str) -> Any:
        return getattr(self._given, name if self._generator else _NEW_NAMES.get(name, name))

    @property
    def support(self) -> tuple[float, float]:
        return self._landmarks[:2]

    @cached_property
    def mean(self) -> float:
        return float(self._call("mean"))

    @cached_property
    def sd(self) -> float:
        return float(self._call("std"))

    @cached_property
    def stock(self) -> tuple[str, list[Fraction]] | None:
        """For one of SciPy's own classic distributions: its name, and its shapes, loc and scale."""
        # A user's subclass may carry any name.
        name = getattr(self._generator, "name", "")
        if type(self._generator) is not type(getattr(stats, name, stats)):
            return None
        try:
            return name, [exact(value, key) for key, value in self._arguments.items()]
        except InputError:  # a limit that SciPy allows, such as df = ∞
            return None

    def logpdf(self, x: Array) -> Array:
        return self._call("logpmf" if self.discrete else "logpdf", x)

    def cdf(self, x: Array) -> Array:
        return self._call("cdf", x)

    def sf(self, x: Array) -> Array:
        return self._call("sf", x)

    def ppf(self, p: Array) -> Array:
        return self._quantiles("ppf", p)

    def isf(self, p: Array) -> Array:
        return self._quantiles("isf", p)

    def _quantiles(self, method: str, p: Array) -> Array:
        """NaN where SciPy's root finder gives up, as it can in a far tail."""
        try:
            return self._call(method, p)
        except (ValueError, RuntimeError):
            if p.size == 1:
                return np.full_like(p, np.nan)
            return np.concatenate([self._quantiles(method, one) for one in p.reshape(-1, 1)])

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        if self._generator:
            return self._call("rvs", size=size, random_state=rng)
        return self._call("sample", size, rng=rng)

    @cached_property
    def _contents(self) -> object:
        """All that defines it, or None if it is of a user's class, which may depend on anything."""
        is_scipys = type(self._generator or self._given).__module__.startswith("scipy.")
        if is_scipys and self.stock is None:
            with suppress(pickle.PickleError, AttributeError, TypeError):
                return pickle.dumps(self._given)
        return self.stock

    def __eq__(self, other: object) -> bool:
        """True only if they are certainly the same. The landmarks show an object that changed."""
        if not isinstance(other, SciPyDistribution) or self._landmarks != other._landmarks:
            return False
        same_contents = self._contents is not None and self._contents == other._contents
        return self._given is other._given or same_contents

    def __hash__(self) -> int:
        return hash(self._landmarks)

    def __repr__(self) -> str:
        if self._generator is None:
            return shown(self._given, 120)
        arguments: list[str] = []
        if self._given is not self._generator:
            arguments += map(shown, self._given.args)
            arguments += (f"{name}={shown(value)}" for name, value in self._given.kwds.items())
        return f"{name_of(self._generator)}({', '.join(arguments)})"


def name_of(generator: Any) -> str:
    is_default = generator.name == "Distribution"
    return type(generator).__name__ if is_default else str(generator.name)
