"""`method="closed-form"`: a model's numbers from whichever exact case applies to it."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import mpmath

from pommp_sym.distributions import Distribution
from pommp_sym.errors import AccuracyError, InputError
from pommp_sym.model import Model, precise_costs
from pommp_sym.process_state import working_digits
from pommp_sym.results import Result
from pommp_sym.scalars import Real, exact, to_mpf, typed
from pommp_sym.symbolic import optimum
from pommp_sym.symbolic.definitions import Definitions
from pommp_sym.symbolic.evaluation.values import Point, Undefined, compare, value
from pommp_sym.symbolic.notation import C, T, lam
from pommp_sym.symbolic.pairs.classification import classify
from pommp_sym.symbolic.pairs.pair_steps import pair_steps
from pommp_sym.symbolic.reading.densities import Pair
from pommp_sym.symbolic.theory import optimality, rules
from pommp_sym.symbolic.theory.power_law import lowest
from pommp_sym.symbols import K, g, m1, m2, qbar

METHOD = "closed-form"
_DOUBLE_DIGITS = 17
_GUARD_DIGITS = (30, 60, 150, 400, 1000)


def evaluate(model: Model, threshold: Fraction, digits: int | None) -> Result:
    """Raises InputError if the model has no closed form that holds at this threshold."""
    kind, definitions = _exact_case(model.in_control, model.out_of_control)

    def compute() -> Result:
        point = {**model_point(model, digits), qbar: to_mpf(threshold)}
        if kind == "power law" and compare(point[qbar], value(lowest, point, definitions)) < 0:
            raise _outside(f"the threshold {typed(threshold)}", model, point, definitions)
        return _result(point, definitions)

    return _to_digits(compute, model, digits)


def solve(model: Model, digits: int | None) -> Result:
    """Raises InputError if the model has no closed form that holds at its optimum."""

    def compute() -> Result:
        point = model_point(model, digits)
        break_even = value(optimality.break_even_cost(), point)
        if compare(point[K], break_even) >= 0:
            return _never(point, break_even)
        if model.exact.K == 0:
            return _always(point, "K is 0, so an investigation can only help")
        kind, definitions = _exact_case(model.in_control, model.out_of_control)
        threshold = optimum.SEARCHES[kind](point, definitions)
        if threshold is None:
            raise _outside("the optimal threshold", model, point, definitions)
        result = _result({**point, qbar: threshold}, definitions)
        if result.policy == "always":
            return _always(point, f"K = {model.K:.6g} is so small that waiting never pays")
        return result

    return _to_digits(compute, model, digits)


def model_point(model: Model, digits: int | None = None) -> Point:
    """g, K, m1 and m2 at the working precision. Without `digits`, a SciPy mean will do."""
    try:
        costs = precise_costs(model)
    except InputError:
        if digits is not None:
            raise
        given = (model.exact.m1, model.m1), (model.exact.m2, model.m2)
        first, second = (to_mpf(exact(b if a is None else a, "a mean")) for a, b in given)
        costs = first, second
    return {g: to_mpf(model.exact.g), K: to_mpf(model.exact.K), m1: costs[0], m2: costs[1]}


@lru_cache(maxsize=32)
def _exact_case(in_control: Distribution, out_of_control: Distribution) -> tuple[str, Definitions]:
    pair = Pair(in_control, out_of_control)
    case = classify(pair)
    return case.kind, pair_steps(pair, case, effort=0).definitions


def _result(point: Point, definitions: Definitions) -> Result:
    average, length, cost = (value(symbol, point, definitions) for symbol in (lam, T, C))
    if compare(length, 1) == 0:
        return replace(_always(point, "no observation keeps the belief up"), threshold=point[qbar])
    return Result(point[qbar], average, length, cost, 0, METHOD)


def _always(point: Point, reason: str) -> Result:
    cost = value(rules.always_cost(), point)
    return Result(point[g], cost, mpmath.mpf(1), cost, 0, METHOD, "always", reason)


def _never(point: Point, break_even: Real) -> Result:
    reason = (
        f"K = {float(point[K]):.6g} is at least (m2 - m1) g/(1 - g) = {float(break_even):.6g}, "
        "the most that an investigation can save"
    )
    cost = mpmath.inf if point[m2] >= 0 else -mpmath.inf
    return Result(mpmath.mpf(0), point[m2], mpmath.inf, cost, 0, METHOD, "never", reason)


def _outside(what: str, model: Model, point: Point, definitions: Definitions) -> InputError:
    limit = value(lowest, point, definitions)
    return InputError(
        f"the closed form holds only for thresholds from {mpmath.nstr(limit, 10)} to "
        f"{typed(model.exact.g)}, and {what} is below that; use the default method"
    )


def _to_digits(compute: Callable[[], Result], model: Model, digits: int | None) -> Result:
    """Raise the working precision until two results agree, since a formula may cancel."""
    wanted = digits or _DOUBLE_DIGITS
    # A cost that is exactly zero has no digits to agree in.
    floor = mpmath.mpf(model.m2 - model.m1) / 10**20
    floors = {"threshold": 0, "cycle_length": 0, "average_cost": floor, "cycle_cost": floor}
    earlier, result = None, None
    for guard in _GUARD_DIGITS:
        with working_digits(wanted + guard):
            try:
                earlier, result = result, compute()
            except Undefined:
                continue
            allowed = {
                name: (abs(getattr(result, name)) + least) / 10 ** (wanted + 2)
                for name, least in floors.items()
            }
            if earlier and all(_within(earlier, result, *item) for item in allowed.items()):
                result = replace(result, error=allowed["average_cost"], digits=digits)
                return result if digits else _in_floats(result)
    raise AccuracyError("the closed form cancels too much here; use the default method", result)


def _within(first: Result, second: Result, name: str, allowed: Real) -> bool:
    a, b = getattr(first, name), getattr(second, name)
    return bool(a == b or (mpmath.isfinite(b) and abs(a - b) <= allowed))


def _in_floats(result: Result) -> Result:
    average = float(result.average_cost)
    return replace(
        result,
        threshold=float(result.threshold),
        average_cost=average,
        cycle_length=float(result.cycle_length),
        cycle_cost=float(result.cycle_cost),
        error=float(result.error) + math.ulp(average),
    )
