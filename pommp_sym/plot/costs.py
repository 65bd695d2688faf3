"""The average cost as a function of the threshold: the curve, its slope, and the paper's search."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pommp_sym.display.booktabs import number
from pommp_sym.display.digits import belief
from pommp_sym.distributions import Array
from pommp_sym.errors import InputError
from pommp_sym.model import Model, checked_model, refuse_discount
from pommp_sym.numeric import spectral
from pommp_sym.numeric.grid import Grid, search_grid
from pommp_sym.plot.appearance import BLACK, BLUE, GREY, GUIDE, OPEN, RED
from pommp_sym.plot.canvas import drawing, legend_above, stacked
from pommp_sym.plot.export import record_rows
from pommp_sym.plot.thresholds import (
    COST_LABEL,
    PRESENT_VALUE_LABEL,
    THRESHOLD_LABEL,
    Point,
    cost_curve,
    has_steps,
    line_style,
    minimised,
    optimum,
    plot_broken,
    spread_around,
    traced,
)
from pommp_sym.results import Result, errors_of


def cost(model: Model, ax: Axes | None = None) -> Axes:
    """λ(q̄), or with a discount the present value J(q̄), with the optimum."""
    best = optimum(checked_model(model))
    with drawing(ax) as ax:
        thresholds = spread_around(ax, model, best, 98)
        if best.policy != "never":
            thresholds = np.union1d(thresholds, [best.threshold])
        points = _plot_costs(ax, model, thresholds)
        if best.policy == "never":
            label = "optimum: never investigate"
            ax.axhline(minimised(best), color=RED, dashes=(4, 2), label=label)
        else:
            _mark_optimum(ax, best, minimised(best))
        ax.set_ylabel(COST_LABEL if model.discount is None else PRESENT_VALUE_LABEL)
        legend_above(ax, 1)
        name = "average_cost" if model.discount is None else "discounted_cost"
        record_rows(ax, ("threshold", name), ((q, cost) for q, cost, _ in points))
    return ax


def _plot_costs(ax: Axes, model: Model, thresholds: Array, **look: Any) -> list[Point]:
    curve = cost_curve(model)
    costs = np.array([curve(qbar) for qbar in thresholds.tolist()])
    style = line_style(model, costs)
    if style == "default" and has_steps(model):
        points = traced(curve, thresholds, costs, (costs.min(), costs.max()))
    else:
        points = list(map(Point, thresholds.tolist(), costs.tolist()))
    plot_broken(ax, points, color=BLACK, drawstyle=style, **look)
    return points


def derivative(model: Model, ax: Axes | None = None) -> Axes:
    """dλ/dq̄, with its root. Refuses a discount, and a model whose λ has steps."""
    refuse_discount(checked_model(model), "the figure of the slope")
    if has_steps(model):
        raise InputError("this model's λ has steps, so it has no slope; plot its cost instead")
    best = optimum(model)
    with drawing(ax) as ax:
        thresholds = spread_around(ax, model, best, 98)
        slope = partial(spectral.derivative, model)
        slopes = np.array([slope(qbar) for qbar in thresholds.tolist()])
        ax.axhline(0, **GUIDE)
        view = ax.set_ylim(_view(slopes))
        points = traced(slope, thresholds, slopes, view)
        plot_broken(ax, points, color=BLACK)
        if best.policy == "threshold":
            _mark_optimum(ax, best, 0)
            legend_above(ax, 1)
        ax.set_ylabel(r"slope $d\lambda/d\bar q$")
        record_rows(ax, ("threshold", "derivative"), ((q, value) for q, value, _ in points))
    return ax


def _view(slopes: Array) -> tuple[float, float]:
    """The slope may be unbounded at either end, which would flatten the rest of the curve."""
    low, high = np.quantile(slopes, [0.08, 0.82])
    room = high - low or np.abs(slopes).max() or 1
    low, high = max(low - room / 2, slopes.min()), min(high + room / 2, slopes.max())
    return min(low, 0) - room / 12, max(high, 0) + room / 12


def _mark_optimum(ax: Axes, best: Result, height: float) -> None:
    label = rf"optimum, $\bar q = {number(belief(best.threshold, errors_of(best)['threshold']))}$"
    if best.policy == "always":
        label = "optimum: investigate every period"
    ax.plot(best.threshold, height, "o", color=RED, ms=4.5, label=label, clip_on=False, zorder=3)


def search(
    model: Model, ax: Axes | None = None, *, printed: Mapping[float, float] | None = None
) -> Axes:
    """The paper's Fibonacci search on λ(q̄), above its shrinking region of uncertainty.

    `printed` maps thresholds to published values of λ, to be shown beside the computed ones.
    """
    refuse_discount(checked_model(model), "the figure of the paper's search")
    trace = search_grid(model, Grid()).trace
    low, high, visited, costs = np.array(trace).T
    order = np.arange(1, len(trace) + 1)
    margin = 0.12 * np.ptp(visited) + 0.002
    ends = max(visited.min() - margin, visited.min() / 2), min(visited.max() + margin, model.g)
    thresholds = np.linspace(*ends, 60)
    with drawing(ax, height=88) as ax:
        _, below = stacked(ax, 5, 3)
        exact = _plot_costs(ax, model, thresholds, lw=0.8, label="exact")
        ax.plot(visited, costs, marker="o", color=BLUE, label="paper's grid", clip_on=False, **OPEN)
        if printed:
            ax.plot(list(printed), list(printed.values()), "x", color=RED, label="as printed")
        ax.set_ylabel(COST_LABEL)
        legend_above(ax, 3)

        below.hlines(order, low, high, color=GREY, lw=min(0.8, 12 / len(trace)), zorder=1)
        below.plot(visited, order, marker="o", color=BLUE, clip_on=False, **OPEN)
        below.set(xlabel=THRESHOLD_LABEL, ylabel="measurement", ylim=(len(trace) + 0.8, 0.2))
        below.set_xlim(*ends)
        below.set_yticks(order[:: len(order) // 4 + 1])
        record_rows(
            ax,
            ("series", "threshold", "average_cost", "region_low", "region_high"),
            [
                *(("exact", q, cost, None, None) for q, cost, _ in exact),
                *(("paper's grid", p.threshold, p.average_cost, p.low, p.high) for p in trace),
                *(("as printed", *point, None, None) for point in (printed or {}).items()),
            ],
        )
    return ax
