"""The average cost of a threshold, and the best threshold."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pommp_sym.errors import AccuracyError
from pommp_sym.model import Model
from pommp_sym.numeric import policies
from pommp_sym.numeric.spectral.problem import Cycle, Estimate
from pommp_sym.numeric.spectral.setup import cycle_of, default_tolerance, scheme_for, span_of
from pommp_sym.numeric.spectral.threshold import converge, optimise
from pommp_sym.results import Result

METHOD = "spectral"


def evaluate(model: Model, qbar: Fraction, tolerance: float | None = None) -> Result:
    span = span_of(model, qbar)
    cycle = cycle_of(model, span)
    tolerance = tolerance or default_tolerance(cycle.law)
    estimate = estimate_at(cycle, span, tolerance)
    result = _result(model, cycle, estimate, float(qbar))
    if stops_at_once(cycle, estimate):
        result = policies.always(result)
    return checked(result, error_of(cycle, estimate), tolerance)


def solve(model: Model, tolerance: float | None = None) -> Result:
    if policies.never_pays(model):
        return policies.never(model, METHOD)
    cycle = cycle_of(model)
    tolerance = tolerance or default_tolerance(cycle.law)
    if cycle.k == 0:
        estimate = estimate_at(cycle, 0.0, tolerance)
    else:
        estimate = optimise(cycle, scheme_for(cycle, tolerance), tolerance)
    result = _result(model, cycle, estimate, min(cycle.mix(float(estimate.span))[0], model.g))
    if stops_at_once(cycle, estimate):
        result = policies.always_optimal(model, result)
    return checked(result, error_of(cycle, estimate), tolerance)


def estimate_at(cycle: Cycle, span: float, tolerance: float) -> Estimate:
    if span > 0:
        return converge(scheme_for(cycle, tolerance), span, tolerance)
    # At q̄ = g, only an observation that proves the process to be in control continues.
    start = np.zeros(1)
    q, rest = cycle.mix(0.0)
    visits = 1 / (rest + q * (1 - cycle.law.zero_mass))
    totals = np.array([q, rest]) * visits
    return Estimate(span, totals, totals, 0 * totals, start, start + visits, 1e-15, 0.0)


def stops_at_once(cycle: Cycle, estimate: Estimate) -> bool:
    return bool(estimate.totals.sum() < 1 + 1e-14)


def error_of(cycle: Cycle, estimate: Estimate) -> float:
    """In units of m2 − m1. Misplaced probability matters in the periods that are in doubt."""
    A, B = estimate.totals
    range_of_h = cycle.k + abs(cycle.relative_cost(estimate.at_threshold, estimate.totals))
    exposure = min(1, (2 + estimate.span) * B / (A + B))
    return float(estimate.error + cycle.law.error * range_of_h * exposure)


def _result(model: Model, cycle: Cycle, estimate: Estimate, qbar: float) -> Result:
    error = error_of(cycle, estimate) * (model.m2 - model.m1)
    result = policies.cycle_result(model, qbar, *estimate.totals.tolist(), error, METHOD)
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
