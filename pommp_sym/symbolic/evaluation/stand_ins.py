"""FORWARD."""

# ruff: noqa
# mypy: ignore-errors
from pommp_sym.symbolic.evaluation.special import finite as finite  # FORWARD
