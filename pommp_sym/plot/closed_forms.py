"""Closed forms against the numerical solution and against simulation."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from pommp_sym import api
from pommp_sym.model import Model, checked_model
from pommp_sym.paper.models import uniform_model
from pommp_sym.plot.appearance import BLACK, BLUE, GREY, GUIDE, OPEN, SERIES, SHADE
from pommp_sym.plot.canvas import drawing, errors_on_y, legend_above, stacked
from pommp_sym.plot.export import record, record_rows
from pommp_sym.plot.thresholds import COST_LABEL, THRESHOLD_LABEL, good_enough, line_style

_CURVE_POINTS, _MARKER_STRIDE = 121, 5
_SIMULATED_CYCLES = 20_000


def closed_form(model: Model, ax: Axes | None = None) -> Axes:
    """λ(q̄) from the true kernel's closed form and from the solver, above their difference.

    The range where the closed form holds is shaded. Refuses a model that has none.
    """
    from pommp_sym.symbolic.derive import derive
    from pommp_sym.symbolic.model_formula import Formula

    checked_model(model)
    formula = Formula(derive(model.in_control, model.out_of_control), model)
    lowest, g = formula.lowest_threshold(), model.g
    start = max(g - 2.2 * (g - lowest), lowest / 3, g / 50)
    thresholds = np.linspace(start, g - (g - start) / 1000, _CURVE_POINTS)
    closed = np.array([formula.at("average_cost", q) for q in thresholds])
    # Past a pole of the series, the expression means nothing at all.
    lengths = np.array([formula.at("cycle_length", q) for q in thresholds])
    closed[: np.flatnonzero(~(lengths > 0)).max(initial=-1) + 1] = np.nan
    marked = thresholds[::_MARKER_STRIDE]
    numeric = np.array(
        [good_enough(model, partial(api.evaluate, model, q)).average_cost for q in marked]
    )
    residuals = np.maximum(abs(closed[::_MARKER_STRIDE] - numeric), math.ulp(abs(numeric).max()))
    with drawing(ax, height=88) as ax:
        _, below = stacked(ax, 5, 3)
        line = line_style(model, closed)
        ax.plot(thresholds, closed, color=BLACK, drawstyle=line, label="closed form, true kernel")
        ax.plot(marked, numeric, marker="o", color=BLUE, label="spectral solver", **OPEN)
        below.plot(marked, residuals, marker="o", color=BLUE, **OPEN)
        for panel, label in ((ax, "valid range"), (below, None)):
            panel.axvspan(lowest, g, color=SHADE, lw=0, zorder=0, label=label)
        ax.set_ylabel(COST_LABEL)
        below.set(xlabel=THRESHOLD_LABEL, ylabel="difference")
        below.set_xlim(start - (g - start) / 40, g + (g - start) / 40)
        errors_on_y(below)
        below.margins(y=0.12)
        legend_above(ax, 2)
        blanks = np.full((2, thresholds.size), np.nan)
        blanks[:, ::_MARKER_STRIDE] = numeric, residuals
        valid = (thresholds >= lowest).astype(int)
        columns = {"closed_form": closed, "spectral": blanks[0], "difference": blanks[1]}
        record(ax, {"threshold": thresholds, "valid": valid} | columns)
    return ax


def uniform_example(ax: Axes | None = None) -> Axes:
    """E[T] in the paper's uniform example: as printed, corrected, and simulated."""
    from pommp_sym.paper.as_printed import printed_example
    from pommp_sym.paper.corrected import corrected_example
    from pommp_sym.symbolic.model_formula import Formula

    model = uniform_model()
    corrected = Formula(corrected_example(), model, a=120)
    thresholds = np.linspace(corrected.lowest_threshold(), model.g, 41)
    curves = [("corrected", "corrected", corrected, SERIES[0])]
    for a, look in ((1, SERIES[2]), (120, SERIES[3])):
        formula = Formula(printed_example(), uniform_model(a), a=a)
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
