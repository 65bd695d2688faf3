"""The result of a sweep, and a model's sensitivity to each of its numbers."""

import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from pommp_sym import api
from pommp_sym.distributions import Array
from pommp_sym.distributions.location_scale import Symmetric
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.model import Model, checked_model
from pommp_sym.plot.appearance import BLACK, DOUBLE_COLUMN, GUIDE, SCRIPTED, SERIES
from pommp_sym.plot.canvas import drawing, side_by_side
from pommp_sym.plot.export import record_rows
from pommp_sym.plot.heat import heat_map, value_labels
from pommp_sym.plot.thresholds import COST_LABEL, drawing_tolerance, good_enough, minimised
from pommp_sym.scalars import exact
from pommp_sym.studies.sweep import Sweep

_QUANTITIES = {
    "average_cost": r"least average cost $\lambda^{\!*}$",
    "threshold": r"best threshold $\bar q^{\!*}$",
    "cycle_length": "cycle length $E[T]$",
    "discounted_cost": r"least present value $J^{\!*}$",
}
_MOST_MARKERS = 25
_FACTORS = tuple(Fraction(f"{2 ** (i / 4):.6g}") for i in range(-4, 5))


def check_drawable(sizes: Iterable[int], quantity: str, lines: bool, discounted: bool) -> None:
    """`sizes` are the numbers of values of the parameters."""
    if quantity not in _QUANTITIES:
        hint = suggestion(str(quantity), _QUANTITIES)
        raise InputError(f"cannot plot the quantity {shown(quantity)}; {hint}")
    if quantity == "discounted_cost" and not discounted:
        raise InputError(
            "there is no discounted_cost to plot; give the model a discount, or vary it"
        )
    moving = [size for size in sizes if size > 1]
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
    check_drawable(map(len, result.varied.values()), quantity, lines, result.discounted)
    # With a discount, the average cost is that of the best threshold, but not the least.
    least = not (result.discounted and quantity == "average_cost")
    label = _QUANTITIES[quantity] if least else COST_LABEL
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
            _legend_beside(ax, title=result.labels[names[1]], title_fontsize=SCRIPTED)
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
        _keep_beliefs_in_range(ax)


def _keep_beliefs_in_range(ax: Axes) -> None:
    """If investigating never pays, Matplotlib would centre the axis on 0."""
    if ax.dataLim.ymax == 0:
        ax.set_ylim(-0.05, 1)


def _legend_beside(ax: Axes, **settings: Any) -> None:
    ax.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), **settings)


def sensitivity(model: Model, ax: Axes | None = None) -> Axes:
    """The least cost and the best threshold, as one number at a time is halved and doubled.

    The numbers are K, 1 − g, m2 − m1 (with the observations unchanged); for families with a centre
    and a width, both widths together; and the repair cost and 1 − β, where the model has them.
    With a discount β, the cost is the present value.
    """
    tolerance = drawing_tolerance(checked_model(model))
    cost = "average_cost" if model.discount is None else "discounted_cost"
    rows = []
    with drawing(ax, DOUBLE_COLUMN, 62) as ax:
        panels = side_by_side(ax, 2)
        for change, look in zip(_changes(model), SERIES, strict=False):
            points = []
            for factor in (factor for factor in _FACTORS if factor < change.limit):
                other = model.replace(**change.arguments(factor))
                best = good_enough(other, partial(api.solve, other, tolerance=tolerance))
                points.append((float(factor), minimised(best), best.threshold))
            rows += [(change.name, *point) for point in points]
            factors, *columns = zip(*points, strict=True)
            for panel, column in zip(panels, columns, strict=True):
                panel.plot(factors, column, label=change.label, markevery=2, **look)
        for panel, quantity in zip(panels, (cost, "threshold"), strict=True):
            panel.axvline(1, **GUIDE)
            panel.set(xscale="log", xlabel="factor applied", ylabel=_QUANTITIES[quantity])
            panel.set_xticks([0.5, 0.7, 1, 1.4, 2], ["0.5", "0.7", "1", "1.4", "2"])
            panel.xaxis.set_minor_locator(NullLocator())
        _keep_beliefs_in_range(panels[1])
        _legend_beside(panels[1], fontsize=SCRIPTED)
        record_rows(ax, ("parameter", "factor", cost, "threshold"), rows)
    return ax


class _Change(NamedTuple):
    """`arguments` are those of the model that change with a factor, which must be below `limit`."""

    name: str
    label: str
    arguments: Callable[[Fraction], dict[str, Any]]
    limit: Fraction | float = math.inf


def _changes(model: Model) -> Iterator[_Change]:
    given, m1, m2 = model.exact, exact(model.m1, "m1"), exact(model.m2, "m2")
    hazard = 1 - given.g
    yield _Change("K", "$K$", lambda factor: {"K": given.K * factor})
    yield _Change("1 - g", "$1 - g$", lambda factor: {"g": 1 - hazard * factor}, 1 / hazard)
    yield _Change("m2 - m1", "$m_2 - m_1$", lambda factor: {"m2": m1 + (m2 - m1) * factor})
    f1, f2 = model.in_control, model.out_of_control
    if isinstance(f1, Symmetric) and isinstance(f2, Symmetric):
        pair = {"in_control": f1, "out_of_control": f2}
        yield _Change("spread", "spread", partial(_widened, pair))
    if given.repair:
        yield _Change("repair", "$K_r$", lambda factor: {"repair": given.repair * factor})
    if given.discount is not None:
        fading = 1 - given.discount
        # Model would warn of a steeper discount than this, which the user never gave.
        limit = max(1 / (2 * fading), Fraction(1001, 1000))
        yield _Change(
            "1 - discount", r"$1 - \beta$", lambda factor: {"discount": 1 - fading * factor}, limit
        )


def _widened(pair: dict[str, Symmetric], factor: Fraction) -> dict[str, Any]:
    return {
        state: f.in_units(f.centre_and_width[0] * (1 - 1 / factor), 1 / factor)
        for state, f in pair.items()
    }
