"""FORWARD."""

# ruff: noqa
# mypy: ignore-errors
from pommp_sym.symbolic.theory.cycle import UNDISCOUNTED, with_consequences  # FORWARD
from pommp_sym.symbolic.cases.power_law import lower_thresholds  # FORWARD

every_range = lambda law: with_consequences(lower_thresholds.every_range(law, UNDISCOUNTED))
