"""FORWARD."""

# ruff: noqa
# mypy: ignore-errors
from pommp_sym.symbolic.evaluation.substitution import (
    Definitions as Definitions,
    needed_names as needed_names,
    total_derivative as total_derivative,
    written_out as written_out,
)  # FORWARD
