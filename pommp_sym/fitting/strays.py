"""Observations that fit neither state: often a slip of the keyboard, or the wrong unit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from pommp_sym.distributions import Array, Distribution
from pommp_sym.model import Model
from pommp_sym.records import History
from pommp_sym.records.samples import State, sized

#: The chance that a history which does follow the model is warned of, roughly.
_FALSE_WARNING = 1e-4
#: Sizes that differ by this factor are on different scales.
_OTHER_SCALE = 3


def deviations(f: State, x: Array) -> Array:
    """How far out each value is, as the standard deviations of a normal with as thin a tail."""
    with np.errstate(all="ignore"):
        tail = np.minimum(f.cdf(x), f.sf(x - 1 if f.discrete else x))
        # Where the tail underflows, the density is as good a guide.
        beyond = np.sqrt(2 * np.maximum(-f.logpdf(x), 700))
    return np.asarray(np.where(tail > 1e-300, -special.ndtri(np.minimum(tail, 0.5)), beyond))


def remoteness(states: Sequence[Distribution], history: History) -> Array:
    """The deviation from the nearer state; 0 for a missing value.

    It is 0 too at an end of the range where the density is high, as an exponential's is at 0.
    """
    x = np.nan_to_num(history.observations)
    nearest = np.where(np.isnan(history.observations), 0, np.inf)
    for f in states:
        nearest = np.minimum(nearest, deviations(sized(f, history.sizes), x))
        if not f.discrete:
            with np.errstate(all="ignore"):
                nearest[f.logpdf(x) >= f.logpdf(np.array([median(f)]))] = 0
    return nearest


def strays(states: Sequence[Distribution], history: History) -> Iterator[str]:
    x = history.observations
    stray = remoteness(states, history) > -special.ndtri(_FALSE_WARNING / len(x))
    if stray.any():
        first = int(stray.argmax())
        others = f", nor {stray.sum() - 1:,} more" if stray.sum() > 1 else ""
        yield (
            f"neither state explains the {x[first]:.10g} in {history.place(first)}{others}; "
            "check the value, the column and its units"
        )


def other_scale(states: Sequence[Distribution], history: History) -> Iterator[str]:
    """A warning if half the values are far too large or too small, beyond chance."""
    x = _informative(history)
    if history.sizes is not None or not len(x):
        return
    typical, sizes = float(np.median(np.abs(x))), [abs(median(f)) for f in states]
    largest = max(*sizes, *(f.spread for f in states))
    if min(sizes) / _OTHER_SCALE < typical < largest * _OTHER_SCALE:
        return
    nearest = np.minimum(*(deviations(f, x) for f in states))
    tail = special.ndtr(-np.quantile(nearest, 0.5, method="lower"))
    # Chernoff's bound on the chance that half of the values lie in such a tail.
    if min(4 * tail, 1) ** (len(x) / 2) < _FALSE_WARNING:
        yield (
            f"the observations, typically {np.median(x):.3g}, are on a different scale from the "
            f"model's {median(states[0]):.3g} and {median(states[1]):.3g}, so do not rely on the "
            "result; check the column and its units"
        )


def holds_fractions(model: Model, history: History) -> bool:
    """Whether a model that does not say so takes 2% as 0.02, which its size shows."""
    if model.percent or not history.percent or history.sizes is not None:
        return False
    level = np.mean(
        [max(abs(median(f)), f.spread) for f in (model.in_control, model.out_of_control)]
    )
    x = _informative(history)
    # Ten is midway, as a ratio, between the two readings. Few fractions are above 1.
    return bool(len(x) and np.median(np.abs(x)) > (10 if level <= 1 else 30) * level)


def as_fractions(history: History) -> History:
    return replace(history, observations=history.observations / 100, percent=False)


def median(f: Distribution) -> float:
    return float(f.ppf(np.array([0.5]))[0])


def _informative(history: History) -> Array:
    """Zero is the same on every scale."""
    return history.observations[np.abs(history.observations) > 0]
