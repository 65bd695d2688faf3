"""A problem's equation in terms of U and t: its rewards, and one step by the whole law of ℓ."""

import math

import numpy as np
from scipy import sparse

from pommp_sym.distributions import Array
from pommp_sym.numeric.likelihood.law import Atoms
from pommp_sym.numeric.spectral.cells.moves import Moves
from pommp_sym.numeric.spectral.cells.partition import Partition, through_points
from pommp_sym.numeric.spectral.cells.spread import Spread
from pommp_sym.numeric.spectral.problem import Problem

_FEW_CELLS = 450
_MOST_PAIRS = 1_000_000


class Transition:
    def __init__(self, problem: Problem) -> None:
        self._problem, law = problem, problem.law
        self._state, log_factor = problem.in_one_state()
        self._factor = math.exp(log_factor)
        self._fading = -math.expm1(log_factor)
        self.moves = self._moves(law.atoms)
        #: U − U(0) is about as large as 1 + tilt × t.
        self.tilt = float(self._state == 0)
        self._spread = None
        if law.diffuse:
            self._spread = Spread(law, problem.log_g, self._state, self._factor)
        else:
            self._fading += self._factor * float(law.survival(np.zeros(1))[self._state][0])
        self._repeats = max(float(p @ p) for p in (law.atoms.p1, law.atoms.p2))

    def _moves(self, atoms: Atoms) -> Moves:
        values, *probabilities = atoms
        growths = np.exp(values - self._problem.log_g)
        return Moves(growths, self._factor * probabilities[self._state])

    def unit(self, t: Array) -> Array:
        """V over U."""
        return np.asarray(self._problem.mix(np.log1p(t))[self._state])

    def rewards(self, t: Array) -> Array:
        return np.asarray(self._problem.rewards(np.log1p(t)) / self.unit(t)[:, None])

    def rewards_on(self, cells: Partition) -> Array:
        return through_points(self.rewards(cells.points))

    def after(self, cells: Partition, t: Array, masses: Array) -> tuple[Array, float]:
        """The measure that these masses become in one step, and the mass that leaves."""
        measure = cells.measure(*self.moves.staying(t, masses, cells.top))
        leaving = self._fading + self.moves.leaving(t, cells.top)
        if self._spread:
            beyond = self._spread.leaving(t, cells.top)
            measure += masses @ self._spread.measures(cells, t, beyond)
            leaving += beyond
        return measure, float(masses @ leaving)

    def kernel(self, cells: Partition, lumps: int) -> tuple[Array | sparse.bsr_array, Array, float]:
        """One step on the cells, what leaves, and the blur from having at most `lumps` atoms."""
        exits = self.moves.leaving_cells(cells)
        exits[::2] += self._fading
        atoms, blur = self._problem.law.atoms.lumped(lumps)
        growths, weights = self._moves(atoms)
        # The others always leave, or are as good as a return to t = 0.
        matter = (growths <= cells.top) & (growths * (1 + cells.top) > 1e-14 * min(cells.top, 1))
        moves = Moves(growths[matter], weights[matter])
        if not self._dense(cells.size, moves.growths.size):
            return moves.sparse_kernel(cells), exits, blur
        kernel = moves.dense_kernel(cells)
        if self._spread:
            beyond = self._spread.leaving(cells.points, cells.top)
            kernel += through_points(self._spread.measures(cells, cells.points, beyond))
            exits += through_points(beyond)
        return kernel, exits, blur

    def _dense(self, cells: int, atoms: int) -> bool:
        return self._spread is not None or cells < max(_FEW_CELLS, min(3 * atoms, 1400))

    def entries(self, cells: int, lumps: int) -> float:
        atoms = min(lumps, self.moves.growths.size)
        return cells * (2 * cells + atoms / 3 if self._dense(cells, atoms) else atoms + 50)

    def affordable_paths(self, wanted: int) -> int:
        return max(1, min(wanted, _MOST_PAIRS // max(self.moves.growths.size, 1)))

    def persistence(self, periods: float) -> float:
        """For how many steps roughness lasts. The cells blur it away after one or two."""
        return float(1 / max(1 - self._repeats, 1 / periods))
