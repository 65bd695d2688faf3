"""FORWARD."""

# ruff: noqa
# mypy: ignore-errors
from pommp_sym.symbolic.closed_form import ModelFormula as ModelFormula  # FORWARD
