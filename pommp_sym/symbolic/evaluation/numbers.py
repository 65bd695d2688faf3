"""FORWARD."""

# ruff: noqa
# mypy: ignore-errors
from pommp_sym.symbolic.evaluation.substitution import (
    safe_exponent as safe_exponent,
    substitute as substitute,
    is_tame as is_tame,
)  # FORWARD
