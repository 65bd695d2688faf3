"""FORWARD."""

# ruff: noqa
# mypy: ignore-errors
from pommp_sym.symbolic.theory.cycle import UNDISCOUNTED, with_consequences  # FORWARD
from pommp_sym.symbolic.cases.power_law.law import PowerLaw as PowerLaw  # FORWARD
from pommp_sym.symbolic.cases.power_law.separable import first_range, lowest as lowest  # FORWARD

power_law = lambda law: with_consequences(first_range(law, UNDISCOUNTED))
