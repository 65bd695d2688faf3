"""Observations above the belief that they lead to: a monitored series, or a simulated one."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from pommp_sym import api
from pommp_sym.distributions import Array
from pommp_sym.errors import InputError, shown
from pommp_sym.model import Model, checked_model, checked_threshold
from pommp_sym.numeric.simulation import simulate_path
from pommp_sym.plot.appearance import BLACK, BLUE, DOUBLE_COLUMN, GREY, RED, SHADE, set_verbatim
from pommp_sym.plot.canvas import drawing, legend_above, stacked
from pommp_sym.plot.export import record
from pommp_sym.scalars import Number

if TYPE_CHECKING:
    from pommp_sym.fitting.monitoring import Fleet, Monitoring

#: More than a printed figure resolves. A longer series is drawn by the extremes of each bin.
_BINS = 1500
_MOST_DOTS = 250


def monitoring(result: "Monitoring | Fleet", ax: Axes | None = None) -> Axes:
    """The observations, belief and threshold of `monitor`'s result; of a fleet, the most urgent."""
    from pommp_sym.fitting.monitoring import Fleet, Monitoring

    if isinstance(result, Fleet):
        unit, urgent = next(iter(result.units.items()))
        result = replace(urgent, label=f"{urgent.label} of {unit}")
    if not isinstance(result, Monitoring):
        raise InputError(f"cannot plot {shown(result)}; give the result of pommp_sym.monitor")
    with drawing(ax, DOUBLE_COLUMN, 85) as ax:
        below = _panels(ax, result.observations, result.beliefs, result.threshold)
        set_verbatim(ax.yaxis.label, result.label)
        _mark_investigations(below, np.flatnonzero(result.investigated) + 0.5, len(result.beliefs))
        for period, marker, label in (
            (result.first_alarm, "o", "first alarm"),
            (result.cycle_alarm, "s", "first alarm of the last cycle"),
        ):
            if period is not None and (marker == "o" or period != result.first_alarm):
                belief = result.beliefs[period - 1]
                below.plot(period, belief, marker, color=RED, mfc="none", ms=7, mew=1, label=label)
        legend_above(ax, 5, below)
        record(
            ax,
            {
                "period": range(1, len(result.beliefs) + 1),
                "observation": result.observations,
                "belief": result.beliefs,
                "investigated": result.investigated.astype(int),
            },
        )
    return ax


def path(
    model: Model,
    ax: Axes | None = None,
    *,
    threshold: Number | None = None,
    periods: int | None = None,
    seed: int = 0,
) -> Axes:
    """A simulated run under `threshold` (the optimum), for `periods` periods (about six cycles)."""
    if threshold is None:
        best = api.solve(model)
        qbar, always = best.threshold, best.policy == "always"
    else:
        qbar, always = float(checked_threshold(checked_model(model), threshold)), False
    run = simulate_path(model, qbar, periods, seed, always=always)
    size = len(run.beliefs)
    with drawing(ax, DOUBLE_COLUMN, 78) as ax:
        below = _panels(ax, run.observations, run.beliefs, run.threshold)
        is_cost = model.exact.m1 is None and model.exact.m2 is None
        ax.set_ylabel("cost $x$" if is_cost else "observation $x$")
        _mark_investigations(below, np.flatnonzero(run.alarms) + 1.0, size)
        changes = np.flatnonzero(np.diff(~run.in_control, prepend=False, append=False)) + 0.5
        spells = [(start, stop - start) for start, stop in changes.reshape(-1, 2)]
        for panel, label in ((ax, None), (below, "out of control")) if spells else ():
            across = panel.get_xaxis_transform()
            panel.broken_barh(spells, (0, 1), transform=across, fc=SHADE, zorder=0, label=label)
        legend_above(ax, 4, below)
        record(
            ax,
            {
                "period": range(1, size + 1),
                "in_control": run.in_control.astype(int),
                "observation": run.observations,
                "belief": run.beliefs,
                "investigation_follows": run.alarms.astype(int),
            },
        )
    return ax


def _panels(ax: Axes, observations: Array, beliefs: Array, threshold: float) -> Axes:
    """Observations go on `ax`. Returns the panel of the belief, below it."""
    _, below = stacked(ax, 1, 1)
    size = len(beliefs)
    line: dict[str, Any] = {"marker": "o" if size <= _MOST_DOTS else "", "ms": 2, "lw": 0.6}
    # A dense series is a solid band, and must be pale for the threshold to show against it.
    line["alpha"] = 1 if size <= _BINS else 0.45
    x, y = _extremes(observations)
    ax.plot(x, y, color=BLACK, **line)
    if size > _MOST_DOTS:
        # A line cannot show a value between two gaps.
        gaps = np.isnan(np.pad(y, 1, constant_values=np.nan))
        ax.plot(x[gaps[:-2] & gaps[2:]], y[gaps[:-2] & gaps[2:]], ".", color=BLACK, ms=1.5)
    below.plot(*_extremes(beliefs), color=BLUE, label="belief", **line)
    if threshold > 0:
        below.axhline(threshold, color=RED, lw=0.8, dashes=(4, 2), label=r"threshold $\bar q$")
    margin = 0.5 + 0.01 * size
    below.set(xlabel="period", ylabel="belief $q$", xlim=(1 - margin, size + margin))
    below.set_ylim(-0.07, 1.16)
    below.set_yticks([0, 0.5, 1])
    below.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    return below


def _extremes(values: Array) -> tuple[NDArray[Any], Array]:
    """Periods and values. A long series keeps the least and greatest of each bin: every spike."""
    if len(values) <= 2 * _BINS:
        return np.arange(1, len(values) + 1), values
    starts = np.linspace(0, len(values), _BINS, endpoint=False).astype(int)
    pairs = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    return np.repeat(starts + 1 + len(values) // (2 * _BINS), 2), pairs.ravel()


def _mark_investigations(ax: Axes, times: NDArray[Any], size: int) -> None:
    if times.size:
        times = times[np.unique(times * _BINS // size, return_index=True)[1]]
        height = np.full(times.size, 1.09)
        ax.plot(times, height, "v", color=GREY, ms=4, mew=0, label="investigation")
