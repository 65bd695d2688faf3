"""Wild values, such as a slipped decimal point or −999, which are left out and named.

A fault lasts until an investigation, so its values come in a run or end their cycle. A wild value
stands alone, and neither state can explain it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from pommp_sym.distributions import Array, Distribution
from pommp_sym.fitting.maximum import Summit
from pommp_sym.fitting.strays import deviations, median, remoteness
from pommp_sym.records import History
from pommp_sym.records.records import Indices, Mask, listed
from pommp_sym.records.samples import sized

#: A suspect is this many usual steps from its neighbours, and this much further than the rest are.
_APART, _CLEARLY_FURTHER = 6, 1.5
#: More than two in a row may be a fault whose repair is not marked, unless so many times further.
_LONGEST_SLIP, _GROSS = 5, 10
#: The chance that a history with honest heavy tails loses a value, at most.
_FALSE_REMOVAL = 0.005
_DEGREES_OF_FREEDOM = np.array([[1], [1.5], [2], [3], [5], [8], [15], [50]])
#: The heaviest tails are rare, so a short history must show more of them to be believed.
_LOG_PRIOR = -8 / _DEGREES_OF_FREEDOM
#: A value that ends its cycle may be a fault up to this many times as large as the others.
_WORST_FAULT = 3
#: The standard deviations from both states of a given model that make a value wild.
_WILD = 10


def without(history: History, wild: Mask) -> History:
    return replace(history, observations=np.where(wild, np.nan, history.observations))


def named(history: History, wild: Mask) -> str:
    x, rows = history.observations[wild], history.rows[wild]
    return listed([f"the {value:.10g} in row {row}" for value, row in zip(x, rows, strict=True)])


def left_out(history: History, wild: Mask) -> list[str]:
    """A warning, if any value is wild."""
    if not wild.any():
        return []
    return [
        f"left out, since neither state explains such a value: {named(history, wild)}; "
        "correct the table, or give --keep-wild to use every value"
    ]


class _Runs:
    """The observations, with each run of equal values in a cycle taken as one."""

    def __init__(self, history: History) -> None:
        self._periods = len(history.observations)
        self._seen = np.flatnonzero(~np.isnan(history.observations))
        x = (history.observations / (1 if history.sizes is None else history.sizes))[self._seen]
        cycle = np.cumsum(history.investigated)[self._seen]
        starts = (np.diff(x, prepend=np.nan) != 0) | (np.diff(cycle, prepend=-1) != 0)
        self._run = np.cumsum(starts) - 1
        self.first = self._seen[starts]
        self.values = x[starts]
        self.ends_cycle = np.diff(cycle[starts], append=-1) != 0

    def periods(self, chosen: Mask) -> Mask:
        periods = np.zeros(self._periods, bool)
        periods[self._seen] = chosen[self._run]
        return periods


def suspects(history: History) -> Mask:
    """The values that stand far from their neighbours, alone or a few together, with no model."""
    runs = _Runs(history)
    if len(x := runs.values) < 5:
        return runs.periods(np.zeros(len(x), bool))
    apart = np.minimum(np.abs(x - np.r_[x[2], x[:-1]]), np.abs(x - np.r_[x[1:], x[-3]]))
    # A fault would last until an investigation, so a few that none follows are no fault.
    middle = np.median(x)
    for length in range(2, min(_LONGEST_SLIP, len(x) - 2) + 1):
        windows = sliding_window_view(np.arange(len(x)), length + 2).T
        before, *inside, after = x[windows]
        together = np.min([np.abs(inside - y) for y in (before, after, middle)], axis=(0, 1))
        together[runs.ends_cycle[windows[1:-1]].any(axis=0)] = 0
        for places in windows[1:-1]:
            apart[places] = np.maximum(apart[places], together / (1 if length == 2 else _GROSS))
    steps, ranked = np.abs(np.diff(x)), np.sort(apart)
    far = ranked[1:] > _APART * np.median(steps[steps > 0] if steps.any() else 0)
    clear = ranked[1:][far & (ranked[1:] > _CLEARLY_FURTHER * ranked[:-1])]
    alone = apart >= clear.min(initial=np.inf)
    # Two together at the end of a cycle are a fault, however much they differ.
    pairs = np.flatnonzero(alone[:-1] & alone[1:] & runs.ends_cycle[1:] & ~runs.ends_cycle[:-1])
    alone[pairs] = alone[pairs + 1] = False
    return runs.periods(alone)


def explained(history: History, suspect: Mask, summit: Summit) -> Mask:
    """The suspects that fit the `summit` of the other values, or could be a short fault."""
    states, cycles = summit.likelihood.distributions(summit.theta), summit.likelihood.cycles
    by_state = [deviations(sized(f, cycles.sizes), cycles.x) for f in states]
    usual = np.where(summit.posterior.weights[0] > 0.5, *by_state)
    index = np.flatnonzero(suspect)
    plausible = suspect.copy()
    plausible[index] = _chance(remoteness(states, history.take(index)), usual) > _FALSE_REMOVAL
    level, shift = states[0].mean, states[1].mean - states[0].mean
    x = history.observations
    if history.sizes is not None:
        x = x * states[0].support[1] / history.sizes
    like_a_fault = np.abs(x - level - shift) < (_WORST_FAULT - 1) * abs(shift)
    return plausible | (_closing(history) & suspect & like_a_fault)


def wild_in_samples(history: History, sample: Indices) -> Mask:
    """The rows that are far from the rest of their sample. A fault would move all of them."""
    from scipy import ndimage

    x, seen = history.observations, ~np.isnan(history.observations)
    judged = seen & (np.bincount(sample, seen)[sample] > 2)
    wild = np.zeros(len(x), bool)
    if history.sizes is not None or not judged.any():
        return wild
    names, place = np.unique(sample[judged], return_inverse=True)
    medians = np.asarray(ndimage.median(x[judged], place, range(len(names))))
    distances = np.abs(x[judged] - medians[place])
    if not distances.any():
        return wild
    z = distances / np.median(distances[distances > 0]) * special.ndtri(0.75)
    far = z > _APART
    wild[np.flatnonzero(judged)[far]] = _chance(z[far], z[(z > 0) & ~far]) <= _FALSE_REMOVAL
    return wild


def likeliest_fault(history: History, suspect: Mask, must_rise: bool) -> Mask:
    """The mildest suspect that ends a cycle, for a history that shows no other fault."""
    shifts = history.observations - np.nanmedian(history.observations)
    possible = suspect & _closing(history) & ((shifts > 0) | (not must_rise))
    mildest = np.abs(shifts[possible]).min(initial=np.inf)
    return possible & np.isin(np.abs(shifts), mildest)


def _closing(history: History) -> Mask:
    runs = _Runs(history)
    return runs.periods(runs.ends_cycle)


def _chance(extremes: Array, usual: Array) -> Array:
    """Of a deviation as large as each of `extremes`, in the heaviest tail that `usual` allows.

    That is the largest chance under any Student's t, times its probability relative to the best.
    """
    df, z = _DEGREES_OF_FREEDOM, usual[:: 1 + len(usual) // 20_000]
    scale = np.ones_like(df)
    for _ in range(20):  # EM. The floor keeps the scale from collapsing onto tied counts.
        weights = (df + 1) / (df + (z / scale) ** 2)
        scale = np.sqrt(np.mean(weights * z**2, axis=1, keepdims=True)).clip(min=0.1)
    constant = special.betaln(df / 2, 0.5) + np.log(np.sqrt(df) * scale)
    fit = np.sum(-(df + 1) / 2 * np.log1p((z / scale) ** 2 / df) - constant, axis=1, keepdims=True)
    fit += _LOG_PRIOR
    tails = 2 * len(usual) * special.stdtr(df, -extremes / scale)
    return np.asarray(np.max(np.exp(fit - fit.max()) * tails, axis=0))


def wild_under(states: Sequence[Distribution], history: History) -> Mask:
    """The wild values for a given model. One that ends its cycle may be the start of a fault."""
    runs = _Runs(history)
    far = remoteness(states, history.take(runs.first)) > _WILD
    x = runs.values * (1 if history.sizes is None else states[0].support[1])
    level, faulty = map(median, states)
    reassuring = np.sign(faulty - level or states[1].mean - states[0].mean) * (x - level) < 0
    # Just past the end of a bounded range, the model is more likely wrong than the value.
    far &= reassuring | (np.abs(x - faulty) > _WILD / 2 * states[1].spread)
    alarming = far & ~reassuring
    lasts = np.r_[False, alarming[:-1] & ~runs.ends_cycle[:-1]] | np.r_[alarming[1:], False]
    wild = far & (reassuring | ~(lasts[: len(far)] | runs.ends_cycle))
    # Where most of several values are that far out, it is the model that does not fit.
    return runs.periods(wild & (wild.sum() <= max(len(wild) / 2, 1)))
