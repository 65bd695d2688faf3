"""Simulation of the hidden process itself, one investigation cycle after another.

It draws the state, draws an observation from that state, and applies Bayes' rule to it. Nothing
is shared with the other methods' kernels. A period is charged the mean cost of its true state,
which has the same expectation as the cost drawn, and a finite variance for any tail.
"""

import math
from fractions import Fraction

import numpy as np

from pommp_sym.distributions import Array, Distribution
from pommp_sym.errors import AccuracyError
from pommp_sym.model import Model
from pommp_sym.numeric.policies import cycle_result
from pommp_sym.results import Result

_BATCH = 2**16
_FEWEST_CYCLES = 1000
_DEFAULT_PERIODS = 2_000_000
_LONGEST_CYCLE = 2_000_000
# A belief that equals the threshold but for rounding continues, since the rule is q < q̄.
_TIE = 1e-12


def simulate(model: Model, qbar: Fraction, seed: int, cycles: int | None) -> Result:
    """The ratio estimate of λ. By default, as many cycles as fill about two million periods."""
    if 1 / (1 - model.g) > _LONGEST_CYCLE / 10:
        raise _too_long()
    rng = np.random.default_rng(seed)
    first = _cycles(model, qbar, rng, min(cycles or _FEWEST_CYCLES, _FEWEST_CYCLES))
    done, sums, products = first.shape[1], first.sum(axis=1), first @ first.T
    cycles = cycles or max(done, int(_DEFAULT_PERIODS * done / sums[1:].sum()))
    while done < cycles:
        batch = _cycles(model, qbar, rng, min(_BATCH, cycles - done))
        done, sums, products = (
            done + batch.shape[1],
            sums + batch.sum(1),
            products + batch @ batch.T,
        )

    A, B = (sums[1:] / done).tolist()
    excess = (model.K + (model.m2 - model.m1) * B) / (A + B)
    # The delta method: C − λT is linear in (1, periods in control, periods out of control).
    residual = np.array([model.K, -excess, model.m2 - model.m1 - excess])
    scale = np.abs(residual).max()
    variance = max((residual / scale) @ products @ (residual / scale), 0) / (done - 1)
    error = float(scale * math.sqrt(variance / done) / (A + B))
    return cycle_result(model, qbar, A, B, error, "simulation")


def _cycles(model: Model, qbar: Fraction, rng: np.random.Generator, size: int) -> Array:
    """For each cycle a column: 1, its periods in control, its periods out of control."""
    g = model.exact.g
    log_g, log_r0 = math.log(g), math.log((1 - g) / g)
    # Odds are compared by their excess over r0, which stays exact for a threshold near g.
    limit = math.log((g - qbar) / (g * qbar)) + _TIE if qbar < g else -math.inf

    good_periods = rng.geometric(float(1 - g), size) - 1
    lengths = np.zeros(size)
    running, log_odds = np.arange(size), np.full(size, log_r0)
    for period in range(1, _LONGEST_CYCLE):
        good = good_periods[running] >= period
        x = np.empty(running.size)
        x[good] = _draw(model.in_control, rng, int(good.sum()))
        x[~good] = _draw(model.out_of_control, rng, int((~good).sum()))
        with np.errstate(invalid="ignore"):
            log_ratio = model.out_of_control.logpdf(x) - model.in_control.logpdf(x)
        if np.isnan(log_ratio).any():
            raise AccuracyError(
                f"the densities have no ratio at the simulated value {x[np.isnan(log_ratio)][0]:g};"
                " check the distributions there"
            )
        log_excess = log_odds + log_ratio - log_g
        stop = log_excess > limit
        lengths[running[stop]] = period
        running, log_odds = running[~stop], np.logaddexp(log_r0, log_excess[~stop])
        if not running.size:
            in_control = np.minimum(good_periods, lengths)
            return np.array([np.ones(size), in_control, lengths - in_control])
    raise _too_long()


def _draw(distribution: Distribution, rng: np.random.Generator, size: int) -> Array:
    x = distribution.sample(rng, size) if size else np.empty(0)
    if distribution.discrete:
        return x
    # A draw can round onto an end of the support, where the density may be 0 or infinite.
    low, high = distribution.support
    return np.clip(x, max(np.nextafter(low, high), low + 1e-300), np.nextafter(high, low))


def _too_long() -> AccuracyError:
    return AccuracyError(
        f"cycles can outlast {_LONGEST_CYCLE:,} periods, too long to simulate; "
        "use the default method"
    )
