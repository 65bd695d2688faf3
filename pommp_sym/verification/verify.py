"""`verify`: the package's own cross-validation, or a check of the user's formula."""

from collections.abc import Mapping
from typing import Any, overload

from pommp_sym.display.progress import Progress, checked_progress
from pommp_sym.errors import InputError
from pommp_sym.model import Model
from pommp_sym.process_state import exclusive
from pommp_sym.scalars import Number
from pommp_sym.verification.formula import QUANTITIES, FormulaReport, check_formula
from pommp_sym.verification.report import Report
from pommp_sym.verification.suite import run_suite


@overload
def verify(*, progress: Progress | None = None) -> Report: ...


@overload
def verify(
    model: Model | Mapping[str, Any] | None,
    formula: Any,
    quantity: str | None = None,
    range: tuple[Number, Number] | None = None,
    *,
    vary: Any = None,
    hold: Any = None,
    where: Any = None,
    tolerance: Number | None = None,
) -> FormulaReport: ...


def verify(
    model: Model | Mapping[str, Any] | None = None,
    formula: Any = None,
    quantity: str | None = None,
    range: tuple[Number, Number] | None = None,
    *,
    vary: Any = None,
    hold: Any = None,
    where: Any = None,
    tolerance: Number | None = None,
    progress: Progress | None = None,
) -> Report | FormulaReport:
    """With no model, check every closed form against independent numerics.
    `progress(done, total)` is then called as each group of checks finishes.

    With a model, check `formula` against the spectral solver. It is text or SymPy, in qbar, g, K,
    m1, m2, repair and discount, or a result of `derive`. `quantity` is named as the fields of
    `solve` and `characteristics` are, or is "derivative". `range` is the lowest and highest
    threshold to try, by default g/20 and g; or `where` is a condition, such as "qbar >= g/2".

    Each name in the formula also varies near its value, unless it is in `hold=["g"]`.
    `vary={"g": (0.5, 0.99)}` explores widely. If the model is a dict of `Model`'s arguments, its
    distributions may have named parameters, which are varied, or held as in `hold={"a": 3}`.
    `tolerance` is the largest relative difference, for an approximation.

    Either way the result has `passed`, and is true only then. A failed check raises nothing, but
    AccuracyError says that the solver was not accurate enough to tell.
    """
    options = (range, vary, hold, where, tolerance)
    if all(argument is None for argument in (model, formula, quantity, *options)):
        return run_suite(checked_progress(progress))
    if model is None or formula is None or quantity is None:
        given = {"a model": model, "a formula": formula, "a quantity": quantity}
        missing = " and ".join(name for name, argument in given.items() if argument is None)
        choices = f" ({', '.join(QUANTITIES)})" if quantity is None else ""
        raise InputError(
            f"checking a formula also needs {missing}{choices}; give all three, "
            "or nothing for the package's own checks"
        )
    with exclusive():
        return check_formula(model, formula, quantity, *options)
