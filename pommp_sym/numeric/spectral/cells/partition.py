"""Functions of t that are linear in each cell, and may jump between cells.

In a cell such a function is mean + slope × x, with x from −1 to 1, and an array holds those two
numbers for each cell in turn. A measure is held as its integrals of 1 and of x, in the same order.
"""

import numpy as np
from numpy.typing import NDArray

from pommp_sym.distributions import Array

Indices = NDArray[np.intp]

_GAUSS = 3**-0.5


class Partition:
    def __init__(self, edges: Array) -> None:
        self.edges, self.size, self.top = edges, edges.size - 1, float(edges[-1])
        self.halves = np.diff(edges) / 2
        self.middles = edges[:-1] + self.halves
        #: The two Gauss points of each cell.
        self.points = (self.middles[:, None] + np.outer(self.halves, [-_GAUSS, _GAUSS])).ravel()

    def locate(self, t: Array) -> tuple[Indices, Array]:
        """The cell of each t, and its x there."""
        cell = np.searchsorted(self.edges[1:-1], t)
        return cell, (t - self.middles[cell]) / self.halves[cell]

    def measure(self, t: Array, masses: Array) -> Array:
        cell, x = self.locate(t)
        return self._totals(cell, masses, masses * x)

    def staircase(self, t: Array, rises: Array) -> Array:
        """The nearest function to one that starts from 0, and rises at each t."""
        before, inside = t < 0, (t >= 0) & (t < self.top)
        (cell, x), within = self.locate(t[inside]), rises[inside]
        result = self._totals(cell, within * (1 - x) / 2, within * (1 - x * x) * 0.75)
        result[::2] += rises[before].sum()
        result[2::2] += np.cumsum(np.bincount(cell, within, self.size)[:-1])
        return result

    def _totals(self, cell: Indices, first: Array, second: Array) -> Array:
        totals = np.empty(2 * self.size)
        totals[::2], totals[1::2] = (np.bincount(cell, part, self.size) for part in (first, second))
        return totals


def through_points(values: Array) -> Array:
    """The function with these values at the Gauss points, along the first axis."""
    left, right, result = values[::2], values[1::2], np.empty_like(values)
    result[::2], result[1::2] = (left + right) / 2, (right - left) / (2 * _GAUSS)
    return result


def on_points(measure: Array) -> Array:
    """The masses at the Gauss points that make up this measure."""
    mass, tilt = measure[::2], measure[1::2] / _GAUSS
    return np.column_stack([mass - tilt, mass + tilt]).ravel() / 2


def density_of(measure: Array) -> Array:
    """As a function, in units of mass for each cell."""
    density = measure.copy()
    density[1::2] *= 3
    return density


def details(function: Array) -> Array:
    """For each pair of equal cells, the two orthonormal parts that one line across both omits."""
    left_mean, left_slope, right_mean, right_slope = (function[i::4] for i in range(4))
    bend = (left_slope - right_slope) / 12**0.5
    step = (right_mean - right_slope - left_mean - left_slope) / 4
    return np.array([bend, step])


def ranges(starts: Indices, stops: Indices) -> tuple[Indices, Indices]:
    """Every pair (i, j) with starts[i] ≤ j < stops[i]."""
    counts = np.maximum(stops - starts, 0)
    row = np.repeat(np.arange(counts.size), counts)
    return row, np.arange(row.size) + (starts - np.cumsum(counts) + counts)[row]
