"""The result of a sweep, as lines or as a heat map."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import ListedColormap

from pommp_sym.distributions import Array
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.plot.appearance import BLACK, SCRIPTED, SERIES
from pommp_sym.plot.canvas import drawing
from pommp_sym.plot.export import record_rows
from pommp_sym.plot.thresholds import COST_LABEL
from pommp_sym.studies.sweep import Sweep

QUANTITIES = {
    "average_cost": r"least average cost $\lambda^{\!*}$",
    "threshold": r"best threshold $\bar q^{\!*}$",
    "cycle_length": "cycle length $E[T]$",
    "discounted_cost": r"least present value $J^{\!*}$",
}
_MOST_MARKERS = 25
_MOST_TICKS = 7
_MOST_VECTOR_CELLS = 2500


def check_drawable(result: Sweep, quantity: str, lines: bool) -> None:
    if quantity not in QUANTITIES:
        hint = suggestion(str(quantity), QUANTITIES)
        raise InputError(f"cannot plot the quantity {shown(quantity)}; {hint}")
    if quantity == "discounted_cost" and not result.discounted:
        raise InputError(
            "there is no discounted_cost to plot; give the model a discount, or vary it"
        )
    moving = [len(values) for values in result.varied.values() if len(values) > 1]
    if len(moving) > 2:
        raise InputError(f"a plot shows one or two parameters, not {len(moving)}; vary fewer")
    if lines and len(moving) == 2 and moving[1] > len(SERIES):
        raise InputError(
            f"{moving[1]} lines could not be told apart; give the second parameter at most "
            f"{len(SERIES)} values, or draw a heat map"
        )


def sweep(
    result: Sweep, ax: Axes | None = None, *, quantity: str = "average_cost", lines: bool = False
) -> Axes:
    """A line for one parameter. For two, a heat map; or `lines`, one for each value of the second.

    `quantity` is "average_cost", "threshold", "cycle_length" or, with a discount,
    "discounted_cost". A point that failed, or has no finite value, leaves a gap in a line and a
    cross in a heat map.
    """
    if not isinstance(result, Sweep):
        raise InputError(f"cannot plot {shown(result)}; give the result of pommp_sym.sweep")
    check_drawable(result, quantity, lines)
    # With a discount, the average cost is that of the best threshold, but not the least.
    least = not (result.discounted and quantity == "average_cost")
    label = QUANTITIES[quantity] if least else COST_LABEL
    names = [name for name, values in result.varied.items() if len(values) > 1]
    names = names or list(result.varied)[:1]
    axes = [np.array(result.varied[name]) for name in names]
    cells = np.array([getattr(point, quantity) for point in result.points], dtype=float)
    cells = cells.reshape([len(axis) for axis in axes])[np.ix_(*map(np.argsort, axes))]
    cells[~np.isfinite(cells)] = np.nan
    if np.isnan(cells).all():
        raise InputError(f"no point has a finite {quantity} to plot; see the table for why")
    xs, *others = (np.sort(axis).tolist() for axis in axes)
    with drawing(ax, height=66) as ax:
        ax.set_xlabel(result.labels[names[0]])
        ax.set_ylabel(label)
        if not others:
            _lines(ax, xs, cells[:, None], [""], quantity)
        elif lines:
            _lines(ax, xs, cells, value_labels(others[0]), quantity)
            legend_beside(ax, title=result.labels[names[1]], title_fontsize=SCRIPTED)
        else:
            mesh = heat_map(ax, xs, others[0], cells.T)
            ax.plot(*np.nonzero(np.isnan(cells)), "x", color=BLACK, ms=3)
            ax.set_ylabel(result.labels[names[1]])
            bar = ax.figure.colorbar(mesh, ax=ax, label=label)
            bar.outline.set(visible=False)
        rows = result.rows()
        record_rows(ax, rows[0], (row.values() for row in rows))
    return ax


def _lines(ax: Axes, xs: list[float], cells: Array, labels: list[str], quantity: str) -> None:
    for values, label, look in zip(cells.T, labels, SERIES, strict=False):
        if np.isfinite(values).any():
            # Beside a gap every point needs its marker, or a lone one would not show.
            stride = -(-len(xs) // _MOST_MARKERS) if np.isfinite(values).all() else 1
            ax.plot(xs, values, label=label, markevery=stride, **look)
    # Values that crowd at the low end were meant for a logarithmic axis.
    if xs[0] > 0 and xs[-1] >= 50 * xs[0] and xs[(len(xs) - 1) // 2] < xs[-1] / 5 and len(xs) > 2:
        ax.set_xscale("log")
    if quantity == "threshold":
        keep_beliefs_in_range(ax)


def keep_beliefs_in_range(ax: Axes) -> None:
    """If investigating never pays, Matplotlib would centre the axis on 0."""
    if ax.dataLim.ymax == 0:
        ax.set_ylim(-0.05, 1)


def legend_beside(ax: Axes, **settings: Any) -> None:
    ax.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), **settings)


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
