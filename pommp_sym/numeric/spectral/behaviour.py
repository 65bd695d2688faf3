"""How a threshold behaves: false alarms, run lengths, and the slope of λ."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pommp_sym.distributions import Array
from pommp_sym.errors import AccuracyError, InputError
from pommp_sym.model import Model, checked_threshold
from pommp_sym.numeric import bends
from pommp_sym.numeric.spectral.collocation import Collocation, Solution
from pommp_sym.numeric.spectral.costs import estimate_at
from pommp_sym.numeric.spectral.kernel import quadrature
from pommp_sym.numeric.spectral.path import TIE
from pommp_sym.numeric.spectral.preparation import cycle_of, default_tolerance, scheme_for, span_of
from pommp_sym.numeric.spectral.problem import Cycle, RunLength
from pommp_sym.numeric.spectral.threshold import converge
from pommp_sym.results import Characteristics
from pommp_sym.scalars import Number

# Relative errors of a run length, as multiples of the default tolerance for λ.
_AIM = 100
_ACCEPTED = 1000
_NEVER = 1e-290


def characteristics(model: Model, qbar: Fraction) -> Characteristics:
    span = span_of(model, qbar)
    cycle = cycle_of(model, span)
    tolerance = default_tolerance(cycle.law)
    # The costs only weight the errors, and a K beyond all reason should not.
    cycle = replace(cycle, k=min(cycle.k, 1 / cycle.r0))
    estimate = estimate_at(cycle, span, tolerance)
    A, B = estimate.totals.tolist()
    (in_control, error1), (out_of_control, error2) = (
        _run_length(RunLength(cycle.law, cycle.r0, cycle.log_g, state), span, _AIM * tolerance)
        for state in (True, False)
    )

    false_alarm = max(model.g - float(1 - model.exact.g) * A, 0.0)
    if span > 0 and false_alarm < 1e-5:  # the difference has lost its digits; add up the exits
        s = estimate.nodes
        in_state = RunLength(cycle.law, cycle.r0, cycle.log_g, True)
        exits = in_state.exit(s, cycle.limit(s, span) + TIE * bool(cycle.law.atoms.values.size))
        false_alarm = model.g * max(float(estimate.visits @ (cycle.mix(s)[0] * exits)), 0.0)
    result = Characteristics(false_alarm, A, B, in_control, out_of_control)
    error = max(estimate.error, error1, error2, cycle.law.error)
    if not error <= _ACCEPTED * tolerance:
        raise AccuracyError(
            f"the run lengths are good only to {error:.1e} of their size; "
            "try a less extreme threshold",
            best=result,
        )
    return result


def _run_length(problem: RunLength, span: float, tolerance: float) -> tuple[float, float]:
    """The run length, and its relative error."""
    if span == 0:
        leaving = 1 - problem.law.zero_mass * problem.in_control
        return (1 / leaving if leaving > 0 else math.inf), 0.0
    # If no observation raises an alarm even from the threshold itself, none ever does.
    edge = np.array([span])
    if problem.exit(edge, problem.limit(edge, span) + TIE)[0] < _NEVER:
        return math.inf, 0.0
    estimate = converge(scheme_for(problem, tolerance), span, tolerance)
    return float(estimate.totals[0]), estimate.error


def derivative(model: Model, threshold: Number) -> float:
    """dλ/dq̄ = −ν h(q̄)/E[T], with ν the density of arrivals at the threshold."""
    qbar = checked_threshold(model, threshold)
    cycle, solution = _collocated(model, qbar)
    estimate = solution.estimate()
    h = cycle.relative_cost(estimate.at_threshold, estimate.totals)
    y_per_belief = float(model.exact.g / (qbar * (model.exact.g - qbar)))
    nu = _arrivals(cycle, solution) * y_per_belief
    return float(-nu * h / estimate.totals.sum() * (model.m2 - model.m1))


def convergence(model: Model, threshold: Number) -> list[tuple[int, float]]:
    """The number of unknowns and λ, as the order rises on the panels of the default solution."""
    cycle, solution = _collocated(model, checked_threshold(model, threshold))
    steps = []
    for terms in range(2, 17):
        order = solution.order._replace(terms=terms, points=terms + 3)
        average = cycle.average_cost(Solution(cycle, solution.mesh, order).totals)
        steps.append(
            (terms * solution.mesh.size, float(model.m1 + (model.m2 - model.m1) * average))
        )
    return steps


def _collocated(model: Model, qbar: Fraction) -> tuple[Cycle, Solution]:
    span = span_of(model, qbar)
    cycle = cycle_of(model, span)
    if span == 0:
        raise InputError("the threshold is g, where λ has one side only; give one below g")
    if cycle.law.atoms.values.size or not cycle.law.diffuse:
        raise InputError("the likelihood ratio has atoms, so λ has steps; use a smooth pair")
    tolerance = default_tolerance(cycle.law)
    scheme = Collocation(cycle, tolerance)
    if not converge(scheme, span, tolerance).error <= tolerance:
        raise AccuracyError("the solver did not converge; try a less extreme threshold")
    return cycle, scheme.solutions[-1]


def _arrivals(cycle: Cycle, solution: Solution) -> float:
    """ν as a density in y. The last step's density can be unbounded, so it is integrated first."""
    law, span = cycle.law, solution.mesh.edges[-1]

    def last_step(s: Array) -> Array:
        ell = cycle.limit(s, span)
        inside = (law.edges[0] < ell) & (ell < law.edges[-1])
        piece = np.searchsorted(law.edges[1:-1], ell[inside])
        piece_map = law.edges[piece], law.edges[piece + 1], law.bends[piece]
        t = bends.to_unit(ell[inside], *piece_map)
        first, second = cycle.mix(s[inside])
        density = np.zeros_like(s)
        density[inside] = law.density(piece, t[None], ell[inside][None])[0]
        density[inside] *= first + second * np.exp(ell[inside])
        density[inside] /= np.maximum(bends.stretch(t, *piece_map), 1e-300)
        return density

    s = solution.states
    row, _, weights, states = quadrature(cycle, solution.mesh, s, solution.order)
    two_steps = np.bincount(row, (weights * last_step(states)).sum(axis=0), s.size)
    staying = np.bincount(row, weights.sum(axis=0), s.size)
    restarting = 1 - staying - cycle.exit(s, cycle.limit(s, span))
    from_start = float(last_step(np.zeros(1))[0])
    return from_start + float(solution.visits @ (two_steps + restarting * from_start))
