"""`solve`, `evaluate` and `characteristics`: check the arguments, and pick a method."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from fractions import Fraction
from typing import Any

from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.model import Model, checked_model, checked_threshold
from pommp_sym.numeric import policies, spectral
from pommp_sym.numeric.grid import Chain, Grid, iterate_values, search_grid
from pommp_sym.numeric.simulation import simulate
from pommp_sym.process_state import working_digits
from pommp_sym.results import Characteristics, Result, best_within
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

    `method` is "spectral" (the continuous problem), "paper" (the paper's grid and Fibonacci
    search), "value-iteration" (dynamic programming on that grid) or "closed-form". With `digits`,
    the result holds mpmath numbers.

    `tolerance` is the spectral method's largest error, as a fraction of m2 − m1: by default 1e-9,
    or 1e-6 where the likelihood ratio has atoms. If it is not reached, AccuracyError is raised.
    For value iteration it is the gap between the bounds at which to stop (1e-9).

    The paper's grid neglects costs beyond `truncation` standard deviations (4.5), spaces them
    `cost_step` standard deviations apart (0.01), spaces beliefs `belief_step` apart (0.01), and
    moves between beliefs by "linear" or "nearest" `interpolation`.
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
        if model.discount is not None:
            # λ is not flat at the threshold with the least present value.
            at = checked_threshold(model, float(result.threshold))
            result = _with_distance(model, result, lambda: spectral.evaluate(model, at))
        return _with_distance(model, result, lambda: spectral.solve(model))


def evaluate(
    model: Model,
    threshold: Number,
    *,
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
    """The cost of investigating whenever the belief falls below `threshold`, in (0, g].

    The methods and settings are those of `solve`, with "simulation" in place of value iteration.
    Its `error` is a standard error. It runs `cycles` cycles (by default, about two million periods)
    from `seed` (0).
    """
    qbar = checked_threshold(checked_model(model), threshold)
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

    if method == "closed-form":
        from pommp_sym.symbolic import closed_form

        return closed_form.evaluate(model, qbar, digits)
    if method == "simulation":
        seed = 0 if seed is None else whole(seed, "seed", 0, 2**128)
        cycles = None if cycles is None else whole(cycles, "cycles", 2, 10**10)
        return simulate(model, qbar, seed, cycles)
    with _precision(digits):
        if method == "spectral" and digits:
            return _precise(model, qbar, limit, digits)
        if method == "spectral":
            return spectral.evaluate(model, qbar, limit)
        result = Chain(model, Grid.checked(**grid), digits).evaluate(qbar)
        return _with_distance(model, result, lambda: spectral.evaluate(model, qbar))


def characteristics(model: Model, threshold: Number) -> Characteristics:
    """The false-alarm probability, periods in each state, and run lengths of a threshold."""
    return spectral.characteristics(model, checked_threshold(checked_model(model), threshold))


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


def _with_distance(model: Model, result: Result, continuous: Callable[[], Result]) -> Result:
    """`result`, with its distance from the continuous problem as its error."""
    reference = best_within(math.inf, continuous)
    distance = abs(result.average_cost - reference.average_cost)
    if model.exact.discount is not None:
        in_value = abs(result.discounted_cost - reference.discounted_cost)
        distance = max(distance, float(1 - model.exact.discount) * in_value)
    return replace(result, error=max(result.error, distance + reference.error))
