"""The standard deviation of a distribution, which a 3σ limit needs."""

import math
from collections.abc import Callable

from scipy.special import gammaln

from pommp_sym.distributions import Distribution, Family


def _weibull(shape: float, scale: float) -> float:
    first, second = gammaln(1 + 1 / shape), gammaln(1 + 2 / shape)
    return scale * math.exp(first) * math.sqrt(math.expm1(second - 2 * first))


_BY_FAMILY: dict[str, Callable[..., float]] = {
    "normal": lambda mean, sd: sd,
    "uniform": lambda low, high: (high - low) / math.sqrt(12),
    "exponential": lambda mean: mean,
    "gamma": lambda shape, scale: scale * math.sqrt(shape),
    "lognormal": lambda mu, sigma: math.exp(mu + sigma**2 / 2) * math.sqrt(math.expm1(sigma**2)),
    "weibull": _weibull,
    "power": lambda shape, high: high * math.sqrt(shape / (shape + 2)) / (shape + 1),
    "student_t": lambda df, loc, scale: scale * math.sqrt(df / (df - 2)) if df > 2 else math.inf,
    "laplace": lambda loc, scale: scale * math.sqrt(2),
    "logistic": lambda loc, scale: scale * math.pi / math.sqrt(3),
    "poisson": math.sqrt,
    "binomial": lambda n, p: math.sqrt(n * p * (1 - p)),
}


def standard_deviation(distribution: Distribution) -> float:
    """Infinite or NaN where there is none."""
    if isinstance(distribution, Family):
        try:
            return _BY_FAMILY[distribution.name](*distribution.values)
        except OverflowError:
            return math.inf
    from pommp_sym.distributions.scipy_objects import SciPyDistribution

    if not isinstance(distribution, SciPyDistribution):
        return math.nan
    return float(distribution._call("std" if distribution._frozen else "standard_deviation"))
