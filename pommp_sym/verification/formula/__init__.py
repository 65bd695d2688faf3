"""A user's formula against the spectral solver, over thresholds and over models.

`claim` reads the formula as a `term`, `models` and `variation` give the models, and `thresholds`
the domain in each. `search` makes a `trial` at each point, and `check` turns them into a `report`.
"""

from pommp_sym.verification.formula.check import QUANTITIES, check_formula
from pommp_sym.verification.formula.report import FormulaReport

__all__ = ["QUANTITIES", "FormulaReport", "check_formula"]
