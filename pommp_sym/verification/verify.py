"""`verify`: the package's own cross-validation, or the way from a user's arguments to a verdict."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, overload

from sympy import Symbol

from pommp_sym import symbols
from pommp_sym.display.progress import Progress, checked_progress
from pommp_sym.errors import AccuracyError, InputError, shown, suggestion
from pommp_sym.model import Model
from pommp_sym.parameters import PARAMETERS, REQUIRED
from pommp_sym.process_state import exclusive
from pommp_sym.scalars import Number, positive
from pommp_sym.symbolic.derivation import Derivation
from pommp_sym.verification.claim import read_claim, read_where
from pommp_sym.verification.domain import Domain, read_range
from pommp_sym.verification.models import (
    MEANS,
    Intervals,
    Models,
    Pattern,
    Variation,
    read_hold,
    read_vary,
)
from pommp_sym.verification.reference import CHARACTERISTICS, FREE_OF_COSTS
from pommp_sym.verification.report import Report
from pommp_sym.verification.search import CounterexampleSearch, Judge, Trial
from pommp_sym.verification.suite import run_suite
from pommp_sym.verification.verdict import FormulaReport, report_on

QUANTITIES = (
    *("cycle_length", "cycle_cost", "average_cost", "derivative"),
    *("discounted_cost", "threshold", *CHARACTERISTICS),
)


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


def check_formula(model: Any, formula: Any, *options: Any) -> FormulaReport:
    """`options` are the other arguments of `_search`."""
    search = _search(model, formula, *options)
    # The simplest formula of a pair may hold at no threshold of this model.
    if isinstance(formula, Derivation) and not search.starts_in_domain():
        for other in formula.ranges[1:]:
            if (later := _search(model, other, *options)).starts_in_domain():
                report = _verdict(later)
                return replace(report, notes=(f"checked: {other.title}", *report.notes))
    return _verdict(search)


def _search(
    model: Any,
    formula: Any,
    quantity: Any,
    bounds: Any,
    vary: Any,
    hold: Any,
    where: Any,
    tolerance: Any,
) -> CounterexampleSearch:
    if not isinstance(quantity, str) or quantity not in QUANTITIES:
        hint = suggestion(str(quantity), QUANTITIES)
        raise InputError(f"the quantity is {shown(quantity)}; {hint}")
    if bounds is not None and where is not None:
        raise InputError("both a range and a condition are given; put the range in the condition")
    models, wide, held = Models(model), read_vary(vary), read_hold(hold)
    if isinstance(formula, Derivation) and formula.origin:
        models.name_parameters(formula.origin.labels)
    _give_values(models, wide, held)

    names = {name: Symbol(name) for name in models.values.keys() | wide.keys()}
    names |= {name: getattr(symbols, name) for name in ("qbar", *PARAMETERS)}
    with_repair = bool(models.values.get("repair")) or "repair" in wide
    claimed, valid = read_claim(formula, quantity, names, with_repair=with_repair)
    condition = read_where(where, names)
    used = claimed.names | valid.names | condition.names | models.parameters | set(PARAMETERS)
    if name := min(held.keys() - used, default=None):
        raise InputError(f"nothing has {shown(name)} to hold; {suggestion(name, sorted(used))}")
    if quantity == "threshold" and "qbar" in claimed.names:
        raise InputError("a formula for the optimal threshold has qbar in it; solve for qbar")
    undiscounted = models.values.get("discount", 1) == 1 and "discount" not in wide
    if quantity == "discounted_cost" and undiscounted:
        raise InputError("discounted_cost needs a discount below 1; give the model one")

    variation = Variation(models, wide, frozenset(claimed.names - {"qbar", *wide, *held}))
    bounds = read_range(bounds, None if "g" in wide else models.values["g"])
    if "g" not in wide and bounds == (models.values["g"],) * 2:
        bounds, condition = None, read_where("qbar = g", names)
    # Thresholds that the user gives are the user's claim, whatever the formula says of itself.
    conditions = [condition] if bounds or "qbar" in condition.names else [condition, valid]
    domain = Domain(bounds, conditions, both_sides=quantity == "derivative")
    limit = None if tolerance is None else float(positive(tolerance, "tolerance"))
    return CounterexampleSearch(Judge(claimed, quantity, limit), variation, domain)


def _give_values(models: Models, wide: Intervals, held: Mapping[str, Fraction | None]) -> None:
    """Afterwards, every name that the model needs has a value or an interval."""
    if "qbar" in {*wide, *held}:
        raise InputError("qbar is not varied or held by name; give it a range or a condition")
    if name := min(wide.keys() & held.keys(), default=None):
        raise InputError(f"{shown(name)} is both varied and held; choose one")
    known = [*PARAMETERS, *sorted(models.parameters)]
    if name := min(wide.keys() - set(known), default=None):
        raise InputError(f"the model has no {shown(name)} to vary; {suggestion(name, known)}")
    models.values |= {name: number for name, number in held.items() if number is not None}
    given = {*models.distributions, *models.values, *wide}
    if missing := [name for name in REQUIRED if name not in given]:
        raise InputError(f"the model lacks {', '.join(missing)}; give each a value")
    if name := min(models.parameters - given, default=None):
        raise InputError(
            f"the parameter {name} has no value; vary it as {name}=1:5, or hold it as {name}=3"
        )


def _verdict(search: CounterexampleSearch) -> FormulaReport:
    other = _with_moving_means(search)
    is_explored = other is not None and bool(search.variation.wide.keys() & other.variation.means)
    # In a quantity that no cost affects, m1 and m2 can only be the means.
    are_means = search.judge.quantity in FREE_OF_COSTS
    if other and is_explored and are_means:
        search, other = other, None
    trials = search.trials()
    first_holds = not any(trial.fails for trial in trials if trial.setting is trials[0].setting)
    if other and (first_holds or is_explored) and _any_fails(trials):
        again = other.trials()
        moved = all(len({t.setting.values[m] for t in again}) > 1 for m in other.variation.means)
        if are_means or (moved and not _any_fails(again)):
            search, trials = other, again
    undecided = [trial for trial in trials if not trial.decided]
    if undecided and not _any_fails(trials):
        raise _cannot_tell(undecided[0])
    return report_on(search, [trial for trial in trials if trial.decided])


def _any_fails(trials: list[Trial]) -> bool:
    return any(trial.fails for trial in trials)


def _with_moving_means(search: CounterexampleSearch) -> CounterexampleSearch | None:
    """A formula may use m1 and m2 as the distributions' means, as in the ratio m1/m2."""
    variation, models = search.variation, search.variation.models
    varying = {*variation.near, *variation.wide}
    means = [name for name in MEANS if name in varying and name not in models.values]
    # These already move with their distributions' parameters.
    led = {name for name in means if isinstance(models.distributions[MEANS[name]], Pattern)}
    if not means or led & variation.wide.keys():
        return None
    moving = replace(variation, near=variation.near - led, means=tuple(means))
    return replace(search, variation=moving)


def _cannot_tell(trial: Trial) -> AccuracyError:
    return AccuracyError(
        f"cannot tell whether the formula holds: at threshold {trial.point.threshold:.6g} in "
        f"{trial.setting.model}, the solver's relative error is {trial.error:.1e}; "
        "narrow the domain, or give a larger tolerance"
    )
