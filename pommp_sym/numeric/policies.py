"""From periods to costs, and the two policies that need no threshold.

With A and B the expected periods in and out of control in a cycle,
E[T] = A + B and E[C] = K + m1 A + m2 B.
"""

import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from pommp_sym.model import Model, precise_costs
from pommp_sym.results import Result
from pommp_sym.scalars import Real, to_mpf


def cost_gap(model: Model) -> Fraction:
    """m2 − m1, without the rounding of a subtraction of doubles."""
    return Fraction(Decimal(repr(model.m2))) - Fraction(Decimal(repr(model.m1)))


def cycle_result(
    model: Model, qbar: Real, A: Real, B: Real, error: Real, method: str, digits: int | None = None
) -> Result:
    """In floats, or with `digits` at mpmath's working precision."""
    K, m1, m2 = (
        (to_mpf(model.exact.K), *precise_costs(model)) if digits else (model.K, model.m1, model.m2)
    )
    if isinstance(qbar, Fraction):
        qbar = to_mpf(qbar) if digits else float(qbar)
    length, cost = A + B, K + m1 * A + m2 * B
    average = m1 + (K + (m2 - m1) * B) / length
    return Result(qbar, average, length, cost, error, method, digits=digits)


def never_pays(model: Model) -> bool:
    """A ≤ g/(1 − g) under any policy, so no investigation can save more than (m2 − m1) times it."""
    g = model.exact.g
    return cost_gap(model) * g <= model.exact.K * (1 - g)


def never(model: Model, method: str, digits: int | None = None) -> Result:
    g = model.exact.g
    reason = (
        f"K = {model.K:.6g} is at least (m2 - m1) g/(1 - g) = "
        f"{float(cost_gap(model) * g / (1 - g)):.6g}, the most that an investigation can save"
    )
    m2 = precise_costs(model)[1] if digits else model.m2
    zero, endless = 0 * abs(m2), abs(m2) + math.inf
    cycle_cost = endless if m2 >= 0 else -endless
    return Result(zero, m2, endless, cycle_cost, zero, method, "never", reason, digits=digits)


def always(result: Result) -> Result:
    """`result`, marked as investigating after every period."""
    reason = "no observation can keep the belief at or above the threshold"
    return replace(result, policy="always", reason=reason)


def always_optimal(model: Model, result: Result) -> Result:
    """As `always`, for an optimum: every threshold up to g then gives the same policy."""
    g = to_mpf(model.exact.g) if result.digits else model.g
    reason = (
        f"K = {model.K:.6g} is so small that, even after the most reassuring observation, "
        "investigating costs no more than waiting"
    )
    return replace(result, threshold=g, policy="always", reason=reason)
