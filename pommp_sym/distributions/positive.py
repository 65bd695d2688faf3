"""Families on the positive numbers."""

import math
from fractions import Fraction
from typing import ClassVar

import numpy as np
from scipy import special

from pommp_sym.distributions import lazy_mpmath as mpmath
from pommp_sym.distributions.base import Array, Family, Role
from pommp_sym.distributions.bounded import Bounded
from pommp_sym.scalars import Real


class Gamma(Bounded):
    name = "gamma"
    roles: ClassVar = {"shape": Role.SHAPE, "scale": Role.SCALE}
    moves_mean = "scale"

    @property
    def sd(self) -> float:
        return self.values[1] * math.sqrt(self.values[0])

    def of_sample(self, n: int | Fraction) -> Family:
        shape, scale = self.parameters.values()
        return Gamma(shape * n, scale / n)

    @property
    def mean(self) -> float:
        return math.prod(self.values)

    def _logpdf(self, x: Array) -> Array:
        shape, scale = self.values
        if shape > 1000:  # about the mode, where the plain terms are large and cancel
            n, u = shape - 1, x / scale / (shape - 1) - 1
            stirling = math.log(2 * math.pi * n) / 2 + 1 / (12 * n) - 1 / (360 * n**3)
            return np.asarray(n * (np.log1p(u) - u) - stirling - math.log(scale))
        constant = math.lgamma(shape) + math.log(scale)
        return np.asarray(special.xlogy(shape - 1, x / scale) - x / scale - constant)

    def _tail(self, x: Array, upper: bool) -> Array:
        shape, scale = self.values
        return np.asarray((special.gammaincc if upper else special.gammainc)(shape, x / scale))

    def _quantile(self, p: Array, upper: bool) -> Array:
        shape, scale = self.values
        inverse = special.gammainccinv if upper else special.gammaincinv
        return np.asarray(scale * inverse(shape, p))

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.gamma(self.values[0], self.values[1], size)

    def _precise_logpdf(self, x: Real) -> Real:
        shape, scale = self._precise_values()
        constant = mpmath.loggamma(shape) + mpmath.log(scale)
        return (shape - 1) * mpmath.log(x / scale) - x / scale - constant

    def _precise_cdf(self, x: Real) -> Real:
        shape, scale = self._precise_values()
        return mpmath.gammainc(shape, 0, x / scale, regularized=True)

    def precise_mean(self) -> Real:
        return math.prod(self._precise_values())


class Weibull(Bounded):
    name = "weibull"
    roles: ClassVar = {"shape": Role.SHAPE, "scale": Role.SCALE}
    moves_mean = "scale"

    @property
    def sd(self) -> float:
        first, second = special.gammaln(1 + np.array([1, 2]) / self.values[0])
        return self.mean * math.sqrt(special.expm1(second - 2 * first))

    @property
    def mean(self) -> float:
        shape, scale = self.values
        return scale * float(special.gamma(1 + 1 / shape))

    def _logpdf(self, x: Array) -> Array:
        shape, scale = self.values
        z = x / scale
        return np.asarray(math.log(shape / scale) + special.xlogy(shape - 1, z) - z**shape)

    def _tail(self, x: Array, upper: bool) -> Array:
        shape, scale = self.values
        hazard = (x / scale) ** shape
        return np.exp(-hazard) if upper else -np.expm1(-hazard)

    def _quantile(self, p: Array, upper: bool) -> Array:
        shape, scale = self.values
        return scale * (-np.log(p) if upper else -np.log1p(-p)) ** (1 / shape)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.values[1] * rng.weibull(self.values[0], size)

    def _precise_logpdf(self, x: Real) -> Real:
        shape, scale = self._precise_values()
        z = x / scale
        return mpmath.log(shape / scale) + (shape - 1) * mpmath.log(z) - z**shape

    def _precise_cdf(self, x: Real) -> Real:
        shape, scale = self._precise_values()
        return -mpmath.expm1(-((x / scale) ** shape))

    def precise_mean(self) -> Real:
        shape, scale = self._precise_values()
        return scale * mpmath.gamma(1 + 1 / shape)


class Exponential(Bounded):
    name = "exponential"
    roles: ClassVar = {"mean": Role.SCALE}
    letters: ClassVar = {"mean": r"\mu"}
    moves_mean = "mean"

    @property
    def sd(self) -> float:
        return self.mean

    def of_sample(self, n: int | Fraction) -> Family:
        return self if n == 1 else Gamma(n, self.parameters["mean"] / n)

    @property
    def mean(self) -> float:
        return self.values[0]

    def _logpdf(self, x: Array) -> Array:
        return -x / self.mean - math.log(self.mean)

    def _tail(self, x: Array, upper: bool) -> Array:
        return np.exp(-x / self.mean) if upper else -np.expm1(-x / self.mean)

    def _quantile(self, p: Array, upper: bool) -> Array:
        return -self.mean * (np.log(p) if upper else np.log1p(-p))

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.exponential(self.mean, size)

    def _precise_logpdf(self, x: Real) -> Real:
        mean = self.precise_mean()
        return -x / mean - mpmath.log(mean)

    def _precise_cdf(self, x: Real) -> Real:
        return -mpmath.expm1(-x / self.precise_mean())

    def precise_mean(self) -> Real:
        return self._precise_values()[0]


class Lognormal(Bounded):
    """mu and sigma are the location and scale of log x."""

    name = "lognormal"
    roles: ClassVar = {"mu": Role.LOCATION, "sigma": Role.SCALE}
    letters: ClassVar = {"mu": r"\mu", "sigma": r"\sigma"}

    @property
    def sd(self) -> float:
        return self.mean * math.sqrt(special.expm1(self.values[1] * self.values[1]))

    @property
    def mean(self) -> float:
        mu, sigma = self.values
        with np.errstate(over="ignore"):
            return float(np.exp(mu + sigma * sigma / 2))

    def _logpdf(self, x: Array) -> Array:
        mu, sigma = self.values
        z = (np.log(x) - mu) / sigma
        inside = -z * z / 2 - np.log(x) - math.log(sigma * math.sqrt(2 * math.pi))
        return np.where(x == 0, -np.inf, inside)

    def _tail(self, x: Array, upper: bool) -> Array:
        mu, sigma = self.values
        return np.asarray(special.ndtr((np.log(x) - mu) / (-sigma if upper else sigma)))

    def _quantile(self, p: Array, upper: bool) -> Array:
        mu, sigma = self.values
        return np.asarray(np.exp(mu + (-sigma if upper else sigma) * special.ndtri(p)))

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.lognormal(self.values[0], self.values[1], size)

    def _precise_logpdf(self, x: Real) -> Real:
        mu, sigma = self._precise_values()
        z = (mpmath.log(x) - mu) / sigma
        return -z * z / 2 - mpmath.log(x * sigma * mpmath.sqrt(2 * mpmath.pi))

    def _precise_cdf(self, x: Real) -> Real:
        mu, sigma = self._precise_values()
        return mpmath.ncdf((mpmath.log(x) - mu) / sigma)

    def precise_mean(self) -> Real:
        mu, sigma = self._precise_values()
        return mpmath.exp(mu + sigma**2 / 2)


class Power(Bounded):
    """Density proportional to x^(shape − 1) on (0, high)."""

    name = "power"
    roles: ClassVar = {"shape": Role.SHAPE, "high": Role.SCALE}
    moves_mean = "high"

    @property
    def sd(self) -> float:
        shape = self.values[0]
        return self.mean / math.sqrt(shape * (shape + 2))

    def _ends(self) -> tuple[Fraction, Fraction]:
        return Fraction(0), self.parameters["high"]

    @property
    def mean(self) -> float:
        shape, high = self.values
        return high * shape / (shape + 1)

    def _logpdf(self, x: Array) -> Array:
        shape, high = self.values
        return np.asarray(math.log(shape / high) + special.xlogy(shape - 1, x / high))

    def _tail(self, x: Array, upper: bool) -> Array:
        shape, high = self.values
        return -np.expm1(shape * np.log(x / high)) if upper else (x / high) ** shape

    def _quantile(self, p: Array, upper: bool) -> Array:
        shape, high = self.values
        return high * (1 - p if upper else p) ** (1 / shape)

    def _precise_logpdf(self, x: Real) -> Real:
        shape, high = self._precise_values()
        return mpmath.log(shape / high) + (shape - 1) * mpmath.log(x / high)

    def _precise_cdf(self, x: Real) -> Real:
        shape, high = self._precise_values()
        return (x / high) ** shape

    def precise_mean(self) -> Real:
        shape, high = self._precise_values()
        return high * shape / (shape + 1)


class Pareto(Bounded):
    """P(X > x) = (scale/x)^shape, for x from `scale` up."""

    name = "pareto"
    roles: ClassVar = {"shape": Role.SHAPE, "scale": Role.SCALE}
    moves_mean = "scale"

    def _ends(self) -> tuple[Fraction, None]:
        return self.parameters["scale"], None

    @property
    def mean(self) -> float:
        shape, scale = self.parameters.values()
        return float(scale) * float(shape / (shape - 1)) if self.values[0] > 1 else math.inf

    @property
    def sd(self) -> float:
        shape = self.values[0]
        return self.mean / math.sqrt(shape * (shape - 2)) if shape > 2 else math.inf

    def _log_over_scale(self, x: Array) -> Array:
        """log(x/scale), which keeps its digits near `scale`."""
        return np.log1p((x - self.values[1]) / self.values[1])

    def _logpdf(self, x: Array) -> Array:
        shape, scale = self.values
        return math.log(shape) - math.log(scale) - (shape + 1) * self._log_over_scale(x)

    def _tail(self, x: Array, upper: bool) -> Array:
        hazard = self.values[0] * self._log_over_scale(x)
        return np.exp(-hazard) if upper else -np.expm1(-hazard)

    def _quantile(self, p: Array, upper: bool) -> Array:
        shape, scale = self.values
        return scale * np.exp((-np.log(p) if upper else -np.log1p(-p)) / shape)

    def _precise_logpdf(self, x: Real) -> Real:
        shape, scale = self._precise_values()
        return mpmath.log(shape / scale) - (shape + 1) * mpmath.log(x / scale)

    def _precise_cdf(self, x: Real) -> Real:
        shape, scale = self._precise_values()
        return -mpmath.powm1(scale / x, shape)

    def precise_mean(self) -> Real:
        shape, scale = self._precise_values()
        return scale * shape / (shape - 1)
