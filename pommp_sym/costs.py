"""A repair cost, reduced to the plain model with other numbers.

An investigation finds a fault with a probability that is linear in A and B, the periods in and out
of control in a cycle. So with a repair cost K_r and a discount β, a cycle costs
K′ + m1′ A + m2′ B, where A and B are weighted by β, and

    K′ = K + (1 − g) K_r,    m1′ = m1 + β (1 − g) K_r,    m2′ = m2 − (1 − β) K_r.

A dear repair makes m2′ ≤ m1′, and then investigating never pays.
"""

from fractions import Fraction
from typing import Generic, NamedTuple, TypeVar

from pommp_sym.model import Model, precise_costs
from pommp_sym.scalars import Real, to_mpf

#: Fractions, mpmath numbers, balls or SymPy expressions.
Amount = TypeVar("Amount", Fraction, float, Real)


class Costs(NamedTuple, Generic[Amount]):
    K: Amount
    m1: Amount
    m2: Amount


def reduced(costs: Costs[Amount], g: Amount, repair: Amount, discount: Amount) -> Costs[Amount]:
    """K′, m1′ and m2′, in the arithmetic of the arguments."""
    per_period = (1 - g) * repair
    return Costs(
        costs.K + per_period, costs.m1 + discount * per_period, costs.m2 - (1 - discount) * repair
    )


def discount_factor(model: Model, discounted: bool) -> Fraction:
    """β for the present value, and 1 for the long-run average."""
    discount = model.exact.discount
    return discount if discounted and discount is not None else Fraction(1)


def plain_costs(model: Model, *, discounted: bool = False) -> Costs[Fraction]:
    """For the long-run average, or else the present value. A mean is taken as it prints."""
    given = model.exact
    costs = Costs(given.K, Fraction(repr(model.m1)), Fraction(repr(model.m2)))
    if not given.repair:
        return costs
    return reduced(costs, given.g, given.repair, discount_factor(model, discounted))


def precise_plain_costs(model: Model, *, discounted: bool = False) -> Costs[Real]:
    """The same at mpmath's working precision."""
    given = model.exact
    g, repair, discount = map(to_mpf, (given.g, given.repair, discount_factor(model, discounted)))
    return reduced(Costs(to_mpf(given.K), *precise_costs(model)), g, repair, discount)
