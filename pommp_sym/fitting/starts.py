"""First guesses at the hidden states: several, since the likelihood has many local maxima."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pommp_sym.distributions import Array
from pommp_sym.fitting.cycles import Cycles, Posterior
from pommp_sym.fitting.likelihood import OUT_OF_RANGE, Likelihood, fit_one_state

_EM_STEPS = 6
_DOUBT = 1e-6


def first_guesses(cycles: Cycles) -> list[Posterior]:
    """Divisions of the observations between the states, by place in the cycle and by size."""
    x = cycles.x
    cycle = np.searchsorted(cycles.starts, cycles.seen, side="right") - 1
    n, k = cycles.lengths[cycle], cycles.seen - cycles.starts[cycle]
    last = np.diff(cycle, append=-1) != 0
    divisions = [last, *((k + 0.5) / n > share for share in (0.15, 0.5, 0.85))]
    divisions += [x > np.quantile(x, 0.7), x < np.quantile(x, 0.3)]
    divisions += _changes_in_longest_cycle(x, cycle)
    distinct = {out.tobytes(): out for out in divisions if out.any() and not out.all()}
    return [
        Posterior(
            log_likelihood=-np.inf,
            weights=(np.where(out, _DOUBT, 1.0), np.where(out, 1.0, _DOUBT)),
            stays=float(np.sum(~out)),
            changes=len(np.unique(cycle[out])),
        )
        for out in distinct.values()
    ]


def _changes_in_longest_cycle(x: Array, cycle: NDArray[np.intp]) -> Iterator[Array]:
    """EM moves a change point only a little at a time, so try them all, on a normal model.

    Ranks are tried as well as values, since one wild value can mislead the normal.
    """
    inside = np.flatnonzero(cycle == np.bincount(cycle).argmax())
    n = len(inside)
    if n < 4 or x[inside].std() == 0:
        return
    k = np.arange(1, n)
    for y in (x[inside], np.searchsorted(np.sort(x[inside]), x[inside]).astype(float)):
        y = (y - y.mean()) / y.std()
        before, after = _sums_of_squares(y)[:-1], _sums_of_squares(y[::-1])[-2::-1]
        # The added 1 keeps two or three like values at an end from winning.
        unequal = k * np.log((before + 1) / (k + 1)) + (n - k) * np.log((after + 1) / (n - k + 1))
        for misfit in (before + after, unequal):
            out = np.zeros(len(x), bool)
            out[inside[misfit.argmin() + 1 :]] = True
            yield out


def _sums_of_squares(y: Array) -> Array:
    """About the mean, for y[:1], y[:2] and so on."""
    return np.maximum(np.cumsum(y * y) - np.cumsum(y) ** 2 / np.arange(1, len(y) + 1), 0)


def improved(likelihood: Likelihood, guess: Posterior) -> tuple[Array, Posterior] | None:
    """A few steps of EM from `guess`: enough to tell which guesses deserve a full search."""
    reached, posterior = None, guess
    with suppress(*OUT_OF_RANGE):
        for _ in range(_EM_STEPS):
            theta = _maximisation_step(likelihood, posterior)
            before, posterior = posterior.log_likelihood, likelihood.posterior(theta)
            reached = theta, posterior
            if posterior.log_likelihood - before < 0.05:
                break
    return reached


def _maximisation_step(likelihood: Likelihood, posterior: Posterior) -> Array:
    family, x = likelihood.family, likelihood.cycles.x

    def states(also_held: dict[int, float]) -> list[Array]:
        return [
            fit_one_state(family, x, weights, likelihood.held_in(state) | also_held, 0.05)
            for state, weights in enumerate(posterior.weights)
        ]

    parts = states({})
    if likelihood.tied and (j := family.spread) is not None:
        # The wider of the two, as the other may have collapsed.
        wider = max(parts, key=lambda part: family.distribution(part).spread)
        parts = states({j: wider[j]})
    g = (posterior.stays + 0.5) / (posterior.stays + posterior.changes + 1)
    return np.array(
        [*parts[0], *parts[1], likelihood.held.get(2 * len(parts[0]), special.logit(g))]
    )
