"""SciPy's classic discrete distributions. It loses their values to rounding in x − loc."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from pommp_sym.distributions.base import Array
from pommp_sym.distributions.lattice import tidied
from pommp_sym.distributions.scipy_objects import SciPyDistribution


class ShiftedCounts(SciPyDistribution):
    """SciPy is asked about the distribution at loc 0, whose values are whole numbers."""

    @cached_property
    def _loc(self) -> float:
        return float(self._arguments["loc"])

    def _method(self, name: str) -> Any:
        shapes = {k: v for k, v in self._arguments.items() if k not in ("loc", "scale")}
        return partial(getattr(self._generator, name), **shapes)

    def _call(self, method: str, *arguments: Any, **settings: Any) -> Array:
        if method in ("logpmf", "cdf", "sf"):
            return super()._call(method, self._unshifted(*arguments))
        result = super()._call(method, *arguments, **settings)
        return result if method == "std" else result + self._loc

    def _unshifted(self, x: Array) -> Array:
        """x − loc; and exactly one of the values, where only rounding keeps it from being so."""
        if not self._loc and self.listed_values is None:
            return x
        nearest = self._nearest_value(x - self._loc)
        return np.where(tidied(nearest + self._loc) == tidied(x), nearest, x - self._loc)

    def _nearest_value(self, x: Array) -> Array:
        return np.round(x)


class ListedValues(ShiftedCounts):
    """`rv_discrete(values=...)`, whose values need not be whole."""

    @cached_property
    def _values(self) -> Array:
        return np.asarray(self._generator.xk, dtype=float)

    @cached_property
    def listed_values(self) -> Array:
        return self._values + self._loc

    def _nearest_value(self, x: Array) -> Array:
        midpoints = (self._values[1:] + self._values[:-1]) / 2
        return np.asarray(self._values[np.searchsorted(midpoints, x)])

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        """SciPy's own would cut the values down to whole numbers."""
        return self.ppf(1 - rng.random(size))
