"""One step of the belief onto a grid whose values may jump, for a law of ℓ with atoms.

A jump is two nodes at one state, one for each side. Whatever lands in a cell is shared between its
two nodes, linearly in q. That is exact in any cell where V has no jump and the law is all atoms.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pommp_sym.distributions import Array
from pommp_sym.numeric import bends
from pommp_sym.numeric.likelihood.law import Atoms
from pommp_sym.numeric.spectral.problem import Problem, y_of

Indices = NDArray[np.intp]

# In y. It tells the sides of a jump apart, and is above the rounding of y.
_SIDE = 1e-13
_DEPTH = 36
_MOST_ATOMS = 1500
_HEAVIEST_OF_MANY = 40
_FAINT = 1e-14
_SAMPLES = np.linspace(-1, 1, 2049)[:, None]


class Moves(NamedTuple):
    """From each state to each cell: the probability, and its products with θ and θ(1 − θ).

    θ is the share that goes to the cell's upper node.
    """

    mass: sparse.csr_array
    upper: sparse.csr_array
    inner: sparse.csr_array
    exits: Array

    def expected(self, values: Array) -> Array:
        return np.asarray(self.mass @ values[:-1] + self.upper @ np.diff(values, axis=0))

    def to_nodes(self) -> sparse.csr_array:
        lower = self.mass - self.upper
        shape = lower.shape[0], lower.shape[1] + 1
        parts = (lower, 0), (self.upper, 1)
        low, high = (sparse.csr_array((m.data, m.indices + i, m.indptr), shape) for m, i in parts)
        return low + high


class Transitions:
    """The heaviest atoms are followed one by one; the rest are spread like the diffuse part."""

    def __init__(self, problem: Problem) -> None:
        self._problem, law = problem, problem.law
        weights = np.maximum(law.atoms.p1, law.atoms.p2)
        present = weights > _FAINT
        heavy = present.copy()
        if present.sum() > _MOST_ATOMS:
            heavy[np.argsort(-weights)[_HEAVIEST_OF_MANY:]] = False
        self.heavy = Atoms(*(column[heavy] for column in law.atoms))
        self._light = Atoms(*(column[~heavy] for column in law.atoms))

        spread = law.atoms.values[present & ~heavy]
        self._ell = np.zeros(1)
        if law.diffuse:
            samples = bends.from_unit(_SAMPLES, law.edges[:-1], law.edges[1:], law.bends)
            self._ell, spread = samples.T.ravel(), np.append(spread, law.edges)
        self._survival = law.survival(self._ell)
        self._range = (spread.min() - 1e-9, spread.max() + 1e-9) if spread.size else None

    def by_atoms(self, nodes: Array, s: Array, sides: Array | float) -> Moves:
        """From the states `s` into the cells between `nodes`."""
        y_nodes, shift = _y_of_nodes(nodes), self._problem.log_g - s - sides * _SIDE
        values, p1, p2 = self.heavy
        window = (min(y_nodes[-1], 0) - _DEPTH + shift, y_nodes[-1] + shift)
        row, atom = _ranges(*(np.searchsorted(values, end, side="right") for end in window))
        y = values[atom] - shift[row]
        cell = np.searchsorted(y_nodes[1:-1], y)
        first, second = self._problem.mix(s)
        mass = first[row] * p1[atom] + second[row] * p2[atom]
        share = self.upper_share(nodes, cell, np.exp(y))
        exit1, exit2 = self.heavy.survival(window[1])
        exits = first * exit1 + second * exit2
        return _moves(nodes, row, cell, mass, share, share * (1 - share), exits)

    def by_spread(self, nodes: Array, s: Array) -> Moves:
        """As `by_atoms`, for the rest of the law."""
        y_nodes, shift = _y_of_nodes(nodes), self._problem.log_g - s
        top = y_nodes[-1] + shift
        beyond = np.array(self._problem.law.direct_survival(top)) + self._light.survival(top)
        row, node = _ranges(*self._within_range(y_nodes, shift))
        ell = y_nodes[node] + shift[row]
        above = np.array([np.interp(ell, self._ell, table) for table in self._survival])
        if self._light.values.size:
            above += self._light.survival(ell)
        # At the threshold it must agree with the exit, or the difference would restart.
        last = node == y_nodes.size - 1
        above[:, last] = beyond[:, row[last]]
        p1, p2 = -np.diff(above)
        kept = (row[1:] == row[:-1]) & ((p1 != 0) | (p2 != 0))
        row, cell, p1, p2 = row[:-1][kept], node[:-1][kept], p1[kept], p2[kept]

        y = np.log(np.maximum(p2, 1e-300)) - np.log(np.maximum(p1, 1e-300)) - shift[row]
        share = self.upper_share(nodes, cell, np.exp(np.minimum(y, y_nodes[-1])))
        # Spread evenly over a cell, θ(1 − θ) averages 1/6.
        inner = 1 / 6 if self._problem.law.diffuse else share * (1 - share) * (2 / 3)
        first, second = self._problem.mix(s)
        mass, exits = first[row] * p1 + second[row] * p2, first * beyond[0] + second * beyond[1]
        return _moves(nodes, row, cell, mass, share, inner, exits)

    def spread_entries(self, nodes: Array, s: Array) -> int:
        """The size of what `by_spread` would return."""
        starts, stops = self._within_range(_y_of_nodes(nodes), self._problem.log_g - s)
        return int(np.maximum(stops - starts, 0).sum())

    def _within_range(self, y_nodes: Array, shift: Array) -> tuple[Indices, Indices]:
        if self._range is None:
            return np.zeros(shift.size, np.intp), np.zeros(shift.size, np.intp)
        low, high = (np.searchsorted(y_nodes, end - shift) for end in self._range)
        return low - 1, np.minimum(high + 1, y_nodes.size)

    def upper_share(self, nodes: Array, cell: Indices, excess: Array) -> Array:
        """θ for a state with e^s − 1 = `excess`."""
        at_nodes, start = np.expm1(nodes), 1 + 1 / self._problem.r0
        slope = (start + at_nodes[1:]) / np.maximum(np.diff(at_nodes), 1e-250)
        share: Array = (excess - at_nodes[cell]) / (start + excess) * slope[cell]
        return share.clip(0, 1)

    def interpolation(self, nodes: Array, s: Array) -> sparse.csr_array:
        """From values at distinct `nodes` to values at the states `s`, linearly in q."""
        cell = np.searchsorted(nodes[1:-1], s)
        share, ones = self.upper_share(nodes, cell, np.expm1(s)), np.ones(s.size)
        return _moves(nodes, np.arange(s.size), cell, ones, share, 0, ones).to_nodes()

    def jumps(self, span: float, lightest: float, most: int) -> Array | None:
        """States from which atoms lead exactly to the threshold, with probability ≥ `lightest`.

        None if there are more than `most`.
        """
        problem, (values, p1, p2) = self._problem, self.heavy
        found, count = [np.empty(0)], 0
        s, weight = np.array([span]), np.ones(1)
        while s.size:
            parents = y_of(s) + problem.log_g
            ends = (np.searchsorted(values, parents - end) for end in (span, 0))
            row, atom = _ranges(*ends)
            s = parents[row] - values[atom]
            first, second = problem.mix(s)
            weight = weight[row] * (first * p1[atom] + second * p2[atom])
            kept = (weight >= lightest) & (s > 0) & (s < span)
            s, weight = s[kept], weight[kept]
            found.append(s)
            count += s.size
            if count > most:
                return None
        return np.unique(np.concatenate(found))


def _y_of_nodes(nodes: Array) -> Array:
    return np.append(-np.inf, y_of(nodes[1:]))


def _moves(
    nodes: Array,
    row: Indices,
    cell: Indices,
    mass: Array,
    share: Array,
    inner: Array | float,
    exits: Array,
) -> Moves:
    starts, shape = np.searchsorted(row, np.arange(exits.size + 1)), (exits.size, nodes.size - 1)
    whole, upper, parabolic = (
        sparse.csr_array((mass * factor, cell.copy(), starts.copy()), shape)
        for factor in (1, share, inner)
    )
    return Moves(whole, upper, parabolic, exits)


def _ranges(starts: Indices, stops: Indices) -> tuple[Indices, Indices]:
    """Every pair (i, j) with starts[i] ≤ j < stops[i]."""
    counts = np.maximum(stops - starts, 0)
    row = np.repeat(np.arange(counts.size), counts)
    return row, np.arange(row.size) + np.repeat(starts - (np.cumsum(counts) - counts), counts)
