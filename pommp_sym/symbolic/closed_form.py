"""`method="closed-form"`: a model's numbers from whichever exact case applies to it."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache, lru_cache

import mpmath

from pommp_sym.distributions import Distribution
from pommp_sym.errors import InputError
from pommp_sym.model import Model, precise_costs, refuse_discount
from pommp_sym.results import Result
from pommp_sym.scalars import Real, exact, to_mpf
from pommp_sym.symbolic.evaluation.values import Point, compare, value
from pommp_sym.symbolic.notation import C, T, lam
from pommp_sym.symbolic.optimum import OptimumSearch, plain_optimum
from pommp_sym.symbolic.pairs.pair_ranges import pair_ranges
from pommp_sym.symbolic.ranges import Range, Uncovered, allowance, range_at, settled
from pommp_sym.symbolic.reading.densities import Pair
from pommp_sym.symbolic.theory import optimality, repairs, rules
from pommp_sym.symbols import K, g, m1, m2, qbar

METHOD = "closed-form"


def evaluate(model: Model, threshold: Fraction, digits: int | None) -> Result:
    """Raises InputError if the model has no closed form."""
    return _to_digits(lambda point: _result(model, point, to_mpf(threshold)), model, digits)


def solve(model: Model, digits: int | None) -> Result:
    """Raises InputError if the model has no closed form, and the costs alone do not decide."""
    search = cache(lambda: OptimumSearch(ranges_of(model.in_control, model.out_of_control)))

    def compute(point: Point) -> Result:
        threshold = plain_optimum(point)
        if threshold is None:
            threshold = search()(point)
        if threshold == 0:
            return _never(model, point)
        if threshold == point[g]:
            return _always(point, f"K = {model.K:.6g} is so small that waiting never pays")
        return _result(model, point, threshold)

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


def plain_point(model: Model, digits: int | None = None) -> Point:
    """The same, with the cost of a repair folded in."""
    return repairs.folded_in(model_point(model, digits), to_mpf(model.exact.repair))


@lru_cache(maxsize=32)
def ranges_of(in_control: Distribution, out_of_control: Distribution) -> tuple[Range, ...]:
    return pair_ranges(Pair(in_control, out_of_control), effort=0)


def _result(model: Model, point: Point, threshold: Real) -> Result:
    point = {**point, qbar: threshold}
    formulas = range_at(ranges_of(model.in_control, model.out_of_control), point)
    average, length, cost = (formulas.value(symbol, point) for symbol in (lam, T, C))
    if compare(length, 1) == 0:
        return replace(_always(point, "no observation keeps the belief up"), threshold=threshold)
    return Result(threshold, average, length, cost, 0, METHOD)


def _always(point: Point, reason: str) -> Result:
    cost = value(rules.always_cost(), point)
    return Result(point[g], cost, mpmath.mpf(1), cost, 0, METHOD, "always", reason)


def _never(model: Model, point: Point) -> Result:
    saving = value(optimality.break_even_cost(), point) - (point[K] - to_mpf(model.exact.K))
    reason = (
        f"K = {model.K:.6g} is at least (m2 - m1) g/(1 - g){' - repair' if model.repair else ''} "
        f"= {float(saving):.6g}, the most that an investigation can save"
    )
    cost = mpmath.inf if point[m2] >= 0 else -mpmath.inf
    return Result(mpmath.mpf(0), point[m2], mpmath.inf, cost, 0, METHOD, "never", reason)


def _to_digits(at: Callable[[Point], Result], model: Model, digits: int | None) -> Result:
    refuse_discount(model, "a closed form")
    # A cost that is exactly zero has no digits to agree in.
    floor = mpmath.mpf(model.m2 - model.m1) / 10**20

    def compute() -> Result:
        try:
            return at(plain_point(model, digits))
        except Uncovered as reason:
            raise InputError(
                f"this pair has a closed form only for some thresholds: {reason}; "
                "use the default method"
            ) from None

    def numbers(result: Result) -> list[tuple[Real, Real]]:
        costs = (result.average_cost, floor), (result.cycle_cost, floor)
        return [(result.threshold, 0), (result.cycle_length, 0), *costs]

    result = settled(compute, digits, numbers)
    error = allowance(result.average_cost, floor, digits)
    result = replace(result, error=error, digits=digits, m1=model.m1)
    return result if digits else _in_floats(result)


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
