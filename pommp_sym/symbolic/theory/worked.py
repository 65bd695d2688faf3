"""FORWARD."""

# ruff: noqa
# mypy: ignore-errors
from pommp_sym.symbolic.worked import (
    power_law_pairs as power_law_pairs,
    rising_pairs as rising_pairs,
)  # FORWARD
