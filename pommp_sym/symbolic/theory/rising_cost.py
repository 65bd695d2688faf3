"""FORWARD."""

# ruff: noqa
# mypy: ignore-errors
from pommp_sym.symbolic.theory.cycle import UNDISCOUNTED, with_consequences  # FORWARD
from pommp_sym.symbolic.cases.power_law import rising_cost  # FORWARD
from pommp_sym.symbolic.cases.power_law.law import G  # FORWARD
from pommp_sym.symbols import g  # FORWARD


def memoryless(law, reveals):
    steps = with_consequences(rising_cost.memoryless(law, reveals, UNDISCOUNTED))
    rising_cost.add_elementary_alarms(steps)
    return steps


def finite_sums(law):
    steps = with_consequences(rising_cost.finite_sums(law, UNDISCOUNTED))
    steps.define("weight", G, g)
    return steps
