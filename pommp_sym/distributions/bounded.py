"""Continuous families whose support has an end, and those that live on an interval."""

import math
from abc import abstractmethod
from fractions import Fraction
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from pommp_sym.distributions import lazy_mpmath as mpmath
from pommp_sym.distributions.base import Array, Family, Role
from pommp_sym.errors import InputError
from pommp_sym.scalars import Real, to_mpf


class Bounded(Family):
    """Subclasses see only points of the support, and need not silence log(0) or overflow."""

    @abstractmethod
    def _logpdf(self, x: Array) -> Array: ...

    @abstractmethod
    def _tail(self, x: Array, upper: bool) -> Array: ...

    @abstractmethod
    def _quantile(self, p: Array, upper: bool) -> Array: ...

    @abstractmethod
    def _precise_logpdf(self, x: Real) -> Real: ...

    @abstractmethod
    def _precise_cdf(self, x: Real) -> Real: ...

    def _ends(self) -> tuple[Fraction, Fraction | None]:
        """Those of the support, exactly. None is no upper end."""
        return Fraction(0), None

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self._ends()
        return float(low), math.inf if high is None else float(high)

    def logpdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            outside = (x < self.support[0]) | (x > self.support[1]) | (x == np.inf)
            return np.where(outside, -np.inf, self._logpdf(x))

    def cdf(self, x: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return self._tail(np.clip(x, *self.support), upper=False)

    def sf(self, x: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return self._tail(np.clip(x, *self.support), upper=True)

    def ppf(self, p: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return self._quantile(p, upper=False)

    def isf(self, p: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return self._quantile(p, upper=True)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.isf(rng.random(size))

    def precise_logpdf(self, x: Real) -> Real:
        low, high = self._precise_ends()
        return self._precise_logpdf(x) if low < x < high else -mpmath.inf

    def precise_cdf(self, x: Real) -> Real:
        low, high = self._precise_ends()
        return self._precise_cdf(x) if low < x < high else to_mpf(Fraction(x >= high))

    def _precise_ends(self) -> tuple[Real, Real]:
        low, high = self._ends()
        return to_mpf(low), math.inf if high is None else to_mpf(high)


class Beta(Bounded):
    name = "beta"
    roles: ClassVar = {"a": Role.SHAPE, "b": Role.SHAPE}

    def _ends(self) -> tuple[Fraction, Fraction]:
        return Fraction(0), Fraction(1)

    @property
    def mean(self) -> float:
        a, b = self.values
        return a / (a + b)

    @property
    def sd(self) -> float:
        a, b = self.values
        return math.sqrt(self.mean * b / (a + b) / (a + b + 1))

    def _logpdf(self, x: Array) -> Array:
        a, b = self.values
        powers = special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x)
        return np.asarray(powers - special.betaln(a, b))

    def _tail(self, x: Array, upper: bool) -> Array:
        return np.asarray((special.betaincc if upper else special.betainc)(*self.values, x))

    def _quantile(self, p: Array, upper: bool) -> Array:
        return np.asarray((special.betainccinv if upper else special.betaincinv)(*self.values, p))

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.beta(self.values[0], self.values[1], size)

    def _precise_logpdf(self, x: Real) -> Real:
        a, b = self._precise_values()
        return (a - 1) * mpmath.log(x) + (b - 1) * mpmath.log1p(-x) - mpmath.log(mpmath.beta(a, b))

    def _precise_cdf(self, x: Real) -> Real:
        a, b = self._precise_values()
        if x > a / (a + b):  # where the series of the other tail is the quicker
            return 1 - mpmath.betainc(b, a, 0, 1 - x, regularized=True)
        return mpmath.betainc(a, b, 0, x, regularized=True)

    def precise_mean(self) -> Real:
        a, b = self._precise_values()
        return a / (a + b)


class Triangular(Bounded):
    """The mode may be at either end."""

    name = "triangular"
    roles: ClassVar = {"low": Role.LOCATION, "mode": Role.LOCATION, "high": Role.LOCATION}
    moves_mean = "high"

    def _check(self) -> None:
        low, mode, high = self.parameters.values()
        if not low <= mode <= high or float(low) == float(high):
            raise InputError(
                f"{self} is no triangle; give low, mode and high in that order, with high above low"
            )

    def _ends(self) -> tuple[Fraction, Fraction]:
        return self.parameters["low"], self.parameters["high"]

    @property
    def corners(self) -> tuple[float, ...]:
        low, mode, high = self.values
        return (mode,) if low < mode < high else ()

    @property
    def mean(self) -> float:
        return float(sum(self.parameters.values()) / 3)

    @property
    def sd(self) -> float:
        low, mode, high = self.values
        return math.hypot(mode - low, high - mode, high - low) / 6

    def _logpdf(self, x: Array) -> Array:
        low, mode, high = self.values
        # fmin passes over the 0/0 of a side that has no width.
        height = np.fmin((x - low) / (mode - low), (high - x) / (high - mode))
        return np.asarray(np.log(height) + math.log(2 / (high - low)))

    def _tail(self, x: Array, upper: bool) -> Array:
        """As a triangle up to the mode and a trapezium beyond it, so that nothing cancels."""
        low, mode, high = self.values
        if upper:
            x, low, mode, high = -x, -high, -mode, -low
        before, after = np.minimum(x, mode) - low, np.maximum(x, mode) - mode
        triangle = before * (before / (mode - low)) if low < mode else 0
        trapezium = after * (2 - after / (high - mode)) if mode < high else 0
        return np.where(x == high, 1, np.minimum((triangle + trapezium) / (high - low), 1))

    def _quantile(self, p: Array, upper: bool) -> Array:
        low, mode, high = self.values
        start, stop = (high, low) if upper else (low, high)
        peak = (mode - start) / (stop - start)
        before = np.sqrt(p * peak)
        # 1 − √((1 − p)(1 − peak)), without its cancellation.
        after = (p + peak - p * peak) / (1 + np.sqrt((1 - p) * (1 - peak)))
        return np.clip(start + (stop - start) * np.where(p < peak, before, after), low, high)

    def _precise_logpdf(self, x: Real) -> Real:
        low, mode, high = self._precise_values()
        height = (x - low) / (mode - low) if x < mode else (high - x) / (high - mode)
        return mpmath.log(2 * height / (high - low))

    def _precise_cdf(self, x: Real) -> Real:
        low, mode, high = self._precise_values()
        if x < mode:
            return (x - low) ** 2 / ((mode - low) * (high - low))
        return 1 - (high - x) ** 2 / ((high - mode) * (high - low))

    def precise_mean(self) -> Real:
        return sum(self._precise_values()) / 3
