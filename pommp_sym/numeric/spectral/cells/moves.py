"""One step of the belief by the atoms of ℓ, with every integral over the cells exact."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pommp_sym.distributions import Array
from pommp_sym.numeric.spectral.cells.partition import Indices, Partition, ranges

# Pairs of a cell and an atom that are handled at once. They then stay in the processor's cache.
_CHUNK = 2**13


class Moves(NamedTuple):
    """Each atom takes t to growth × (1 + t), with a weight. The growths increase."""

    growths: Array
    weights: Array

    def staying(self, t: Array, masses: Array, top: float) -> tuple[Array, Array]:
        """Where these masses are after one step, without those beyond `top`."""
        source, atom = ranges(np.zeros(t.size, np.intp), self._stay(t, top))
        return self.growths[atom] * (1 + t[source]), masses[source] * self.weights[atom]

    def leaving(self, t: Array, top: float) -> Array:
        """From each t, the weight that goes beyond `top`."""
        tails = np.append(np.cumsum(self.weights[::-1])[::-1], 0)
        return tails[self._stay(t, top)]

    def _stay(self, t: Array, top: float) -> Indices:
        return np.searchsorted(self.growths, top / (1 + t), side="right")

    def leaving_cells(self, cells: Partition) -> Array:
        """`leaving`, as a function on the cells."""
        return cells.staircase(cells.top / self.growths - 1, self.weights)

    def dense_kernel(self, cells: Partition) -> Array:
        """The matrix from a function to its weighted sum after one step."""
        size = cells.size
        kernel = np.zeros((size, 2, size, 2))
        for row, cell, blocks in self._overlaps(cells):
            first, count = row[0], row[-1] - row[0] + 1
            places = (row - first) * size + cell
            for (i, j), entries in zip(np.ndindex(2, 2), blocks, strict=True):
                sums = np.bincount(places, entries, count * size)
                kernel[first : first + count, i, :, j] = sums.reshape(count, size)
        return kernel.reshape(2 * size, 2 * size)

    def sparse_kernel(self, cells: Partition) -> sparse.bsr_array:
        shape = 2 * cells.size, 2 * cells.size
        chunks = [(row, cell, np.transpose(blocks)) for row, cell, blocks in self._overlaps(cells)]
        if not chunks:
            return sparse.bsr_array(shape, blocksize=(2, 2))
        row, cell, blocks = map(np.concatenate, zip(*chunks, strict=True))
        starts = np.searchsorted(row, np.arange(cells.size + 1))
        return sparse.bsr_array(
            (np.ascontiguousarray(blocks).reshape(-1, 2, 2), cell, starts), shape
        )

    def _overlaps(self, cells: Partition) -> Iterator[tuple[Indices, Indices, list[Array]]]:
        """Each overlap of a cell's image with a cell: the two cells, and its 2 × 2 block."""
        edges, atoms = cells.edges, self.growths.size
        rows = max(1, _CHUNK // max(atoms, 1))
        for first in range(0, cells.size, rows):
            images = np.outer(1 + edges[first : first + rows + 1], self.growths).ravel()
            holders = np.searchsorted(edges[1:], images)
            pair, cell = ranges(holders[:-atoms], np.minimum(holders[atoms:] + 1, cells.size))
            if not pair.size:
                return
            row, atom = np.divmod(pair, atoms)
            start, stop = images[pair], images[pair + atoms]
            left, right = edges[cell], edges[cell + 1]

            # The overlap's centre, and its share of the width: in the image, and in the cell.
            width = np.maximum(stop - start, 1e-300)
            before = np.maximum(left - start, 0) / width
            after = np.maximum(stop - right, 0) / width
            centre, share = before - after, 1 - before - after
            width = right - left
            before = np.maximum(start - left, 0) / width
            after = np.maximum(right - stop, 0) / width
            new_centre, new_share = before - after, 1 - before - after

            weight = self.weights[atom] * share
            tilt = 3 * weight * centre
            both = tilt * new_centre + weight * share * new_share
            yield first + row, cell, [weight, weight * new_centre, tilt, both]
