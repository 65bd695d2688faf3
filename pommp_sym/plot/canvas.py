"""Axes to draw on, without pyplot, so that no backend is chosen and no figure is left open."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, NullLocator
from matplotlib.transforms import offset_copy
from numpy.typing import ArrayLike

from pommp_sym.errors import InputError, shown
from pommp_sym.plot.appearance import MILLIMETRE, OPEN, SCRIPTED, SINGLE_COLUMN, style
from pommp_sym.process_state import exclusive

_INCHES_A_COLUMN = 1.5
_BOUND = "at most"


class PrintFigure(Figure):
    """Matplotlib makes ticks and embeds fonts only as it draws, so the style must hold then too."""

    def draw(self, renderer: RendererBase) -> None:
        with exclusive(), style():
            super().draw(renderer)

    def savefig(self, *arguments: Any, **settings: Any) -> None:
        with exclusive(), style():
            super().savefig(*arguments, **settings)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=150)
        return image.getvalue()


@contextmanager
def drawing(ax: Axes | None, width: float = SINGLE_COLUMN, height: float = 62) -> Iterator[Axes]:
    """The caller's axes in the caller's style, or new ones in ours, `height` millimetres high."""
    if ax is not None:
        if not isinstance(ax, Axes):
            raise InputError(f"ax is {shown(ax)}; give one Matplotlib Axes, or leave it out")
        with exclusive():  # or another thread's style would show in them
            yield ax
        return
    with exclusive(), style():
        figure = PrintFigure((width, height * MILLIMETRE), layout="constrained")
        ax = figure.add_subplot()
        yield ax
        for panel in figure.axes:
            for axis in (panel.xaxis, panel.yaxis):
                axis.get_offset_text().set_fontsize(SCRIPTED)
                if isinstance(axis.get_major_formatter(), LogFormatter):
                    axis.set_tick_params(which="both", labelsize=SCRIPTED)


def stacked(ax: Axes, *heights: float) -> list[Axes]:
    """Share the place of `ax` among panels with one x-axis. It becomes the top one."""
    panels = _divided(ax, (len(heights), 1), height_ratios=heights, hspace=0.04)
    for panel in panels[1:]:
        panel.sharex(ax)
    for panel in panels[:-1]:
        panel.tick_params(labelbottom=False)
    ax.figure.align_ylabels(panels)
    return panels


def side_by_side(ax: Axes, count: int) -> list[Axes]:
    """Share the place of `ax` among panels. It becomes the left one."""
    return _divided(ax, (1, count))


def _divided(ax: Axes, shape: tuple[int, int], **settings: Any) -> list[Axes]:
    figure, place = ax.figure, ax.get_subplotspec()
    if place is None:
        left, bottom, right, top = ax.get_position().extents
        grid: Any = figure.add_gridspec(
            *shape, left=left, bottom=bottom, right=right, top=top, **settings
        )
    else:
        grid = place.subgridspec(*shape, **settings)
    ax.set_subplotspec(grid[0])
    return [ax, *(figure.add_subplot(grid[i]) for i in range(1, shape[0] * shape[1]))]


def legend_above(ax: Axes, columns: int, *others: Axes) -> None:
    """A legend that cannot hide data, whatever the model."""
    handles = [h for panel in (ax, *others) for h in panel.get_legend_handles_labels()[0]]
    if not isinstance(ax.figure, PrintFigure):  # the caller's axes may be of any width
        inches = ax.bbox.width / ax.figure.dpi
        columns = min(columns, max(int(inches / _INCHES_A_COLUMN), 2))
    # Very large or small values put a power of ten in the legend's place.
    formatter = ax.yaxis.get_major_formatter()
    formatter.set_locs(list(ax.get_yticks()))
    lift = 1.3 * SCRIPTED if formatter.get_offset() else 0
    ax.legend(
        handles=handles,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        bbox_transform=offset_copy(ax.transAxes, ax.figure.figure, y=lift, units="points"),
        ncols=columns,
    )


def errors_on_y(ax: Axes) -> None:
    ax.set_yscale("log")
    ax.yaxis.set_minor_locator(NullLocator())


def plot_errors(ax: Axes, x: ArrayLike, errors: ArrayLike, floor: ArrayLike, **look: Any) -> None:
    """Errors that are no more than `floor` were not measured, and are marked as bounds on it."""
    x, heights, bounded = np.asarray(x), np.maximum(errors, floor), np.less_equal(errors, floor)
    (line,) = ax.plot(x, heights, markevery=(~bounded).tolist(), **look)
    if bounded.any():
        label = None if _BOUND in ax.get_legend_handles_labels()[1] else _BOUND
        bounds = x[bounded], heights[bounded]
        ax.plot(*bounds, marker="v", ms=4.5, color=line.get_color(), label=label, **OPEN)
