"""A heat map with one cell for each pair of values, however they are spaced."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import ListedColormap

from pommp_sym.distributions import Array

_MOST_TICKS = 7
_MOST_VECTOR_CELLS = 2500


def heat_map(
    ax: Axes, xs: Sequence[float], ys: Sequence[float], cells: Array, pale: bool = False
) -> QuadMesh:
    """`cells` has a row for each y. The colours keep their order in grey; `pale` ones take text."""
    colours = (
        ListedColormap(colormaps["Blues"](np.linspace(0.04, 0.58, 256))) if pale else "cividis"
    )
    edges = (np.arange(len(values) + 1) - 0.5 for values in (xs, ys))
    mesh = ax.pcolormesh(*edges, np.ma.masked_invalid(cells), cmap=colours, edgecolors="face")
    mesh.set(linewidth=0.2, rasterized=cells.size > _MOST_VECTOR_CELLS)
    for axis, values in ((ax.xaxis, xs), (ax.yaxis, ys)):
        labels = value_labels(values)
        room = _MOST_TICKS if axis is ax.yaxis else min(_MOST_TICKS, 24 // max(map(len, labels)))
        stride = -(-len(values) // max(room, 2))
        axis.set_ticks(range(0, len(values), stride), labels[::stride])
    ax.tick_params(length=0 if cells.size <= _MOST_TICKS**2 else 2.5)
    ax.spines[:].set_visible(False)
    return mesh


def value_labels(values: Sequence[float]) -> list[str]:
    """The fewest digits, from three, that tell the values apart."""
    for digits in range(3, 18):
        labels = [f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}" for value in values]
        if len(set(labels)) == len(labels):
            break
    return [label.replace("-", "−") for label in labels]
