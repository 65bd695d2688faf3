"""The settings of the paper's four devices, and the first two: a finite set of costs.

The paper states them for normals. Elsewhere, `truncation` standard deviations means the quantiles
that a normal has there, and σ means `Distribution.spread`. Cells also shrink towards an unbounded
density and grow along a heavy tail; neither happens for normals.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Self

import numpy as np

from pommp_sym.distributions import Array, Distribution
from pommp_sym.distributions.lattice import MOST_VALUES, tidied, values_within
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.scalars import Number, positive

_INTERPOLATIONS = ("linear", "nearest")
_BODY = 12  # spreads from the median; beyond it lies a heavy tail
_LONGEST_STRETCH = 100  # in spreads: a longer stretch gets wider cells, not more of them


@dataclass(frozen=True)
class Grid:
    truncation: float = 4.5
    cost_step: float = 0.01
    belief_step: Fraction = Fraction(1, 100)
    interpolation: str = "linear"

    @classmethod
    def checked(
        cls,
        truncation: Number = truncation,
        cost_step: Number = cost_step,
        belief_step: Number = belief_step,
        interpolation: str = interpolation,
    ) -> Self:
        if interpolation not in _INTERPOLATIONS:
            raise InputError(
                f"interpolation is {shown(interpolation)}; "
                f"{suggestion(str(interpolation), _INTERPOLATIONS)}"
            )
        return cls(
            float(_within(truncation, "truncation", "1", "37")),
            float(_within(cost_step, "cost_step", "1e-5", "1")),
            _within(belief_step, "belief_step", "1e-4", "0.5"),
            interpolation,
        )


def _within(value: Number, name: str, low: str, high: str) -> Fraction:
    number = positive(value, name)
    if not Fraction(low) <= number <= Fraction(high):
        raise InputError(f"{name} is {shown(value)}; give a number from {low} to {high}")
    return number


def discrete_costs(pair: tuple[Distribution, Distribution], grid: Grid) -> tuple[Array, Array]:
    """The costs, and for each distribution a row of cell widths, 0 where it is neglected."""
    tail = math.erfc(grid.truncation / math.sqrt(2)) / 2
    ranges = [_kept_range(distribution, tail) for distribution in pair]
    if pair[0].discrete:
        costs = np.union1d(*(values_within(f, *r) for f, r in zip(pair, ranges, strict=True)))
        widths, ranges = np.ones_like(costs), tidied(np.array(ranges)).tolist()
    else:
        edges = _cell_edges(pair, ranges, grid.cost_step)
        costs, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    return costs, np.array([widths * ((low <= costs) & (costs <= high)) for low, high in ranges])


def _kept_range(distribution: Distribution, tail: float) -> tuple[float, float]:
    probability = np.array([tail])
    low, high = distribution.support
    if distribution.discrete or math.isinf(low):
        low = float(distribution.ppf(probability)[0])
    if distribution.discrete or math.isinf(high):
        high = float(distribution.isf(probability)[0])
    if not math.isfinite(high - low):
        raise InputError(f"{distribution} has no finite quantile that far out; lower truncation")
    return low, high


def _cell_edges(
    pair: tuple[Distribution, Distribution], ranges: list[tuple[float, float]], cost_step: float
) -> Array:
    spread = min(distribution.spread for distribution in pair)
    bodies, breaks = [], [end for ends in ranges for end in ends]
    for distribution, (low, high) in zip(pair, ranges, strict=True):
        median = float(distribution.ppf(np.array([0.5]))[0])
        reach = _BODY * distribution.spread
        bodies.append((median - reach, median + reach))
        outwards = reach * 2.0 ** np.arange(math.log2((high - low) / reach) + 1)
        extra = [median - outwards, median + outwards]
        for end in (low, high):
            inwards = end + (median - end) * 0.25 ** np.arange(60)
            inwards = inwards[np.abs(inwards - end) > 1e-12 * abs(end)]
            closest = distribution.logpdf(inwards[-2:])
            if inwards.size and np.isfinite(closest).all() and np.ptp(closest) > 1e-3:
                # The density is a power of the distance to this end.
                extra.append(inwards[np.abs(distribution.cdf(inwards) - 0.5) < 0.5 - 1e-7])
        breaks += [point for point in np.concatenate(extra) if low < point < high]

    edges = [np.array([min(breaks)])]
    for left, right in pairwise(np.unique(breaks)):
        in_a_body = any(low < (left + right) / 2 < high for low, high in bodies)
        length = min(max((right - left) / spread, 0.1), _LONGEST_STRETCH if in_a_body else 1)
        edges.append(np.linspace(left, right, math.ceil(length / cost_step - 1e-6) + 1)[1:])
        if sum(map(len, edges)) > MOST_VALUES:
            raise InputError(f"cost_step {cost_step:g} needs too many costs; raise it")
    return np.concatenate(edges)
