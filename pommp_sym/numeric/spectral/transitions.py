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
        self._light = Atoms(*(column[present & ~heavy] for column in law.atoms))

        spread = self._light.values
        self._ell = np.zeros(1)
        if law.diffuse:
            self._ell = bends.from_unit(
                _SAMPLES, law.edges[:-1], law.edges[1:], law.bends
            ).T.ravel()
            spread = np.append(spread, law.edges)
        self._survival = law.survival(self._ell)
        self._range = (spread.min() - 1e-9, spread.max() + 1e-9) if spread.size else None

    def moves(self, nodes: Array, s: Array, sides: Array | float) -> Moves:
        """From the states `s` into the cells between `nodes`."""
        problem = self._problem
        y_nodes = np.append(-np.inf, y_of(nodes[1:]))
        shift = problem.log_g - s - sides * _SIDE
        exits = problem.exit(s, y_nodes[-1] + shift)
        first, second = problem.mix(s)
        shape = s.size, nodes.size - 1

        def shared(row: Indices, cell: Indices, p1: Array, p2: Array, y: Array) -> list[Array]:
            mass = first[row] * p1 + second[row] * p2
            share = self.upper_share(nodes, cell, np.exp(y))
            return [mass, mass * share, mass * share * (1 - share)]

        def matrices(row: Indices, cell: Indices, data: list[Array]) -> list[sparse.csr_array]:
            starts = np.searchsorted(row, np.arange(s.size + 1))
            return [sparse.csr_array((values, cell, starts), shape=shape) for values in data]

        values, p1, p2 = self.heavy
        window = (min(y_nodes[-1], 0) - _DEPTH + shift, y_nodes[-1] + shift)
        row, atom = _ranges(*(np.searchsorted(values, end, side="right") for end in window))
        y = values[atom] - shift[row]
        cell = np.searchsorted(y_nodes[1:-1], y)
        mass, upper, inner = matrices(row, cell, shared(row, cell, p1[atom], p2[atom], y))
        if self._range is not None:
            row, cell, p1, p2 = self._spread(y_nodes, shift)
            y = np.log(np.maximum(p2, 1e-300)) - np.log(np.maximum(p1, 1e-300)) - shift[row]
            more = matrices(row, cell, shared(row, cell, p1, p2, np.minimum(y, y_nodes[-1])))
            # Spread evenly over a cell, θ(1 − θ) averages 1/6.
            evenly = more[0] / 6 if problem.law.diffuse else more[0].minimum(more[2] * 4) / 6
            mass, upper, inner = mass + more[0], upper + more[1], inner + evenly
        return Moves(mass, upper, inner, exits)

    def upper_share(self, nodes: Array, cell: Indices, excess: Array) -> Array:
        """For a state with e^s − 1 = `excess`."""
        at_nodes, start = np.expm1(nodes), 1 + 1 / self._problem.r0
        slope = (start + at_nodes[1:]) / np.maximum(np.diff(at_nodes), 1e-250)
        share: Array = (excess - at_nodes[cell]) / (start + excess) * slope[cell]
        return share.clip(0, 1)

    def _spread(self, y_nodes: Array, shift: Array) -> tuple[Indices, Indices, Array, Array]:
        """The probabilities of each cell within range, in both states."""
        assert self._range is not None
        low, high = (np.searchsorted(y_nodes, end - shift) for end in self._range)
        row, node = _ranges(low - 1, np.minimum(high + 1, y_nodes.size))
        ell = y_nodes[node] + shift[row]
        above = np.array([np.interp(ell, self._ell, table) for table in self._survival])
        # At the threshold it must agree with the exit, or the difference would restart.
        last = node == y_nodes.size - 1
        above[:, last] = self._problem.law.survival(ell[last])
        if self._light.values.size:
            above += self._light.survival(ell)
        p1, p2 = -np.diff(above)
        kept = (row[1:] == row[:-1]) & ((p1 != 0) | (p2 != 0))
        return row[:-1][kept], node[:-1][kept], p1[kept], p2[kept]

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


def _ranges(starts: Indices, stops: Indices) -> tuple[Indices, Indices]:
    """Every pair (i, j) with starts[i] ≤ j < stops[i]."""
    counts = np.maximum(stops - starts, 0)
    row = np.repeat(np.arange(counts.size), counts)
    return row, np.arange(row.size) + np.repeat(starts - (np.cumsum(counts) - counts), counts)
