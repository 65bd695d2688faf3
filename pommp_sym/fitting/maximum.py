"""The highest proper maximum of the likelihood, and the curvature there.

The likelihood has no global maximum: a state can shrink onto one observation, where its density
is infinite. Such a summit is discarded, and the search is repeated with the states sharing one
spread, which cannot collapse unless the observations have none.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from pommp_sym.distributions import Array
from pommp_sym.fitting.cycles import Posterior
from pommp_sym.fitting.likelihood import OUT_OF_RANGE, Likelihood
from pommp_sym.fitting.starts import improved

_SEARCHES = 3
# A guess this far below the best summit, per observation and in all, will not catch up.
_HOPELESS = 0.02, 10
#: A spread needs this much weight away from its state's commonest value: about three points.
_LEAST_WEIGHT = 1.5
#: At a maximum, a Newton step is shorter than this many standard errors.
_CONVERGED = 0.01


@dataclass(frozen=True)
class Summit:
    """`floored` are the states that would be at an end of their range, and are held inside it."""

    likelihood: Likelihood
    theta: Array
    posterior: Posterior
    guarded: bool = False
    floored: tuple[int, ...] = ()

    @property
    def height(self) -> float:
        return self.posterior.log_likelihood

    @property
    def rises(self) -> bool:
        f1, f2 = self.likelihood.distributions(self.theta)
        return f2.mean > f1.mean


def summits(likelihood: Likelihood, guesses: list[Posterior]) -> list[Summit]:
    """The proper local maxima that the guesses lead to, highest first."""
    found, collapsed = _search(likelihood, guesses)
    if collapsed:
        for guarded in _guards(likelihood, collapsed):
            floored = tuple(guarded.held.keys() - likelihood.held.keys())
            floored = floored if likelihood.family.spread is None else ()
            more = _search(guarded, guesses)[0]
            found += [replace(summit, guarded=True, floored=floored) for summit in more]
    return sorted(found, key=lambda summit: -summit.height)


def _search(likelihood: Likelihood, guesses: list[Posterior]) -> tuple[list[Summit], list[Summit]]:
    reached = filter(None, (improved(likelihood, guess) for guess in guesses))
    starts = sorted((Summit(likelihood, *start) for start in reached), key=lambda s: -s.height)
    found: list[Summit] = []
    collapsed: list[Summit] = []
    tried: list[float] = []
    margin = _HOPELESS[0] * len(likelihood.cycles.x) + _HOPELESS[1]
    for start in starts:
        if found and (len(found) >= _SEARCHES or start.height < found[0].height - margin):
            break
        if any(abs(start.height - height) < 0.02 for height in tried):
            continue
        tried.append(start.height)
        summit = start if _collapsed(start) else _climb(start)
        if _collapsed(summit):
            collapsed.append(summit)
        else:
            found.append(summit)
            tried.append(summit.height)
    return found, collapsed


def _collapsed(summit: Summit) -> list[int]:
    """The states that rest on too few distinct values to estimate what is free in them."""
    likelihood, x = summit.likelihood, summit.likelihood.cycles.x
    spread, weights = likelihood.family.spread, summit.posterior.weights
    if spread is None:
        top = np.inf if likelihood.cycles.sizes is None else likelihood.cycles.sizes
        varied = [min(w[x > 0].sum(), w[x < top].sum()) > 0.05 for w in weights]
    else:
        spare = [w.sum() - np.bincount(likelihood.cycles.ranks, w).max() for w in weights]
        varied = [(sum(spare) if likelihood.tied else own) > _LEAST_WEIGHT for own in spare]
    return [
        state
        for state in (0, 1)
        if (not varied[state] and (spread or 0) not in likelihood.held_in(state))
        or (weights[state].sum() < 0.05 and len(likelihood.held_in(state)) < likelihood.size)
    ]


def _guards(likelihood: Likelihood, collapsed: list[Summit]) -> list[Likelihood]:
    """Versions of the likelihood that cannot collapse as these did."""
    j, held = likelihood.family.spread, likelihood.held
    if j is None:
        weights = {s: c.posterior.weights[s] for c in collapsed[::-1] for s in _collapsed(c)}
        return [
            replace(likelihood, held={**held, state: _just_inside(likelihood, w)})
            for state, w in weights.items()
            if w.sum() >= 1
        ]
    pair = (j, j + likelihood.size)
    given = [held[i] for i in pair if i in held]
    if not given:
        return [replace(likelihood, tied=True)]
    return [replace(likelihood, held={**dict.fromkeys(pair, given[0]), **held})]


def _just_inside(likelihood: Likelihood, weights: Array) -> float:
    """θ for a state that shows only zeros: half of the least thing that it could have shown."""
    x, sizes = likelihood.cycles.x, likelihood.cycles.sizes
    if sizes is None:
        least = 1 if likelihood.family.name == "poisson" else x[x > 0].min()
        return float(np.log(least / 2 / weights.sum()))
    items = weights @ sizes
    # Or only bad items, and then it is given half of a good one.
    return float(special.logit(np.clip(weights @ x, 0.5, items - 0.5) / items))


def _climb(summit: Summit) -> Summit:
    """BFGS, started afresh whenever it has gone far enough for its scaling to be stale."""
    for _ in range(8 if summit.likelihood.directions.size else 0):
        before = summit.height
        with suppress(*OUT_OF_RANGE):
            summit = ascend(summit, 1e-4)
        if summit.height - before < 1e-3 or _collapsed(summit):
            break
    return summit


def ascend(start: Summit, tolerance: float) -> Summit:
    """One run of BFGS, until the slope is below `tolerance` for each standard error."""
    likelihood, best = start.likelihood, start
    steps = likelihood.steps(start.theta, start.posterior)

    def depth(u: Array) -> tuple[float, Array]:
        nonlocal best
        theta = start.theta + steps @ u
        try:
            posterior = likelihood.posterior(theta) if u.any() else start.posterior
            slope = steps.T @ likelihood.gradient(theta, posterior)
        except OUT_OF_RANGE:
            return np.inf, np.zeros_like(u)
        if posterior.log_likelihood > best.height:
            best = replace(start, theta=theta, posterior=posterior)
        return start.height - posterior.log_likelihood, -slope

    settings = {"gtol": tolerance, "maxiter": 40}
    optimize.minimize(depth, np.zeros(steps.shape[1]), jac=True, method="BFGS", options=settings)
    return best


def covariance(summit: Summit) -> Array | None:
    """Of θ, from the observed information; None if the summit is not a strict maximum."""
    likelihood, theta = summit.likelihood, summit.theta
    if not likelihood.directions.size:
        return np.zeros((len(theta), len(theta)))
    with suppress(*OUT_OF_RANGE):
        steps = likelihood.steps(theta, summit.posterior)

        def slope(at: Array) -> Array:
            return steps.T @ likelihood.gradient(at, likelihood.posterior(at))

        h = 1e-3
        columns = np.array([slope(theta - h * d) - slope(theta + h * d) for d in steps.T]) / (2 * h)
        information = (columns + columns.T) / 2
        if np.linalg.eigvalsh(information)[0] > 1e-7:
            inverse, here = np.linalg.inv(information), slope(theta)
            if here @ inverse @ here < _CONVERGED**2:
                return np.asarray(steps @ inverse @ steps.T)
    return None
