"""`solve`, `evaluate` and `characteristics`: check the arguments, and pick a method."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from fractions import Fraction
from typing import Any

from pommp_sym.charts import Chart, as_chart, pair_of
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.model import Model, checked_model, checked_threshold
from pommp_sym.numeric import policies, spectral
from pommp_sym.numeric.grid import Chain, Grid, iterate_values, search_grid, with_distance
from pommp_sym.numeric.simulation import simulate
from pommp_sym.process_state import working_digits
from pommp_sym.results import Characteristics, Result
from pommp_sym.scalars import MAX_DIGITS, Number, positive, whole

_GRID_SETTINGS = ("truncation", "cost_step", "belief_step", "interpolation")
_SETTINGS = {
    "spectral": ("digits", "tolerance"),
    "paper": ("digits", *_GRID_SETTINGS),
    "value-iteration": ("tolerance", *_GRID_SETTINGS),
    "closed-form": ("digits",),
    "simulation": ("seed", "cycles"),
}
_GUARD_DIGITS = 12


def solve(
    model: Model,
    *,
    method: str = "spectral",
    digits: int | None = None,
    tolerance: Number | None = None,
    truncation: Number | None = None,
    cost_step: Number | None = None,
    belief_step: Number | None = None,
    interpolation: str | None = None,
) -> Result:
    """The policy with the least long-run average cost or, with a discount, the least present value.

    Parameters
    ----------
    model : Model
        The process and its costs.
    method : str, default "spectral"
        "spectral" (the continuous problem), "paper" (the paper's grid and Fibonacci search),
        "value-iteration" (dynamic programming on that grid) or "closed-form".
    digits : int, optional
        Compute this many significant digits, and give mpmath numbers.
    tolerance : number, optional
        The spectral method's largest error, as a fraction of m2 − m1: by default 1e-9, or 1e-6
        where the likelihood ratio has atoms. For value iteration, the gap between the bounds at
        which to stop (1e-9).
    truncation : number, default 4.5
        The paper's grid neglects costs beyond this many standard deviations.
    cost_step : number, default 0.01
        It spaces costs this many standard deviations apart.
    belief_step : number, default 0.01
        It spaces beliefs this far apart.
    interpolation : {"linear", "nearest"}, default "linear"
        How it moves between those beliefs.

    Returns
    -------
    Result
        The `threshold`, its `average_cost`, and that cost's `error`.

    Raises
    ------
    InputError
        If a setting is invalid or not the method's, or if there is no closed form to use.
    AccuracyError
        If the tolerance is not reached. Its `best` holds the best estimate.

    Examples
    --------
    >>> best = ps.solve(ps.Model("normal(100, 5)", "normal(120, 5)", g=0.9, K=20))
    >>> round(best.threshold, 2), round(best.average_cost, 6)
    (0.4, 104.218752)
    """
    checked_model(model)
    if method == "simulation":
        raise InputError(
            "simulation cannot find a threshold; use it with evaluate, or leave it out"
        )
    grid = _given(
        truncation=truncation,
        cost_step=cost_step,
        belief_step=belief_step,
        interpolation=interpolation,
    )
    digits, limit = _checked_settings(method, digits, tolerance, grid)

    if method == "closed-form":
        from pommp_sym.symbolic import closed_form

        return closed_form.solve(model, digits)
    with _precision(digits):
        settings = Grid.checked(**grid) if grid else Grid()
        if policies.never_pays(model):
            return policies.never(model, method, digits)
        if method == "spectral":
            return _precise(model, None, limit, digits) if digits else spectral.solve(model, limit)
        if method == "paper":
            result = search_grid(model, settings, digits)
        else:
            result = iterate_values(model, settings, limit)
        return with_distance(model, result)


def evaluate(
    model: Model,
    threshold: Number | Chart,
    *,
    truth: Model | None = None,
    method: str = "spectral",
    digits: int | None = None,
    tolerance: Number | None = None,
    truncation: Number | None = None,
    cost_step: Number | None = None,
    belief_step: Number | None = None,
    interpolation: str | None = None,
    seed: int | None = None,
    cycles: int | None = None,
) -> Result:
    """The cost of investigating whenever the belief falls below a threshold, or a chart signals.

    Parameters
    ----------
    model : Model
        The process and its costs.
    threshold : number, Cusum or Ewma
        A belief in (0, g], or a chart, which may be text such as "cusum(110, 40)".
    truth : Model, optional
        What the process and its costs really are. The rule still believes `model`.
    method : str, default "spectral"
        "spectral", "paper", "closed-form" or "simulation", whose `error` is a standard error.
        A chart or a `truth` takes only the first and the last.
    digits, tolerance, truncation, cost_step, belief_step, interpolation : optional
        As for `solve`. With a chart or a `truth` there are no `digits`, and the tolerance is 1e-5,
        or 1e-9 for a chart on normals.
    seed : int, default 0
        Of the simulation.
    cycles : int, optional
        How many to simulate. By default, as many as fill about two million periods.

    Returns
    -------
    Result
        The `average_cost`, its `error`, and the length and cost of a cycle.

    Raises
    ------
    InputError
        If the threshold or a setting is invalid, or a setting is not the method's.
    AccuracyError
        If the tolerance is not reached, or the cycles are too long to simulate.

    Examples
    --------
    >>> model = ps.Model("normal(100, 15)", "normal(120, 15)", g=0.9, K=20)
    >>> round(ps.evaluate(model, 0.48).average_cost, 6)
    106.591362
    >>> smaller_shift = model.replace(out_of_control="normal(110, 15)")
    >>> round(ps.evaluate(model, ps.Cusum(110, 20), truth=smaller_shift).average_cost, 3)
    105.777
    """
    rule, truth = checked_rule(model, threshold), checked_truth(model, truth)
    if method == "value-iteration":
        raise InputError(
            "value iteration finds its own policy; use it with solve, or use method paper for "
            "a given threshold on the same grid"
        )
    grid = _given(
        truncation=truncation,
        cost_step=cost_step,
        belief_step=belief_step,
        interpolation=interpolation,
    )
    settings = grid | _given(seed=seed, cycles=cycles)
    digits, limit = _checked_settings(method, digits, tolerance, settings)

    if method == "simulation":
        seed = 0 if seed is None else whole(seed, "seed", 0, 2**128)
        cycles = None if cycles is None else whole(cycles, "cycles", 2, 10**10)
        return simulate(model, rule, truth, seed, cycles)
    if not isinstance(rule, Fraction) or not _same_process(model, truth):
        if method != "spectral" or digits:
            raise InputError(
                f"{'digits' if digits else f'method {method}'} is for a threshold on the model's "
                "own process; leave it out for a chart or a truth"
            )
        from pommp_sym.numeric.charts import costs

        return costs.evaluate(model, rule, truth, limit)
    model, qbar = truth, rule
    if method == "closed-form":
        from pommp_sym.symbolic import closed_form

        return closed_form.evaluate(model, qbar, digits)
    with _precision(digits):
        if method == "spectral" and digits:
            return _precise(model, qbar, limit, digits)
        if method == "spectral":
            return spectral.evaluate(model, qbar, limit)
        result = Chain(model, Grid.checked(**grid), digits).evaluate(qbar)
        return with_distance(model, result, qbar)


def characteristics(
    model: Model, threshold: Number | Chart, *, truth: Model | None = None
) -> Characteristics:
    """The false-alarm probability, periods in each state, and run lengths of a threshold or chart.

    Parameters
    ----------
    model : Model
        The process. Its costs play no part.
    threshold : number, Cusum or Ewma
        A belief in (0, g], or a chart, which may be text such as "cusum(110, 40)".
    truth : Model, optional
        What the process and its costs really are. The rule still believes `model`.

    Returns
    -------
    Characteristics
        The figures of one cycle, and the average run length in each state.

    Raises
    ------
    InputError
        If the threshold is invalid.
    AccuracyError
        If the run lengths cannot be found accurately. Its `best` holds the best estimate.

    Examples
    --------
    >>> model = ps.Model("normal(100, 15)", "normal(120, 15)", g=0.9, K=20)
    >>> found = ps.characteristics(model, 0.48)
    >>> found.arl_out_of_control < found.arl_in_control
    True
    """
    rule, truth = checked_rule(model, threshold), checked_truth(model, truth)
    if isinstance(rule, Fraction) and _same_process(model, truth):
        return spectral.characteristics(model, rule)
    from pommp_sym.numeric.charts import costs

    return costs.characteristics(model, rule, truth)


def checked_rule(model: Model, threshold: object) -> Chart | Fraction:
    checked_model(model)
    return as_chart(threshold) or checked_threshold(model, threshold)


def checked_truth(model: Model, truth: Model | None) -> Model:
    if truth is not None and not isinstance(truth, Model):
        raise InputError(f"truth is {shown(truth)}; give a Model, such as model.replace(g=0.8)")
    return truth or model


def _same_process(model: Model, truth: Model) -> bool:
    """Whether they differ in nothing but their costs."""
    same_pair = pair_of(model) == pair_of(truth)
    return same_pair and model.exact.g == truth.exact.g


def _given(**settings: Any) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}


def _checked_settings(
    method: str, digits: int | None, tolerance: Number | None, others: dict[str, Any]
) -> tuple[int | None, float | None]:
    """Refuse a setting that the method would ignore. Returns `digits` and `tolerance`."""
    if not isinstance(method, str) or method not in _SETTINGS:
        raise InputError(f"unknown method {shown(method)}; {suggestion(str(method), _SETTINGS)}")
    for name in others | _given(digits=digits, tolerance=tolerance):
        if name not in _SETTINGS[method]:
            owners = " or ".join(owner for owner, names in _SETTINGS.items() if name in names)
            raise InputError(f"method {method} takes no {name}; leave it out, or use {owners}")
    return (
        None if digits is None else whole(digits, "digits", 1, MAX_DIGITS),
        None if tolerance is None else float(positive(tolerance, "tolerance")),
    )


def _precision(digits: int | None) -> AbstractContextManager[object]:
    return nullcontext() if digits is None else working_digits(max(digits, 15) + _GUARD_DIGITS)


def _precise(model: Model, qbar: Fraction | None, tolerance: float | None, digits: int) -> Result:
    from pommp_sym.numeric.spectral import precise

    return precise.result(model, qbar, tolerance, digits)
