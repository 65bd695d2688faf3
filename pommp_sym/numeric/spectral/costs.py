"""The average cost of a threshold, and the best threshold."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pommp_sym.errors import AccuracyError
from pommp_sym.model import Model
from pommp_sym.numeric import policies
from pommp_sym.numeric.spectral.preparation import cycle_of, default_tolerance, scheme_for, span_of
from pommp_sym.numeric.spectral.problem import Cycle, Estimate
from pommp_sym.numeric.spectral.threshold import converge, optimise
from pommp_sym.results import Result

METHOD = "spectral"
_ROUNDING = 2e-14


def evaluate(model: Model, qbar: Fraction, tolerance: float | None = None) -> Result:
    span = span_of(model, qbar)
    cycle = cycle_of(model, span)
    # A K far above what investigating can save makes λ so large that m2 − m1 is below its rounding.
    tolerance = tolerance or default_tolerance(cycle.law) * max(1, cycle.k / (100 + 10 / cycle.r0))
    estimate = estimate_at(cycle, span, tolerance)
    error = error_of(cycle, estimate)
    result = _result(model, estimate, float(qbar), error)
    if _stops_at_once(estimate):
        result = policies.always(result)
    return checked(result, error, tolerance)


def solve(model: Model, tolerance: float | None = None) -> Result:
    """For a model in which investigating can pay."""
    cycle = cycle_of(model)
    tolerance = tolerance or default_tolerance(cycle.law)
    if cycle.k < _ROUNDING / 10:  # the threshold g, which is best for K = 0, loses at most k
        estimate = estimate_at(cycle, 0.0, tolerance)
        estimate.error += cycle.k
    else:
        aim = _aim(cycle, tolerance)
        estimate = optimise(cycle, scheme_for(cycle, aim), aim)
    error = error_of(cycle, estimate)
    result = _result(model, estimate, min(cycle.mix(float(estimate.span))[0], model.g), error)
    if _stops_at_once(estimate):
        result = policies.always_optimal(model, result)
    return checked(result, error, tolerance)


def estimate_at(cycle: Cycle, span: float, tolerance: float) -> Estimate:
    if span > 0:
        aim = _aim(cycle, tolerance)
        return converge(scheme_for(cycle, aim), span, aim)
    # At q̄ = g, only an observation that proves the process to be in control continues.
    start = np.zeros(1)
    q, rest = cycle.mix(0.0)
    visits = 1 / (rest + q * (1 - cycle.law.zero_mass))
    totals = np.array([q, rest]) * visits
    return Estimate(span, totals, totals, 0 * totals, start, start + visits, 1e-15, 0.0)


def _aim(cycle: Cycle, tolerance: float) -> float:
    """The scheme's share of the tolerance. Going below rounding or the law's error is no use."""
    return max(0.9 * tolerance, _ROUNDING, cycle.law.error / 100)


def _stops_at_once(estimate: Estimate) -> bool:
    return bool(estimate.totals.sum() < 1 + 1e-14)


def error_of(cycle: Cycle, estimate: Estimate) -> float:
    """In units of m2 − m1, with the effect of any probability that the law misplaces.

    That moves q by up to q(1 − q) for each unit of ℓ, and h ranges over k and a little more.
    """
    if not cycle.law.error:
        return estimate.error
    q, rest = cycle.mix(estimate.nodes)
    edge = abs(cycle.relative_cost(estimate.at_threshold, estimate.totals))
    exposure = abs(estimate.visits) @ (rest * (cycle.k * q + edge + 1)) / estimate.totals.sum()
    return float(estimate.error + cycle.law.error * (2 + estimate.span) * exposure)


def _result(model: Model, estimate: Estimate, qbar: float, relative_error: float) -> Result:
    error = relative_error * (model.m2 - model.m1)
    A, B = estimate.totals.tolist()
    result = policies.cycle_result(model, qbar, A, B, error, METHOD)
    rounding = 4 * math.ulp(max(abs(result.average_cost), abs(model.m1)))
    return replace(result, error=error + rounding)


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
