"""The average cost as a function of the threshold: the curve, its slope, and the paper's search."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from pommp_sym.display.digits import belief
from pommp_sym.errors import InputError
from pommp_sym.model import Model, checked_model
from pommp_sym.numeric import spectral
from pommp_sym.numeric.grid import Grid, search_grid
from pommp_sym.plot.appearance import BLACK, BLUE, GREY, GUIDE, OPEN, RED
from pommp_sym.plot.canvas import drawing, legend_above, stacked
from pommp_sym.plot.export import record, record_rows
from pommp_sym.plot.thresholds import (
    COST_LABEL,
    THRESHOLD_LABEL,
    costs_at,
    has_steps,
    line_style,
    optimum,
    spread_around,
)
from pommp_sym.results import Result


def cost(model: Model, ax: Axes | None = None) -> Axes:
    """λ(q̄), with the optimum."""
    best = optimum(checked_model(model))
    with drawing(ax) as ax:
        thresholds = spread_around(ax, model, best, 98)
        if best.policy != "never":
            thresholds = np.union1d(thresholds, [best.threshold])
        results = costs_at(model, thresholds)
        costs = [result.average_cost for result in results]
        ax.plot(thresholds, costs, color=BLACK, drawstyle=line_style(model, costs))
        if best.policy == "never":
            ax.axhline(model.m2, color=RED, dashes=(4, 2), label="optimum: never investigate")
        else:
            _mark_optimum(ax, best, best.average_cost)
        ax.set_ylabel(COST_LABEL)
        legend_above(ax, 1)
        record(ax, {"threshold": thresholds, "average_cost": costs})
    return ax


def derivative(model: Model, ax: Axes | None = None) -> Axes:
    """dλ/dq̄, with its root. Refuses a model whose λ has steps."""
    if has_steps(checked_model(model)):
        raise InputError("this model's λ has steps, so it has no slope; plot its cost instead")
    best = optimum(model)
    with drawing(ax) as ax:
        thresholds = spread_around(ax, model, best, 98)
        slopes = np.array([spectral.derivative(model, qbar) for qbar in thresholds.tolist()])
        ax.axhline(0, **GUIDE)
        # The slope may be unbounded at either end, which would flatten the rest of the curve.
        low, high = np.quantile(slopes, [0.08, 0.82])
        end = slopes.size
        if (room := high - low) > 0:
            low, high = max(low - room / 2, slopes.min()), min(high + room / 2, slopes.max())
            ax.set_ylim(min(low, 0) - room / 12, max(high, 0) + room / 12)
            # Once out of sight at the top, the curve would return only as a stray stroke.
            above = slopes > ax.get_ylim()[1]
            leaves = above[1:] & ~above[:-1] & (thresholds[1:] > best.threshold)
            end = int(leaves.argmax()) + 2 if leaves.any() else end
        ax.plot(thresholds[:end], slopes[:end], color=BLACK)
        if best.policy == "threshold":
            _mark_optimum(ax, best, 0)
            legend_above(ax, 1)
        ax.set_ylabel(r"slope $d\lambda/d\bar q$")
        record(ax, {"threshold": thresholds, "derivative": slopes})
    return ax


def _mark_optimum(ax: Axes, best: Result, height: float) -> None:
    label = rf"optimum, $\bar q = {belief(best.threshold)}$"
    if best.policy == "always":
        label = "optimum: investigate every period"
    ax.plot(best.threshold, height, "o", color=RED, ms=4.5, label=label, clip_on=False, zorder=3)


def search(
    model: Model, ax: Axes | None = None, *, printed: Mapping[float, float] | None = None
) -> Axes:
    """The paper's Fibonacci search on λ(q̄), above its shrinking region of uncertainty.

    `printed` maps thresholds to published values of λ, to be shown beside the computed ones.
    """
    trace = search_grid(checked_model(model), Grid()).trace
    low, high, visited, costs = np.array(trace).T
    order = np.arange(1, len(trace) + 1)
    margin = 0.12 * np.ptp(visited) + 0.002
    ends = max(visited.min() - margin, visited.min() / 2), min(visited.max() + margin, model.g)
    thresholds = np.linspace(*ends, 60)
    exact = [result.average_cost for result in costs_at(model, thresholds)]
    with drawing(ax, height=88) as ax:
        _, below = stacked(ax, 5, 3)
        line = line_style(model, exact)
        ax.plot(thresholds, exact, color=BLACK, lw=0.8, drawstyle=line, label="exact")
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
                *(("exact", *point, None, None) for point in zip(thresholds, exact, strict=True)),
                *(("paper's grid", p.threshold, p.average_cost, p.low, p.high) for p in trace),
                *(("as printed", *point, None, None) for point in (printed or {}).items()),
            ],
        )
    return ax
