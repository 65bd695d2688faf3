"""Closed forms against the numerical solution and against simulation."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from pommp_sym import api
from pommp_sym.errors import AccuracyError, InputError
from pommp_sym.model import Model, checked_model, refuse_discount
from pommp_sym.paper.models import uniform_model
from pommp_sym.plot.appearance import BLACK, BLUE, GREY, GUIDE, OPEN, SERIES, SHADE
from pommp_sym.plot.canvas import drawing, errors_on_y, legend_above, stacked
from pommp_sym.plot.export import record, record_rows
from pommp_sym.plot.thresholds import COST_LABEL, THRESHOLD_LABEL, good_enough, line_style

_MARKERS = 19
#: Points of the curve for each marker. The Hermite series is slow to sum, and its λ is smooth.
_STRIDE, _HERMITE_STRIDE = 6, 2
_SIMULATED_CYCLES = 20_000


def closed_form(model: Model, ax: Axes | None = None) -> Axes:
    """λ(q̄) from the closed forms and from the solver, above their difference.

    The range of the simplest formula is shaded, if there are others. A threshold whose series
    would be too long is left out. Refuses a model that has no closed form.
    """
    from pommp_sym.symbolic.closed_form import ranges_of
    from pommp_sym.symbolic.derive import derive
    from pommp_sym.symbolic.model_formula import ModelFormula

    refuse_discount(checked_model(model), "a closed form")
    pair, g = (model.in_control, model.out_of_control), model.g
    low, high = ModelFormula(derive(*pair), model).span()
    stride = _HERMITE_STRIDE if ranges_of(*pair)[0].kind == "normal" else _STRIDE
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


def uniform_example(ax: Axes | None = None) -> Axes:
    """E[T] in the paper's uniform example: as printed, corrected, and simulated."""
    from pommp_sym.paper.as_printed import printed_example
    from pommp_sym.paper.corrected import corrected_example
    from pommp_sym.symbolic.model_formula import ModelFormula

    model = uniform_model()
    corrected = ModelFormula(corrected_example(), model, a=120)
    thresholds = np.linspace(*corrected.span(), 41)
    curves = [("corrected", "corrected", corrected, SERIES[0])]
    for a, look in ((1, SERIES[2]), (120, SERIES[3])):
        formula = ModelFormula(printed_example(), uniform_model(a), a=a)
        curves.append((f"as printed, a = {a}", f"as printed, $a = {a}$", formula, look))
    sampled = [round(q, 3) for q in thresholds[2::4].tolist()]
    simulate = partial(api.evaluate, model, method="simulation", cycles=_SIMULATED_CYCLES)
    simulated = [simulate(q, seed=seed).cycle_length for seed, q in enumerate(sampled)]
    rows = []
    with drawing(ax, height=88) as ax:
        for name, label, formula, look in curves:
            lengths = [formula.at("cycle_length", q) for q in thresholds]
            ax.plot(thresholds, lengths, label=label, color=look["color"], ls=look["linestyle"])
            rows += [(name, *point) for point in zip(thresholds, lengths, strict=True)]
        ax.plot(sampled, simulated, marker="o", color=BLUE, label="simulated", **OPEN)
        rows += [("simulated", *point) for point in zip(sampled, simulated, strict=True)]
        ax.axhline(1, **GUIDE)
        ax.text(thresholds[0], 1.04, "no cycle is shorter", color=GREY)
        ax.set(xlabel=THRESHOLD_LABEL, ylabel="cycle length $E[T]$", ylim=(0, None))
        ax.legend(loc="upper right")
        record_rows(ax, ("series", "threshold", "cycle_length"), rows)
    return ax
