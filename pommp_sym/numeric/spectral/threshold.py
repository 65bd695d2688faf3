"""Driving a scheme to its tolerance, at a given threshold or towards the best one.

Since dλ/dq̄ = −ν h(q̄)/E[T], the best threshold is the root of h(q̄). There h does not depend on the
threshold to first order, so Newton's method with the slope of h alone converges quadratically.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from pommp_sym.numeric.arithmetic import Values, epsilon_of, log1p
from pommp_sym.numeric.spectral.guess import first_guess
from pommp_sym.numeric.spectral.problem import LONGEST_SPAN, Cycle, Estimate, Scheme

_MOST_STEPS = 60
_ROUGH_STEP = 0.03
# Once λ is accurate, how many more steps the threshold may take to settle.
_PATIENCE = 3


def converge(scheme: Scheme, span: Values, tolerance: float) -> Estimate:
    """The first estimate within `tolerance`, or else the best."""
    estimates = []
    for _ in range(_MOST_STEPS):
        estimates.append(scheme.improve(span, rough=False))
        if estimates[-1].error <= tolerance or estimates[-1].exhausted:
            break
    return min(reversed(estimates), key=lambda estimate: estimate.error)


class _Trial(NamedTuple):
    span: Values
    h: Values
    #: Of h in s, with the threshold held still.
    slope: Values


def optimise(
    cycle: Cycle, scheme: Scheme, tolerance: float, start: Values | None = None
) -> Estimate:
    """As `converge`, at the best threshold. The error includes the loss from missing it."""
    span, rough = first_guess(cycle) if start is None else (start, False)
    low, high = 0 * span, math.inf
    estimates: list[Estimate] = []
    previous, feedback = None, 0
    for _ in range(_MOST_STEPS):
        estimate = scheme.improve(span, rough)
        totals = estimate.totals
        h = cycle.relative_cost(estimate.at_threshold, totals)
        trial = _Trial(span, h, cycle.relative_cost(estimate.slopes, totals))
        feedback = _feedback(trial, previous, feedback) if previous else 0
        slope = trial.slope + feedback * h
        if previous and span != previous.span and previous.h**2 / 2 < h * previous.h:
            # Newton's method is creeping, so trust what h did over what it should do.
            slope = min(slope, (h - previous.h) / (span - previous.span))
        step = _newton_step(cycle, span, h, max(slope, trial.slope / 200))

        error = estimate.error + _loss(cycle, estimate, h, step, tolerance)
        estimates.append(replace(estimate, error=error))
        if abs(h) < (estimate.indicated / 100 + 8 * epsilon_of(span)) * totals.sum():
            step = 0 * step  # h is noise: just short of never investigating, λ is that flat
        settled = abs(step) <= scheme.resolution
        accurate = sum(known.error <= tolerance for known in estimates)
        if error <= tolerance and (settled or accurate > _PATIENCE):
            return estimates[-1]
        if estimate.exhausted and (settled or tolerance < error < 2 * estimate.error):
            break

        if abs(h) > 2 * estimate.indicated * totals.sum():
            low, high = (low, span) if h > 0 else (span, high)
        if previous and not rough:  # a wild step would waste a fine discretisation
            stride = 3 * abs(span - previous.span) + _ROUGH_STEP
            step = min(max(step, -stride), stride)
        target = span + step
        if step and not low < target < high:
            target = (span + (low if step < 0 else high)) / 2
        near = abs(target - span) <= _ROUGH_STEP * min(1, 3 * span)
        if (rough and near) or high - low < abs(step) / 100:
            low, high = 0 * span, math.inf  # a coarser estimate may have misplaced the root
        previous, span, rough = trial, min(target, LONGEST_SPAN), rough and not near
    return min(reversed(estimates), key=lambda estimate: estimate.error)


def _feedback(trial: _Trial, previous: _Trial, known: Values) -> Values:
    """c in (slope of h(span) as the span moves) = (slope with the threshold held still) + c h.

    Where ℓ is small beside the span, c h is nearly all of it away from the optimum.
    """
    moved, total = trial.span - previous.span, trial.h + previous.h
    if abs(moved) < 1e-3 * min(1, trial.span) or abs(total) < 0.7 * abs(trial.h - previous.h):
        return known
    return (2 * (trial.h - previous.h) / moved - trial.slope - previous.slope) / total


def _newton_step(cycle: Cycle, span: Values, h: Values, slope: Values) -> Values:
    """In q, where h is nearly straight. Neither q nor 1 − q may shrink more than tenfold."""
    q, rest = cycle.mix(span)
    # At the optimum, the next period's cost alone gives h this slope.
    slope = max(slope, cycle.gap * q * rest)
    shift = min(max(h / slope, -0.9 / rest), 0.9 / q)
    return log1p(-shift * q) - log1p(shift * rest)


def _loss(cycle: Cycle, estimate: Estimate, h: Values, step: Values, tolerance: float) -> float:
    """Each arrival between this threshold and the best one costs at most |h|."""
    bound = float(abs(h) / estimate.totals.sum())
    if bound < tolerance / 100 or estimate.error == math.inf or not abs(step) < estimate.span / 4:
        return bound
    s, window = estimate.nodes, 3 * abs(step)
    nearer, farther = (
        cycle.exceeds(s, cycle.limit(s, estimate.span + side * window)) for side in (-1, 1)
    )
    return bound * float(abs(estimate.visits) @ abs(nearer - farther) + window)
