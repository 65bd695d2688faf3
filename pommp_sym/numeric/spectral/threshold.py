"""Driving a scheme to its tolerance, at a given threshold or towards the best one.

Since dλ/dq̄ = −ν h(q̄)/E[T], the best threshold is the root of h(q̄). There h does not depend on the
threshold to first order, so Newton's method with the slope of h alone converges quadratically.
"""

import math
from dataclasses import replace

from pommp_sym.numeric.arithmetic import Values, log1p
from pommp_sym.numeric.spectral.problem import Cycle, Estimate, Scheme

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


def first_guess(cycle: Cycle) -> float:
    """A little nearer the start than the best threshold under perfect information."""
    # There q̄ = 1/(1 + k) − (1 − g), and q̄/g = 1 − shortfall.
    shortfall = min(cycle.k * (1 + cycle.r0) / (1 + cycle.k), 1 - 1e-15)
    return float(0.9 * math.log1p(shortfall / (1 - shortfall) * (1 + cycle.r0) / cycle.r0))


def optimise(
    cycle: Cycle, scheme: Scheme, tolerance: float, start: Values | None = None
) -> Estimate:
    """As `converge`, at the best threshold. The error includes the loss from missing it."""
    span, rough = (first_guess(cycle), True) if start is None else (start, False)
    low, high = 0 * span, math.inf
    estimates: list[Estimate] = []
    for _ in range(_MOST_STEPS):
        estimate = scheme.improve(span, rough)
        totals, length = estimate.totals, estimate.totals.sum()
        h = cycle.relative_cost(estimate.at_threshold, totals)
        step = _newton_step(cycle, span, h, cycle.relative_cost(estimate.slopes, totals))

        error = estimate.error + _loss(cycle, estimate, h, step, tolerance)
        estimates.append(replace(estimate, error=error))
        accurate = sum(known.error <= tolerance for known in estimates)
        if error <= tolerance and (abs(step) <= scheme.resolution or accurate > _PATIENCE):
            return estimates[-1]
        if estimate.exhausted and (estimate.error > tolerance or abs(step) <= scheme.resolution):
            if abs(step) <= 100 * scheme.resolution or error < 2 * estimate.error:
                break

        if abs(h) > 2 * estimate.indicated * length:
            low, high = (low, span) if h > 0 else (span, high)
        target = span + step
        if not low < target < high:
            target = (span + (low if step < 0 else high)) / 2
        settled = abs(target - span) <= _ROUGH_STEP * min(1, 3 * span)
        if (rough and settled) or high - low < abs(step) / 100:
            low, high = 0 * span, math.inf  # a coarser estimate may have misplaced the root
        rough = rough and not settled
        span = min(target, 600)
    return min(reversed(estimates), key=lambda estimate: estimate.error)


def _newton_step(cycle: Cycle, span: Values, h: Values, slope: Values) -> Values:
    """In q, where h is nearly straight. Neither q nor 1 − q may shrink more than tenfold."""
    q, rest = cycle.mix(span)
    # At the optimum, the next period's cost alone gives h this slope.
    slope = max(slope, q * rest)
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
