"""Rules that look at the last observation alone, and investigate if it lies in a region.

With α and p the region's probabilities in and out of control, and a discount β, a cycle has

    A = g/D    and    B = (1 − g)/(D (1 − β + βp)),    where D = 1 − βg + βgα.

Dittman and Prakash's region, as described by Aryanezhad, lies beyond one limit. For a given α the
largest p comes from a region where f2/f1 is high, which may have several parts.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.special import expit

from pommp_sym.charts import Pair, side_of
from pommp_sym.distributions import Array, Distribution
from pommp_sym.distributions.counts import tidied
from pommp_sym.scalars import Real

#: Intervals low < x ≤ high, in increasing order.
Region: TypeAlias = tuple[tuple[float, float], ...]

# Quantiles at equal steps of log-odds: fine in the body, and reaching 1e-13 in each tail.
_LEVELS = expit(np.concatenate([np.linspace(-30, -6, 97)[:-1], np.linspace(-6, 0, 241)]))
_ZOOMS, _ZOOM_POINTS = 12, 33
_POLISHING_ROUNDS = 100
_MOST_PARTS = 12
# The ratio of two probabilities this small may be mostly rounding.
_NEGLIGIBLE = 1e-11


def region_periods(alpha: Real, p: Real, fault: Real, fading: float = 0) -> tuple[Real, Real]:
    """A and B, if `fault` is 1 − g and `fading` is 1 − β. Any of the first three may be arrays."""
    loss = fault + fading - fault * fading
    D = loss + (1 - loss) * alpha
    with np.errstate(divide="ignore", over="ignore"):
        return (1 - fault) / D, np.divide(fault / D, fading + (1 - fading) * p)


def probabilities(pair: Pair, region: Region) -> Array:
    """α and p."""
    return np.asarray(_masses(pair, *np.array(region).reshape(-1, 2).T).sum(axis=1))


def _masses(pair: Pair, low: Array, high: Array) -> Array:
    """A row for each state, from whichever tail keeps the digits."""
    rows = []
    for f in pair:
        (below_low, above_low), (below_high, above_high) = _tails(f, low), _tails(f, high)
        rows.append(np.where(below_low < 0.5, below_high - below_low, above_low - above_high))
    return np.maximum(rows, 0)


def three_sigma(pair: Pair) -> Region:
    """Beyond 3σ, on the side to which the mean moves or else on both. Empty if σ is infinite."""
    f1, side = pair[0], side_of(pair)
    if not math.isfinite(f1.sd):
        return ()
    low, high = f1.mean - 3 * f1.sd, f1.mean + 3 * f1.sd
    if f1.discrete:
        # A count that lies on a limit is inside it, however the limit was rounded.
        slack = 1e-13 * (abs(low) + abs(high)) + 1e-300
        low, high = low - slack, high + slack
        if all(f.listed_values is None for f in pair):
            origin = float(f1.ppf(np.array([0.5]))[0])
            low, high = origin + math.ceil(low - origin) - 1, origin + math.floor(high - origin)
    below, above = (-math.inf, low), (high, math.inf)
    return {-1: (below,), 0: (below, above), 1: (above,)}[side]


def possible_parts(pair: Pair, region: Region) -> Region:
    """The intervals that an observation can fall in, however seldom."""

    def meets(f: Distribution, low: float, high: float) -> bool:
        least, greatest = f.support
        return low < greatest and (least <= high if f.discrete else least < high)

    return tuple(part for part in region if any(meets(f, *part) for f in pair))


class Regions:
    """The search for the region with the least `cost`, a function of arrays of α and p."""

    def __init__(self, pair: Pair, cost: Callable[[Array, Array], Array]) -> None:
        self._pair, self._cost = pair, cost

    def cost(self, region: Region) -> float:
        return float(self._cost(*probabilities(self._pair, region)[:, None])[0])

    def best_limit(self, sides: tuple[int, ...] = (1, -1)) -> Region:
        """The best upper (1) or lower (−1) limit; or no region, if none beats that."""
        x, ends = self._cuts, np.full_like(self._cuts, math.inf)
        candidates: list[Region] = [()]
        for low, high in ((x, ends) if side > 0 else (-ends, x) for side in sides):
            best = self._cost(*_masses(self._pair, low, high)).argmin()
            candidates.append(self._polished([low[best], high[best]]))
        return min(candidates, key=self.cost)

    def best_by_ratio(self) -> Region:
        """The best region made of the observations with the highest likelihood ratios."""
        x = self._cuts
        masses = _masses(self._pair, x[:-1], x[1:])
        with np.errstate(divide="ignore", invalid="ignore"):
            # Rounded, so that where the ratio is constant the cells stay in order of x.
            log_ratios = np.round(np.log(masses[1]) - np.log(masses[0]), 7)
        order = np.argsort(-np.nan_to_num(log_ratios, nan=-np.inf), kind="stable")
        count = self._cost(*np.cumsum(masses[:, order], axis=1)).argmin() + 1
        chosen = np.isin(np.arange(order.size), order[:count])
        # A cell that is all but impossible joins its neighbour, instead of splitting the region.
        possible = np.flatnonzero(masses.sum(axis=0) > _NEGLIGIBLE)
        nearest = np.minimum(np.searchsorted(possible, np.arange(order.size)), possible.size - 1)
        switches = np.diff(chosen[possible[nearest]], prepend=False, append=False)
        return self._polished(x[switches].tolist())

    @cached_property
    def _cuts(self) -> Array:
        """Where a region may end. For counts, these are the values themselves."""
        parts = [np.array([-math.inf, math.inf])]
        for f in self._pair:
            # SciPy's far quantiles of a discrete distribution can take minutes.
            levels = _LEVELS[_LEVELS > 1e-7] if f.discrete else _LEVELS
            x = np.concatenate([f.ppf(levels), f.isf(levels), f.support, f.corners])
            parts.append(x)
            if f.discrete:
                parts.append(x - 1 if f.listed_values is None else f.listed_values)
        cuts = np.concatenate(parts)
        return np.unique(cuts[~np.isnan(cuts)])

    def _polished(self, ends: list[float]) -> Region:
        """Move each finite end in turn to the best place near it."""
        edges = np.array(ends, dtype=float)
        movable = [i for i, end in enumerate(ends) if math.isfinite(end)]
        if len(movable) > 2 * _MOST_PARTS:
            movable = []
        for _ in range(_POLISHING_ROUNDS if len(movable) > 1 else 1):
            before = edges.copy()
            for index in movable:
                edges[index] = self._best_place(edges, index)
            if np.allclose(edges, before, rtol=0, atol=1e-7 * self._pair[0].spread):
                break
        return tuple((low, high) for low, high in edges.reshape(-1, 2).tolist() if low < high)

    def _best_place(self, edges: Array, index: int) -> float:
        def cost(places: Array) -> Array:
            trials = np.repeat(edges[:, None], places.size, axis=1)
            trials[index] = places
            return self._cost(*_masses(self._pair, trials[0::2], trials[1::2]).sum(axis=1))

        finite = self._cuts[np.isfinite(self._cuts)]
        near = np.searchsorted(finite, edges[index]) + np.array([-4, 4])
        low, high = finite[np.clip(near, 0, finite.size - 1)]
        before, _, after = np.pad(edges, 1, constant_values=(-np.inf, np.inf))[index : index + 3]
        snap = self._pair[0].discrete
        return _zoom(cost, edges[index], max(low, before), min(high, after), snap)


def _zoom(
    cost: Callable[[Array], Array], best: float, low: float, high: float, whole_steps: bool
) -> float:
    """Ever finer grids around the least value. A kink or a flat stretch does them no harm."""
    for _ in range(_ZOOMS):
        places, step = np.linspace(low, high, _ZOOM_POINTS), (high - low) / (_ZOOM_POINTS - 1)
        places = np.append(best, best + np.round(places - best) if whole_steps else places)
        best = float(places[cost(places).argmin()])
        low, high = max(low, best - step), min(high, best + step)
    return best


def _tails(f: Distribution, x: Array) -> tuple[Array, Array]:
    # A value of one distribution may miss the end of the other's support by rounding alone.
    place, (low, high) = (tidied(x), tidied(np.array(f.support))) if f.discrete else (x, f.support)
    inside = (low <= place) & (place < high) & np.isfinite(x)
    below = (place >= high).astype(float)
    above = 1 - below
    below[inside], above[inside] = f.cdf(x[inside]), f.sf(x[inside])
    return below, above


def describe(region: Region, f: Distribution) -> str:
    """The region in words, with its ends to about a thousandth of the spread of `f`."""
    spread = 0.1 if f.discrete else f.spread
    if not region:
        return "never"
    if len(region) > 3:
        return f"x in {len(region)} ranges"

    def number(end: float) -> str:
        digits = 4 + max(0, math.floor(math.log10(abs(end) / spread))) if end and spread else 6
        return f"{end:.{min(digits, 15)}g}"

    parts = []
    for low, high in region:
        if high == math.inf:
            parts.append(f"x > {number(low)}" if low > -math.inf else "every period")
        elif low == -math.inf:
            parts.append(f"x <= {number(high)}")
        else:
            parts.append(f"{number(low)} < x <= {number(high)}")
    return " or ".join(parts)
