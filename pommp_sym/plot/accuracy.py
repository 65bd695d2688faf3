"""The closed forms against the solver, and how the error of each solver falls."""

import math
from fractions import Fraction
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from pommp_sym import api
from pommp_sym.errors import AccuracyError, InputError
from pommp_sym.model import Model, checked_model, refuse_discount
from pommp_sym.numeric import spectral
from pommp_sym.numeric.grid import Chain, Grid
from pommp_sym.plot.appearance import BLACK, BLUE, GUIDE, OPEN, SERIES, SHADE
from pommp_sym.plot.canvas import drawing, errors_on_y, legend_above, plot_errors, stacked
from pommp_sym.plot.export import record
from pommp_sym.plot.thresholds import (
    COST_LABEL,
    THRESHOLD_LABEL,
    good_enough,
    line_style,
    typical_threshold,
)
from pommp_sym.scalars import Number

_MARKERS = 19
_STRIDE, _SLOW_STRIDE = 6, 2
_STEPS = tuple(Fraction(1, n) for n in (10, 20, 50, 100, 200, 500, 1000))
_ERROR_LABEL = r"error in $\lambda$"


def closed_form(model: Model, ax: Axes | None = None) -> Axes:
    """λ(q̄) from the closed forms and from the solver, above their difference.

    The range of the simplest formula is shaded, if there are others. A threshold whose series
    would be too long is left out. Refuses a model that has no closed form.
    """
    from pommp_sym.symbolic.closed_form import ModelFormula, forms_of
    from pommp_sym.symbolic.derive import derive

    refuse_discount(checked_model(model), "a closed form")
    pair, g = (model.in_control, model.out_of_control), model.g
    low, high = ModelFormula(derive(*pair), model).span()
    stride = _SLOW_STRIDE if forms_of(model).slow else _STRIDE
    thresholds = np.linspace(0.02, 0.999, stride * (_MARKERS - 1) + 1) * g
    closed = np.array([_closed_cost(model, q) for q in thresholds])
    if np.isnan(closed).all():
        raise InputError("the closed form is out of reach at every threshold; use plot.cost")
    marked = thresholds[::stride]
    numeric = np.array(
        [good_enough(model, partial(api.evaluate, model, q)).average_cost for q in marked]
    )
    residuals = np.maximum(abs(closed[::stride] - numeric), math.ulp(abs(numeric).max()))
    with drawing(ax, height=88) as ax:
        _, below = stacked(ax, 5, 3)
        line = line_style(model, closed)
        ax.plot(thresholds, closed, color=BLACK, drawstyle=line, label="closed forms")
        ax.plot(marked, numeric, marker="o", color=BLUE, label="spectral solver", **OPEN)
        below.plot(marked, residuals, marker="o", color=BLUE, **OPEN)
        if 0 < high - low < g:
            for panel, label in ((ax, "simplest formula"), (below, None)):
                panel.axvspan(low, high, color=SHADE, lw=0, zorder=0, label=label)
        ax.set_ylabel(COST_LABEL)
        below.set(xlabel=THRESHOLD_LABEL, ylabel="difference", xlim=(0, 1.025 * g))
        errors_on_y(below)
        below.margins(y=0.12)
        legend_above(ax, 2)
        blanks = np.full((2, thresholds.size), np.nan)
        blanks[:, ::stride] = numeric, residuals
        valid = ((low <= thresholds) & (thresholds <= high)).astype(int)
        columns = {"closed_form": closed, "spectral": blanks[0], "difference": blanks[1]}
        record(ax, {"threshold": thresholds, "valid": valid} | columns)
    return ax


def _closed_cost(model: Model, threshold: float) -> float:
    try:
        return float(api.evaluate(model, threshold, method="closed-form").average_cost)
    except (AccuracyError, InputError):  # too long a series, or no formula this low
        return math.nan


def grid_convergence(
    model: Model, ax: Axes | None = None, *, threshold: Number | None = None
) -> Axes:
    """The error of the paper's method at `threshold` (the optimum), as both its steps shrink."""
    refuse_discount(checked_model(model), "the figure of the grid's convergence")
    qbar = typical_threshold(model, threshold)
    exact = good_enough(model, lambda: api.evaluate(model, qbar))
    steps = np.array(_STEPS, dtype=float)
    errors, floor = {}, max(exact.error, _rounding(model))
    for interpolation in ("linear", "nearest"):
        # Truncation at 4.5 standard deviations would put a floor under the error.
        grids = (Grid.checked(8, step, step, interpolation) for step in _STEPS)
        costs = np.array([Chain(model, grid).evaluate(qbar).average_cost for grid in grids])
        errors[interpolation] = np.maximum(abs(costs - exact.average_cost), floor)
    with drawing(ax) as ax:
        for (name, values), look in zip(errors.items(), SERIES, strict=False):
            plot_errors(ax, steps, values, floor, label=name, **look)
        level = np.exp(np.log(errors["linear"] / steps**2).mean())
        ax.plot(steps, level / 5 * steps**2, **GUIDE, label="slope 2")
        ax.set(xscale="log", xlabel="step of beliefs and of costs", ylabel=_ERROR_LABEL)
        errors_on_y(ax)
        legend_above(ax, 3)
        record(
            ax,
            {"step": steps}
            | {f"error_{name}": e for name, e in errors.items()}
            | {"resolution": [floor] * steps.size},
        )
    return ax


def spectral_convergence(
    model: Model, ax: Axes | None = None, *, threshold: Number | None = None
) -> Axes:
    """The error of the default method at `threshold` (the optimum), against its finest result."""
    refuse_discount(checked_model(model), "the figure of the solver's convergence")
    qbar = typical_threshold(model, threshold)
    *coarser, (_, finest) = spectral.convergence(model, qbar)
    sizes = [size for size, _ in coarser]
    errors = [max(abs(cost - finest), _rounding(model)) for _, cost in coarser]
    with drawing(ax) as ax:
        plot_errors(ax, sizes, errors, _rounding(model), label="spectral", **SERIES[0])
        ax.axhline(_rounding(model), **GUIDE, label="rounding error")
        ax.set(xlabel="unknowns", ylabel=_ERROR_LABEL, xlim=(0, None))
        errors_on_y(ax)
        legend_above(ax, 3)
        record(
            ax, {"unknowns": sizes, "error": errors, "resolution": [_rounding(model)] * len(sizes)}
        )
    return ax


def _rounding(model: Model) -> float:
    return math.ulp(max(abs(model.m1), abs(model.m2)))
