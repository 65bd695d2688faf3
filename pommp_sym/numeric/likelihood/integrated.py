"""A distribution function found by integrating the density, for when SciPy's own is too rough."""

import numpy as np

from pommp_sym.distributions import Array, Distribution
from pommp_sym.numeric.arithmetic import gauss_rule


class IntegratedTails:
    """`grid` must resolve the density, and leave nothing outside."""

    def __init__(self, f: Distribution, grid: Array) -> None:
        self._f, self._grid = f, grid
        masses = self._between(grid[:-1], grid[1:])
        self._below = np.append(0, np.cumsum(masses))
        self._above = np.append(np.cumsum(masses[::-1])[::-1], 0)
        self.error = abs(float(masses.sum()) - 1)

    def _between(self, low: Array, high: Array) -> Array:
        nodes, weights = gauss_rule(8, None)
        half = (high - low) / 2
        x = (low + half)[:, None] + half[:, None] * nodes
        density = np.nan_to_num(np.exp(self._f.logpdf(x.ravel())), posinf=0)
        return np.asarray(density.reshape(x.shape) @ weights * half)

    def _cell(self, x: Array) -> tuple[Array, np.ndarray]:
        x = np.clip(x, self._grid[0], self._grid[-1])
        return x, np.searchsorted(self._grid[1:-1], x)

    def cdf(self, x: Array) -> Array:
        x, cell = self._cell(x)
        return np.asarray(self._below[cell] + self._between(self._grid[cell], x))

    def sf(self, x: Array) -> Array:
        x, cell = self._cell(x)
        return np.asarray(self._above[cell + 1] + self._between(x, self._grid[cell + 1]))
