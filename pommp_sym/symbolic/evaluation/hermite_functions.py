"""FORWARD."""

# ruff: noqa
# mypy: ignore-errors
from pommp_sym.symbolic.cases.hermite import LognormalRatio  # FORWARD
from pommp_sym.symbolic.cases.hermite.functions import HermiteSeries as HermiteSeries  # FORWARD

FUNCTIONS = LognormalRatio.functions
