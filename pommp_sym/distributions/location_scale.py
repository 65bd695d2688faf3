"""Symmetric families: x = centre + width * z."""

import math
from abc import abstractmethod
from fractions import Fraction
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy import special

from pommp_sym.distributions import lazy_mpmath as mpmath
from pommp_sym.distributions.base import Array, Family, Role
from pommp_sym.errors import InputError
from pommp_sym.scalars import Real, to_mpf, typed


class Symmetric(Family):
    """The last two parameters are the centre and the width."""

    @abstractmethod
    def _logpdf(self, z: Array) -> Array: ...

    @abstractmethod
    def _cdf(self, z: Array) -> Array: ...

    @abstractmethod
    def _ppf(self, p: Array) -> Array: ...

    @abstractmethod
    def _sample(self, rng: np.random.Generator, size: int) -> Array: ...

    @abstractmethod
    def _precise_logpdf(self, z: Real) -> Real: ...

    @abstractmethod
    def _precise_cdf(self, z: Real) -> Real: ...

    @property
    def centre_and_width(self) -> tuple[Fraction, Fraction]:
        *_, centre, width = self.parameters.values()
        return centre, width

    def in_units(self, origin: Fraction, unit: Fraction) -> Self:
        """The distribution of (x − origin)/unit, with no rounding."""
        *shapes, centre, width = self.parameters.values()
        return type(self)(*shapes, (centre - origin) / unit, width / unit)

    @cached_property
    def _centre(self) -> float:
        return float(self.centre_and_width[0])

    @cached_property
    def _width(self) -> float:
        return float(self.centre_and_width[1])

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def mean(self) -> float:
        return self._centre

    def logpdf(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return self._logpdf((x - self._centre) / self._width) - math.log(self._width)

    def cdf(self, x: Array) -> Array:
        return self._cdf((x - self._centre) / self._width)

    def sf(self, x: Array) -> Array:
        return self._cdf((self._centre - x) / self._width)

    def ppf(self, p: Array) -> Array:
        return self._centre + self._width * self._ppf(p)

    def isf(self, p: Array) -> Array:
        return self._centre - self._width * self._ppf(p)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self._centre + self._width * self._sample(rng, size)

    def precise_logpdf(self, x: Real) -> Real:
        centre, width = map(to_mpf, self.centre_and_width)
        return self._precise_logpdf((x - centre) / width) - mpmath.log(width)

    def precise_cdf(self, x: Real) -> Real:
        centre, width = map(to_mpf, self.centre_and_width)
        return self._precise_cdf((x - centre) / width)

    def precise_mean(self) -> Real:
        return to_mpf(self.centre_and_width[0])


class Normal(Symmetric):
    name = "normal"
    roles: ClassVar = {"mean": Role.LOCATION, "sd": Role.SCALE}
    letters: ClassVar = {"mean": r"\mu", "sd": r"\sigma"}
    moves_mean = "mean"

    @property
    def sd(self) -> float:
        return self._width

    def of_sample(self, n: int | Fraction) -> Family:
        root, sd = math.isqrt(int(n)), self.parameters["sd"]
        return self.replace(sd=sd / root if root * root == n else self.sd / math.sqrt(n))

    def _logpdf(self, z: Array) -> Array:
        return -0.5 * (z * z + math.log(2 * math.pi))

    def _cdf(self, z: Array) -> Array:
        return np.asarray(special.ndtr(z))

    def _ppf(self, p: Array) -> Array:
        return np.asarray(special.ndtri(p))

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.standard_normal(size)

    def _precise_logpdf(self, z: Real) -> Real:
        return -(z * z + mpmath.log(2 * mpmath.pi)) / 2

    def _precise_cdf(self, z: Real) -> Real:
        return mpmath.ncdf(z)


class StudentT(Symmetric):
    name = "student_t"
    roles: ClassVar = {"df": Role.SHAPE, "loc": Role.LOCATION, "scale": Role.SCALE}
    moves_mean = "loc"

    @property
    def sd(self) -> float:
        df = self.values[0]
        return self._width * math.sqrt(df / (df - 2)) if df > 2 else math.inf

    @property
    def has_mean(self) -> bool:
        return self.values[0] > 1

    @property
    def mean(self) -> float:
        return self._centre if self.has_mean else math.nan

    def _logpdf(self, z: Array) -> Array:
        df = self.values[0]
        constant = math.log(special.poch(df / 2, 0.5)) - 0.5 * math.log(df * math.pi)
        return constant - (df + 1) / 2 * np.log1p(z * z / df)

    def _cdf(self, z: Array) -> Array:
        return np.asarray(special.stdtr(self.values[0], z))

    def _ppf(self, p: Array) -> Array:
        return np.asarray(special.stdtrit(self.values[0], p))

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.standard_t(self.values[0], size)

    def _precise_logpdf(self, z: Real) -> Real:
        df = to_mpf(self.parameters["df"])
        constant = mpmath.log(mpmath.rf(df / 2, 0.5) / mpmath.sqrt(df * mpmath.pi))
        return constant - (df + 1) / 2 * mpmath.log(1 + z * z / df)

    def _precise_cdf(self, z: Real) -> Real:
        df = to_mpf(self.parameters["df"])
        inside = mpmath.betainc(0.5, df / 2, 0, z * z / (df + z * z), regularized=True)
        return (1 + mpmath.sign(z) * inside) / 2


class Laplace(Symmetric):
    name = "laplace"
    roles: ClassVar = {"loc": Role.LOCATION, "scale": Role.SCALE}
    moves_mean = "loc"

    @property
    def sd(self) -> float:
        return self._width * math.sqrt(2)

    @property
    def corners(self) -> tuple[float, ...]:
        return (self._centre,)

    def _logpdf(self, z: Array) -> Array:
        return -np.abs(z) - math.log(2)

    def _cdf(self, z: Array) -> Array:
        tail = np.exp(-np.abs(z)) / 2
        return np.where(z < 0, tail, 1 - tail)

    def _ppf(self, p: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.where(p < 0.5, np.log(2 * p), -np.log(2 * (1 - p)))

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.laplace(size=size)

    def _precise_logpdf(self, z: Real) -> Real:
        return -abs(z) - mpmath.ln2

    def _precise_cdf(self, z: Real) -> Real:
        return (1 - mpmath.sign(z) * mpmath.expm1(-abs(z))) / 2


class Logistic(Symmetric):
    name = "logistic"
    roles: ClassVar = {"loc": Role.LOCATION, "scale": Role.SCALE}
    moves_mean = "loc"

    @property
    def sd(self) -> float:
        return self._width * math.pi / math.sqrt(3)

    def _logpdf(self, z: Array) -> Array:
        return np.asarray(-np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z))))

    def _cdf(self, z: Array) -> Array:
        return np.asarray(special.expit(z))

    def _ppf(self, p: Array) -> Array:
        return np.asarray(special.logit(p))

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.logistic(size=size)

    def _precise_logpdf(self, z: Real) -> Real:
        return -abs(z) - 2 * mpmath.log(1 + mpmath.exp(-abs(z)))

    def _precise_cdf(self, z: Real) -> Real:
        return mpmath.sigmoid(z)


class Uniform(Symmetric):
    name = "uniform"
    roles: ClassVar = {"low": Role.LOCATION, "high": Role.LOCATION}
    moves_mean = "high"

    @property
    def sd(self) -> float:
        return self._width / math.sqrt(12)

    def _check(self) -> None:
        if self.values[0] >= self.values[1]:
            low, high = map(typed, self.parameters.values())
            raise InputError(f"uniform's high is {high}; give a number above its low, {low}")

    @property
    def centre_and_width(self) -> tuple[Fraction, Fraction]:
        low, high = self.parameters.values()
        return (low + high) / 2, high - low

    def in_units(self, origin: Fraction, unit: Fraction) -> Self:
        return type(self)(*((end - origin) / unit for end in self.parameters.values()))

    @property
    def support(self) -> tuple[float, float]:
        return self.values[0], self.values[1]

    def logpdf(self, x: Array) -> Array:
        # Compared in x, since rounding in z could put an end outside the support.
        low, high = self.support
        return np.where((x < low) | (x > high), -np.inf, super().logpdf(x))

    def _logpdf(self, z: Array) -> Array:
        return np.zeros_like(z)

    def _cdf(self, z: Array) -> Array:
        return np.clip(z + 0.5, 0, 1)

    def _ppf(self, p: Array) -> Array:
        return p - 0.5

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.random(size) - 0.5

    def _precise_logpdf(self, z: Real) -> Real:
        return mpmath.mpf(0) if abs(z) <= 0.5 else -mpmath.inf

    def _precise_cdf(self, z: Real) -> Real:
        return (abs(z + 0.5) - abs(z - 0.5) + 1) / 2
