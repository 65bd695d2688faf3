"""The cost of a threshold, and the best threshold."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from pommp_sym.errors import AccuracyError
from pommp_sym.model import Model
from pommp_sym.numeric import policies
from pommp_sym.numeric.spectral.preparation import cycle_of, default_tolerance, scheme_for, span_of
from pommp_sym.numeric.spectral.problem import Cycle, Estimate, Problem
from pommp_sym.numeric.spectral.threshold import converge, optimise
from pommp_sym.results import Result

METHOD = "spectral"
ROUNDING = 2e-14


def evaluate(model: Model, qbar: Fraction, tolerance: float | None = None) -> Result:
    span = span_of(model, qbar)
    cycle = cycle_of(model, span)
    # Costs far above any possible saving make λ so large that m2 − m1 is below its rounding.
    excess = max(cycle.k, abs(cycle.gap)) / (100 + 10 / cycle.r0)
    tolerance = tolerance or default_tolerance(cycle.law) * max(1, excess)
    average = _at(cycle, span, tolerance)
    present = None
    if model.discount is not None:
        present = _at(cycle_of(model, span, discounted=True), span, tolerance)
    return _result(model, float(qbar), average, present, tolerance, policies.always)


def solve(model: Model, tolerance: float | None = None) -> Result:
    """For a model in which investigating can pay."""
    cycle = cycle_of(model, discounted=True)
    tolerance = tolerance or default_tolerance(cycle.law)
    if cycle.k < ROUNDING / 10:  # the threshold g, which is best for K = 0, loses at most k
        best = _at(cycle, 0.0, tolerance)
        best.error += cycle.k
    else:
        aim = _aim(cycle, tolerance)
        best = with_law_error(cycle, optimise(cycle, scheme_for(cycle, aim), aim))
    span = float(best.span)
    qbar, always = min(cycle.mix(span)[0], model.g), partial(policies.always_optimal, model)
    if model.discount is None:
        return _result(model, qbar, best, None, tolerance, always)
    return _result(
        model, qbar, _at(cycle_of(model, span), span, tolerance), best, tolerance, always
    )


def _at(cycle: Cycle, span: float, tolerance: float) -> Estimate:
    return with_law_error(cycle, estimate_at(cycle, span, _aim(cycle, tolerance)))


def estimate_at(problem: Problem, span: float, tolerance: float) -> Estimate:
    if span > 0:
        return converge(scheme_for(problem, tolerance), span, tolerance)
    # At q̄ = g, only an observation that proves the process to be in control continues.
    start = np.zeros(1)
    q, rest = problem.mix(start)
    leaving = rest + q * (1 - problem.law.zero_mass)
    visits = 1 / (problem.fading + (1 - problem.fading) * leaving)
    totals = visits @ problem.rewards(start)
    return Estimate(span, totals, totals, 0 * totals, start, visits, 1e-15, 0.0)


def _aim(cycle: Cycle, tolerance: float) -> float:
    """The scheme's share of the tolerance. Going below rounding or the law's error is no use."""
    return max(0.9 * tolerance, ROUNDING, cycle.law.error / 100)


def with_law_error(cycle: Cycle, estimate: Estimate) -> Estimate:
    """`estimate`, with the effect of any probability that the law misplaces added to its error.

    That moves q by up to q(1 − q) for each unit of ℓ, and h ranges over k and a little more.
    """
    if not cycle.law.error:
        return estimate
    q, rest = cycle.mix(estimate.nodes)
    edge = abs(cycle.relative_cost(estimate.at_threshold, estimate.totals))
    ranges = rest * (cycle.k * q + edge + abs(cycle.gap))
    exposure = abs(estimate.visits) @ ranges / estimate.totals.sum()
    added = cycle.law.error * (2 + estimate.span) * exposure
    return replace(estimate, error=float(estimate.error + added))


def _result(
    model: Model,
    qbar: float,
    average: Estimate,
    present: Estimate | None,
    tolerance: float,
    always: Callable[[Result], Result],
) -> Result:
    """From the estimates without and with the discount. `always` marks a cycle of one period."""
    unit, error = model.m2 - model.m1, average.error
    A, B = average.totals.tolist()
    if A + B < 1 + 1e-14:
        result = policies.cycle_result(model, qbar, model.g, 1 - model.g, error * unit, METHOD)
        result = always(result)
    else:
        result = policies.cycle_result(model, qbar, A, B, error * unit, METHOD)
    size = max(abs(result.average_cost), abs(model.m1), model.repair)
    if present is not None:
        A, B = present.totals.tolist()
        result = policies.discounted(model, result, A, B, present.error * unit)
        error, size = max(error, present.error), max(size, abs(model.m2), model.K)
    return checked(replace(result, error=result.error + 4 * math.ulp(size)), error, tolerance)


def checked(result: Result, error: float, tolerance: float) -> Result:
    """`result`, if `error` is within `tolerance`. Both are in units of m2 − m1."""
    if error <= tolerance:
        return result
    if not math.isfinite(error):
        raise AccuracyError("the solver did not converge; check the model, or use method paper")
    raise AccuracyError(
        f"the error is {error:.1e} of m2 - m1, above the tolerance of {tolerance:.1e}; the best "
        f"estimate is {float(result.average_cost):.12g} at threshold {float(result.threshold):.6g}"
        ", and a larger tolerance accepts it",
        best=result,
    )
