"""What follows from a rule's A and B, and the two policies that need no threshold.

With A and B the expected periods in and out of control in a cycle,
E[T] = A + B and E[C] = K + m1 A + m2 B, in the plain costs of `costs.py`. With a discount β the
same ratio, of periods weighted by β, gives the present value J.
"""

import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from pommp_sym.costs import Costs, discount_factor, plain_costs, precise_plain_costs
from pommp_sym.model import Model, precise_costs
from pommp_sym.results import Result, with_errors
from pommp_sym.scalars import Real, to_mpf


class Periods(NamedTuple):
    """A rule's expected periods in and out of control in a cycle."""

    A: Real
    B: Real
    #: Of the cost a period that they give, as a share of m2 − m1.
    error: float = 0.0
    #: Of A + B.
    length_error: float = 0.0


def cost_gap(model: Model) -> Fraction:
    """m2 − m1, without the rounding of a subtraction of doubles."""
    return Fraction(Decimal(repr(model.m2))) - Fraction(Decimal(repr(model.m1)))


def _number(value: Fraction, digits: int | None) -> Real:
    return to_mpf(value) if digits else float(value)


def _costs(model: Model, digits: int | None, discounted: bool = False) -> Costs[Real]:
    if digits:
        return precise_plain_costs(model, discounted=discounted)
    if not model.repair:
        return Costs(model.K, model.m1, model.m2)
    return Costs(*map(float, plain_costs(model, discounted=discounted)))


def cost_per_period(
    model: Model, A: Real, B: Real, *, discounted: bool = False, digits: int | None = None
) -> Real:
    """λ, or (1 − β) J if the periods are `discounted`. They may be arrays."""
    K, m1, m2 = _costs(model, digits, discounted)
    # The first cycle is not preceded by an investigation.
    unpaid = (
        _number((1 - discount_factor(model, True)) * model.exact.K, digits) if discounted else 0
    )
    return m1 + (K + (m2 - m1) * B) / (A + B) - unpaid


def false_alarm_probability(r0: Real, A: Real) -> Real:
    """g − (1 − g) A. The odds r0 = (1 − g)/g keep their digits as g nears 1."""
    return (1 - r0 * A) / (1 + r0)


def priced(
    model: Model,
    threshold: Real,
    method: str,
    average: Periods,
    present: Periods | None = None,
    digits: int | None = None,
) -> Result:
    """Any rule's costs, and its present value if `present` has its periods weighted by β.

    They are floats, or with `digits` at mpmath's working precision.
    """
    (K, m1, m2), (A, B) = _costs(model, digits), average[:2]
    gap = _number(Fraction(model.m2 - model.m1), digits)
    if isinstance(threshold, Fraction):
        threshold = _number(threshold, digits)
    cost, error = cost_per_period(model, A, B, digits=digits), average.error * gap
    result = Result(
        threshold, cost, A + B, K + m1 * A + m2 * B, error, method, digits=digits, m1=model.m1
    )
    result = with_errors(result, cycle_length=average.length_error)
    if present is None:
        return result
    cost = cost_per_period(model, present.A, present.B, discounted=True, digits=digits)
    J = cost / _number(1 - discount_factor(model, True), digits)
    return with_present_value(model, result, J, present.error * gap)


def with_present_value(model: Model, result: Result, J: Real, error: Real = 0) -> Result:
    return replace(
        result, discounted_cost=J, discount=model.discount, error=max(result.error, error)
    )


def _balance(model: Model) -> tuple[Fraction, Fraction]:
    """What an investigation costs, and the most that it can save, since A ≤ g/(1 − βg)."""
    g, beta = model.exact.g, discount_factor(model, True)
    K, m1, m2 = plain_costs(model, discounted=True)
    saving = (m2 - m1) * g / (1 - beta * g)
    return model.exact.K, saving - (K - model.exact.K)


def never_pays(model: Model) -> bool:
    cost, saving = _balance(model)
    return cost >= saving


def never(model: Model, method: str, digits: int | None = None) -> Result:
    bound = "(m2 - m1) g/(1 - g)" if model.discount is None else "(m2 - m1) g/(1 - discount g)"
    if model.repair:
        bound += " - repair"
    reason = (
        f"K = {model.K:.6g} is at least {bound} = {float(_balance(model)[1]):.6g}, "
        "the most that an investigation can save"
    )
    m1, m2 = precise_costs(model) if digits else (model.m1, model.m2)
    zero, endless = 0 * abs(m2), abs(m2) + math.inf
    cycle_cost = endless if m2 >= 0 else -endless
    result = Result(zero, m2, endless, cycle_cost, zero, method, "never", reason, digits=digits)
    if model.exact.discount is None:
        return result
    g, beta = model.exact.g, model.exact.discount
    A = _number(g / (1 - beta * g), digits)
    fading = _number(1 - beta, digits)
    rounding = 0 if digits else 4 * math.ulp(max(abs(m1), abs(m2)))
    return with_present_value(model, result, m2 / fading - (m2 - m1) * A, rounding)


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
