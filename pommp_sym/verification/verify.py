"""`verify`: the package's own cross-validation, or a check of the user's formula."""

from typing import Any, overload

from pommp_sym.display.progress import Progress, checked_progress
from pommp_sym.errors import InputError
from pommp_sym.model import Model, checked_model
from pommp_sym.scalars import Number
from pommp_sym.symbolic.derivation import QUANTITIES, checked_quantity
from pommp_sym.verification.formula import FormulaReport, check_formula
from pommp_sym.verification.report import Report
from pommp_sym.verification.suite import run_suite


@overload
def verify(*, progress: Progress | None = None) -> Report: ...


@overload
def verify(
    model: Model | None,
    formula: Any,
    quantity: str | None = None,
    range: tuple[Number, Number] | None = None,
) -> FormulaReport: ...


def verify(
    model: Model | None = None,
    formula: Any = None,
    quantity: str | None = None,
    range: tuple[Number, Number] | None = None,
    *,
    progress: Progress | None = None,
) -> Report | FormulaReport:
    """With no model, check every closed form against independent numerics.
    `progress(done, total)` is then called as each group of checks finishes.

    With a model, check `formula` (text or SymPy, in qbar, g, K, m1 and m2) against the spectral
    solver. `quantity` is "cycle_length", "cycle_cost", "average_cost" or "derivative". `range` is
    the lowest and highest threshold to try, by default g/20 and g.

    Either way the result has `passed`, and is true only then. A failed check raises nothing.
    """
    if model is None and formula is None and quantity is None and range is None:
        return run_suite(checked_progress(progress))
    if model is None or formula is None or quantity is None:
        given = {"a model": model, "a formula": formula, "a quantity": quantity}
        missing = " and ".join(name for name, argument in given.items() if argument is None)
        choices = f" ({', '.join(QUANTITIES)})" if quantity is None else ""
        raise InputError(
            f"checking a formula also needs {missing}{choices}; give all three, "
            "or nothing for the package's own checks"
        )
    return check_formula(checked_model(model), formula, checked_quantity(quantity), range)
