"""One step of the belief by the diffuse part of ℓ, where there is one beside the atoms."""

import math

import numpy as np

from pommp_sym.distributions import Array
from pommp_sym.numeric import bends
from pommp_sym.numeric.likelihood import Law
from pommp_sym.numeric.spectral.cells.partition import Partition, ranges

_SAMPLES = np.linspace(-1, 1, 2049)[:, None]
_CHUNK = 2**15


class Spread:
    """Under the law of one `state`, with every probability multiplied by `factor`."""

    def __init__(self, law: Law, log_g: float, state: int, factor: float) -> None:
        self._law, self._log_g, self._state, self._factor = law, log_g, state, factor
        self._ell = bends.from_unit(_SAMPLES, law.edges[:-1], law.edges[1:], law.bends).T.ravel()
        self._above = factor * law.survival(self._ell)[state]
        growths = np.exp((self._ell[1:] + self._ell[:-1]) / 2 - log_g)
        #: The integral of the growth e^ℓ/g, up to each ℓ.
        self._grown = np.append(0, np.cumsum(-np.diff(self._above) * growths))

    def leaving(self, t: Array, top: float) -> Array:
        limit = math.log(top) + self._log_g - np.log1p(t)
        return np.asarray(self._factor * self._law.direct_survival(limit)[self._state])

    def measures(self, cells: Partition, t: Array, leaving: Array) -> Array:
        """A row for each t: the measure after one step. `leaving` is that of these t."""
        y = np.append(-np.inf, np.log(cells.edges[1:])) + self._log_g
        result = np.zeros((t.size, cells.size, 2))
        rows = max(1, _CHUNK // cells.size)
        for first in range(0, t.size, rows):
            s = np.log1p(t[first : first + rows])
            lowest, highest = (np.searchsorted(y, end + s) for end in self._ell[[0, -1]])
            row, edge = ranges(lowest - 1, np.minimum(highest + 1, y.size))
            ell = y[edge] - s[row]
            above, grown = (np.interp(ell, self._ell, v) for v in (self._above, self._grown))
            # At the threshold it must agree with what leaves, or the difference would restart.
            last = edge == cells.size
            above[last] = leaving[first + row[last]]

            within = row[1:] == row[:-1]
            row, cell = first + row[1:][within], edge[:-1][within]
            mass, integral = -np.diff(above)[within], (1 + t[row]) * np.diff(grown)[within]
            tilt = (integral - mass * cells.middles[cell]) / cells.halves[cell]
            result[row, cell, 0], result[row, cell, 1] = mass, tilt.clip(-abs(mass), abs(mass))
        return result.reshape(t.size, -1)
