"""Rules that look at the last observation alone, and investigate if it lies in a region.

Let α and p be the region's probabilities in and out of control, and D = 1 − g + gα. Then a cycle
has A = g/D periods in control and B = (1 − g)/(Dp) out of control, so that

    λ = m2 + p (KD − (m2 − m1) g) / (gp + 1 − g),

in the plain costs of `costs.py`.

Dittman and Prakash's region, as described by Aryanezhad, lies beyond one limit. For a given α the
largest p comes from a region where f2/f1 is high, which may have several parts.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.special import expit

from pommp_sym.costs import plain_costs
from pommp_sym.distributions import Array, Distribution
from pommp_sym.distributions.counts import tidied
from pommp_sym.model import Model

#: Intervals low < x ≤ high, in increasing order.
Region: TypeAlias = tuple[tuple[float, float], ...]

# Quantiles at equal steps of log-odds: fine in the body, and reaching 1e-13 in each tail.
_LEVELS = expit(np.concatenate([np.linspace(-30, -6, 97)[:-1], np.linspace(-6, 0, 241)]))
_ZOOMS, _ZOOM_POINTS = 12, 33
_POLISHING_ROUNDS = 100
_MOST_PARTS = 12
# The ratio of two probabilities this small may be mostly rounding.
_NEGLIGIBLE = 1e-11


class Regions:
    def __init__(self, model: Model) -> None:
        K, m1, m2 = plain_costs(model)
        self._K, self._gap, self._g = float(K), float(m2 - m1), model.exact.g
        self._pair = model.in_control, model.out_of_control

    def excess(self, region: Region) -> float:
        """λ − m2, which is 0 for a region that never shows a process to be out of control."""
        low, high = np.array(region).reshape(-1, 2).T
        return float(self._excess(self._masses(low, high).sum(axis=1)))

    def best_limit(self) -> Region:
        """The best upper or lower limit; or no region, if none beats never investigating."""
        x, ends = self._cuts, np.full_like(self._cuts, math.inf)
        candidates: list[Region] = [()]
        for low, high in ((x, ends), (-ends, x)):
            best = self._excess(self._masses(low, high)).argmin()
            candidates.append(self._polished([low[best], high[best]]))
        return min(candidates, key=self.excess)

    def best_by_ratio(self) -> Region:
        """The best region made of the observations with the highest likelihood ratios."""
        x = self._cuts
        masses = self._masses(x[:-1], x[1:])
        with np.errstate(divide="ignore", invalid="ignore"):
            # Rounded, so that where the ratio is constant the cells stay in order of x.
            log_ratios = np.round(np.log(masses[1]) - np.log(masses[0]), 7)
        order = np.argsort(-np.nan_to_num(log_ratios, nan=-np.inf), kind="stable")
        count = self._excess(np.cumsum(masses[:, order], axis=1)).argmin() + 1
        chosen = np.isin(np.arange(order.size), order[:count])
        # A cell that is all but impossible joins its neighbour, instead of splitting the region.
        possible = np.flatnonzero(masses.sum(axis=0) > _NEGLIGIBLE)
        nearest = np.minimum(np.searchsorted(possible, np.arange(order.size)), possible.size - 1)
        switches = np.diff(chosen[possible[nearest]], prepend=False, append=False)
        return self._polished(x[switches].tolist())

    def _excess(self, probabilities: Array) -> Array:
        alpha, p = probabilities
        g, h = float(self._g), float(1 - self._g)
        return np.asarray(p * (self._K * (h + g * alpha) - self._gap * g) / (g * p + h))

    def _masses(self, low: Array, high: Array) -> Array:
        """A row for each state, from whichever tail keeps the digits."""
        rows = []
        for f in self._pair:
            (below_low, above_low), (below_high, above_high) = _tails(f, low), _tails(f, high)
            rows.append(np.where(below_low < 0.5, below_high - below_low, above_low - above_high))
        return np.maximum(rows, 0)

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
        def excess(places: Array) -> Array:
            trials = np.repeat(edges[:, None], places.size, axis=1)
            trials[index] = places
            return self._excess(self._masses(trials[0::2], trials[1::2]).sum(axis=1))

        finite = self._cuts[np.isfinite(self._cuts)]
        near = np.searchsorted(finite, edges[index]) + np.array([-4, 4])
        low, high = finite[np.clip(near, 0, finite.size - 1)]
        before, _, after = np.pad(edges, 1, constant_values=(-np.inf, np.inf))[index : index + 3]
        snap = self._pair[0].discrete
        return _zoom(excess, edges[index], max(low, before), min(high, after), snap)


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


def describe(region: Region, spread: float) -> str:
    """The region in words, with its ends to about a thousandth of `spread`."""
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
