"""FORWARD."""

# ruff: noqa
# mypy: ignore-errors
from pommp_sym.symbolic.cases.power_law.functions import FUNCTIONS as FUNCTIONS  # FORWARD
