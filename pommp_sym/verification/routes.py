"""What the groups of checks share: a formula's value for a model, and a test against simulation."""

from fractions import Fraction

from sympy import Expr

from pommp_sym import api
from pommp_sym.model import Model
from pommp_sym.process_state import working_digits
from pommp_sym.scalars import Real, to_mpf
from pommp_sym.symbolic.closed_form import model_point
from pommp_sym.symbolic.evaluation.values import value
from pommp_sym.symbols import qbar
from pommp_sym.verification.report import Check

WORKING_DIGITS = 45
#: A correct formula lies this far from a simulation once in 16,000 seeds.
STANDARD_ERRORS = 4


def formula_at(formula: Expr, model: Model, threshold: Fraction, **parameters: Real) -> Real:
    """With digits to spare, so that a difference of two values keeps thirty."""
    with working_digits(2 * WORKING_DIGITS):
        named = {s: parameters[s.name] for s in formula.free_symbols if s.name in parameters}
        return value(formula, {**model_point(model), qbar: to_mpf(threshold), **named})


def against_simulation(
    group: str, name: str, average_cost: Real, model: Model, threshold: Real, cycles: int = 100_000
) -> Check:
    simulated = api.evaluate(model, threshold, method="simulation", seed=0, cycles=cycles)
    tolerance = STANDARD_ERRORS * simulated.error
    return Check.of(group, name, float(average_cost), simulated.average_cost, tolerance)
