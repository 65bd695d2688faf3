"""How the error falls: with the paper's grid, with the spectral order, and with computing time."""

import csv
import math
from fractions import Fraction
from importlib.resources import files

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from pommp_sym import api
from pommp_sym.model import Model, checked_model, refuse_discount
from pommp_sym.numeric import spectral
from pommp_sym.numeric.grid import Chain, Grid
from pommp_sym.plot.appearance import GUIDE, SERIES
from pommp_sym.plot.canvas import drawing, errors_on_y, legend_above, plot_errors
from pommp_sym.plot.export import record, record_rows
from pommp_sym.plot.thresholds import good_enough, typical_threshold
from pommp_sym.scalars import Number

_STEPS = tuple(Fraction(1, n) for n in (10, 20, 50, 100, 200, 500, 1000))
_ERROR_LABEL = r"error in $\lambda$"
# The reference values of Table 2 are good to this, so no smaller error can be measured.
_RESOLUTION = 1e-11
_SOLVERS = {"spectral": "spectral", "paper": "paper's grid", "pymdptoolbox": "pymdptoolbox"}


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


def benchmark(ax: Axes | None = None) -> Axes:
    """The largest error over the paper's Table 2 against the time a model, as recorded.

    An error within the `resolution` of the reference values is drawn as a bound.
    """
    text = (files("pommp_sym.paper") / "benchmark.csv").read_text(encoding="utf-8")
    runs = [
        (row["solver"], row["setting"], float(row["seconds"]), float(row["error"]), _RESOLUTION)
        for row in csv.DictReader(text.splitlines())
    ]
    with drawing(ax, height=88) as ax:
        for (solver, label), look in zip(_SOLVERS.items(), SERIES, strict=False):
            seconds, errors, floor = np.array([run[2:] for run in runs if run[0] == solver]).T
            plot_errors(ax, 1000 * seconds, errors, floor, label=label, **look)
        ax.set(xscale="log", xlabel="milliseconds per model", ylabel=r"largest error in $\lambda$")
        ax.xaxis.set_minor_locator(NullLocator())
        ax.xaxis.set_major_formatter("{x:g}")
        errors_on_y(ax)
        ax.legend(loc="lower right")
        record_rows(ax, ("solver", "setting", "seconds", "error", "resolution"), runs)
    return ax
