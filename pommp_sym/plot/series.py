"""Observations above the belief that they lead to: a monitored series, or a simulated one."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from pommp_sym import api
from pommp_sym.charts import Chart, Cusum, Ewma
from pommp_sym.distributions import Array
from pommp_sym.errors import InputError, shown
from pommp_sym.model import Model, checked_model, checked_threshold
from pommp_sym.numeric.simulation import simulate_path
from pommp_sym.plot.appearance import DOUBLE_COLUMN, GREY, RED, SHADE, set_verbatim
from pommp_sym.plot.canvas import drawing, legend_above, stacked
from pommp_sym.plot.export import record
from pommp_sym.plot.overlay import Series, new_series, once
from pommp_sym.scalars import Number

if TYPE_CHECKING:
    from pommp_sym.fitting.monitoring import Fleet, Monitoring

#: More than a printed figure resolves. A longer series is drawn by the extremes of each bin.
_BINS = 1500
_MOST_DOTS = 250


def monitoring(
    result: Monitoring | Fleet, ax: Axes | None = None, *, label: str | None = None
) -> Axes:
    """The observations, belief and threshold of a monitored series.

    Parameters
    ----------
    result : Monitoring or Fleet
        What `monitor` returned. Of several units, the most urgent is drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, on a new figure.
    label : str, optional
        Its name in the legend. On axes that hold others, it is drawn as a distinct series.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If `result` is anything else.

    Examples
    --------
    >>> model = ps.Model("normal(100, 10)", "normal(120, 10)", g=0.9, K=20)
    >>> ps.plot.data(ps.plot.monitoring(ps.monitor(model, [98, 104, 131])))["period"]
    [1, 2, 3]
    """
    from pommp_sym.fitting.monitoring import Fleet, Monitoring

    if isinstance(result, Fleet):
        unit, urgent = next(iter(result.units.items()))
        result = replace(urgent, label=f"{urgent.label} of {unit}")
    if not isinstance(result, Monitoring):
        raise InputError(f"cannot plot {shown(result)}; give the result of pommp_sym.monitor")
    with drawing(ax, DOUBLE_COLUMN, 85) as ax:
        series = new_series(ax, label)
        levels = result.beliefs if result.statistic is None else result.statistic
        below = _panels(series, ax, result.observations, levels, result.chart or result.threshold)
        if not series.earlier:
            set_verbatim(ax.yaxis.label, result.label)
        _mark_investigations(below, np.flatnonzero(result.investigated) + 0.5, len(result.beliefs))
        for period, marker, name in (
            (result.first_alarm, "o", "first alarm"),
            (result.cycle_alarm, "s", "first alarm of the last cycle"),
        ):
            if period is not None and (marker == "o" or period != result.first_alarm):
                ring = {"marker": marker, "mfc": "none", "ms": 7, "mew": 1}
                series.mark(below, period, levels[period - 1], RED, label=once(below, name), **ring)
        legend_above(ax, 5, below)
        record(
            ax,
            {
                "period": range(1, len(result.beliefs) + 1),
                "observation": result.observations,
                "belief": result.beliefs,
                **({} if result.statistic is None else {"statistic": result.statistic}),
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
    """A simulated run: the observations, the belief, the faults and the investigations.

    Parameters
    ----------
    model : Model
        The process and its costs.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, on a new figure.
    threshold : number, optional
        By default, the best.
    periods : int, optional
        By default, about six cycles.
    seed : int, optional
        The same seed gives the same run.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the threshold is not in (0, g], or `periods` or `seed` is not a whole number.

    Examples
    --------
    >>> model = ps.Model("normal(100, 10)", "normal(120, 10)", g=0.9, K=20)
    >>> len(ps.plot.data(ps.plot.path(model, periods=50))["belief"])
    50
    """
    if threshold is None:
        best = api.solve(model)
        qbar, always = best.threshold, best.policy == "always"
    else:
        qbar, always = float(checked_threshold(checked_model(model), threshold)), False
    run = simulate_path(model, qbar, periods, seed, always=always)
    size = len(run.beliefs)
    with drawing(ax, DOUBLE_COLUMN, 78) as ax:
        below = _panels(
            new_series(ax, model=model), ax, run.observations, run.beliefs, run.threshold
        )
        is_cost = model.exact.m1 is None and model.exact.m2 is None
        ax.set_ylabel("cost $x$" if is_cost else "observation $x$")
        _mark_investigations(below, np.flatnonzero(run.alarms) + 1.0, size)
        changes = np.flatnonzero(np.diff(~run.in_control, prepend=False, append=False)) + 0.5
        spells = [(start, stop - start) for start, stop in changes.reshape(-1, 2)]
        for panel, label in ((ax, None), (below, once(below, "out of control"))) if spells else ():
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


def _panels(
    series: Series, ax: Axes, observations: Array, beliefs: Array, rule: Chart | float | None
) -> Axes:
    """Observations go on `ax`. Returns the panel of the belief, or of a chart, below it."""
    _, below = stacked(ax, 1, 1)
    size = len(beliefs)
    line: dict[str, Any] = {"ms": 2, "lw": 0.6} | ({} if size <= _MOST_DOTS else {"marker": ""})
    x, y = _extremes(observations)
    colour = series.look()["color"]
    # A dense series is a solid band, and must be pale for the threshold to show against it.
    tint = 0.55 if size > _BINS else 0
    line["color"] = _paler(colour, tint)
    ax.plot(x, y, **(series.look() | line))
    if size > _MOST_DOTS:
        # A line cannot show a value between two gaps.
        gaps = np.isnan(np.pad(y, 1, constant_values=np.nan))
        ax.plot(x[gaps[:-2] & gaps[2:]], y[gaps[:-2] & gaps[2:]], ".", color=colour, ms=1.5)
    if isinstance(rule, Cusum | Ewma):
        what = axis = type(rule).__name__.upper()
        limit: float | None = rule.limit
        name = "limit"
        below.set_ymargin(0.15)
    else:
        what, axis, limit, name = "belief", "belief $q$", rule or None, r"threshold $\bar q$"
        below.set(ylim=(-0.07, 1.16), yticks=[0, 0.5, 1])
    series.plot(below, *_extremes(beliefs), what, **line)
    if limit is not None:
        series.adopt(below.axhline(limit, lw=0.8, dashes=(4, 2), label=once(below, name)), RED)
    series.name_axes(below, "period", axis)
    last = below.dataLim.xmax if series.earlier else size
    margin = 0.5 + 0.01 * last
    below.set_xlim(1 - margin, last + margin)
    below.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    return below


def _paler(colour: str, share: float) -> tuple[float, ...]:
    """Mixed with white, since EPS has no transparency."""
    return tuple(part + share * (1 - part) for part in to_rgb(colour))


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
        height, across = np.full(times.size, 0.943), ax.get_xaxis_transform()
        name = once(ax, "investigation")
        ax.plot(times, height, "v", color=GREY, ms=4, mew=0, label=name, transform=across)
