"""Seeded models like a quality engineer's: 40% counts, and the rest any two continuous families.

Means differ by 0.3 to 3 standard deviations, 1 − g is log-uniform from 0.3 to 0.001 with both ends
favoured, and K is log-uniform from 1% to 70% of the bound beyond which investigating never pays.
"""

import math

import numpy as np

import pommp_sym as ps

CONTINUOUS = (
    *("normal", "uniform", "exponential", "gamma", "lognormal", "weibull", "power"),
    *("student_t", "laplace", "logistic", "beta", "pareto", "triangular"),
)


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def text(family, *arguments):
    return f"{family}({', '.join(f'{argument:.4g}' for argument in arguments)})"


def continuous(rng, family, mean, sd):
    """One of `family`, with about this mean and, where it has the freedom, this spread."""
    ratio = mean / sd
    shape = math.sqrt(1 + ratio**2)
    size = mean * (1 - mean) / sd**2 - 1
    arguments = {
        "normal": (mean, sd),
        "uniform": (mean - 1.73 * sd, mean + 1.73 * sd),
        "exponential": (mean,),
        "gamma": (ratio**2, sd / ratio),
        "lognormal": (math.log(mean * ratio / shape), math.sqrt(2 * math.log(shape / ratio))),
        "weibull": (ratio**1.086, mean / math.gamma(1 + ratio**-1.086)),
        "power": (shape - 1, mean * shape / (shape - 1)),
        "student_t": (rng.uniform(3, 10), mean, sd),
        "laplace": (mean, sd / 1.41),
        "logistic": (mean, sd / 1.81),
        "beta": (mean * size, (1 - mean) * size),
        "pareto": (shape + 1, mean * shape / (shape + 1)),
        "triangular": (mean - 2.2 * sd, mean - 0.5 * sd, mean + 2.7 * sd),
    }
    return text(family, *arguments[family])


def continuous_pair(rng, shift):
    first, second = rng.choice(CONTINUOUS, 2)
    if rng.random() < 0.4:
        second = first
    # A small mean leaves room for a beta. The unit makes no difference to the solver.
    mean = 0.1
    sd = mean * log_uniform(rng, 0.05, 0.65)
    widening = 1 if rng.random() < 0.4 else log_uniform(rng, 0.6, 1.8)
    return (
        continuous(rng, first, mean, sd),
        continuous(rng, second, mean + shift * sd, sd * widening),
    )


def count_pair(rng, shift):
    family = rng.choice(["poisson", "binomial", "bernoulli"], p=[0.55, 0.35, 0.1])
    if family == "poisson":
        mean = log_uniform(rng, 0.2, 60)
        return text(family, mean), text(family, mean + shift * math.sqrt(mean))
    n, p = round(log_uniform(rng, 2, 200)), log_uniform(rng, 0.01, 0.3)
    trials = (n,) if family == "binomial" else ()
    worse = min(p + shift * math.sqrt(p * (1 - p) / math.prod(trials)), 0.95)
    return text(family, *trials, p), text(family, *trials, worse)


def arguments(seed):
    """Those of `Model`."""
    rng = np.random.default_rng(seed)
    shift = log_uniform(rng, 0.3, 3)
    pair = count_pair(rng, shift) if seed % 5 < 2 else continuous_pair(rng, shift)
    g = round(1 - min(max(log_uniform(rng, 0.0005, 0.4), 0.001), 0.3), 4)
    model = ps.Model(*pair, g, 0)
    bound = (model.m2 - model.m1) * g / (1 - g)
    return *pair, g, float(f"{bound * log_uniform(rng, 0.01, 0.7):.3g}")
