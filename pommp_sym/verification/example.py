"""The paper's example, corrected and as printed, against every numerical route."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache

import mpmath

from pommp_sym import api
from pommp_sym.model import Model
from pommp_sym.numeric.kernel_quadrature import later_visits, true_cycle
from pommp_sym.paper.as_printed import printed_example
from pommp_sym.paper.models import WIDTH, uniform_model
from pommp_sym.process_state import working_digits
from pommp_sym.scalars import Real, to_mpf
from pommp_sym.symbolic.derivation import Derivation
from pommp_sym.symbolic.derive import derive
from pommp_sym.symbolic.derive_kernel import derive_kernel
from pommp_sym.verification.report import (
    WORKING_DIGITS,
    Check,
    Finding,
    against_simulation,
    formula_at,
    simulation,
)

EXAMPLE = uniform_model()
THRESHOLD = Fraction("0.8")
DIGITS = 30

_SECOND = Model("power(2, 120)", "power(5, 120)", g="0.8", K=2), Fraction("0.7")
_NAMES = {"cycle_length": "E[T]", "cycle_cost": "E[C]", "average_cost": "average cost"}
_NUDGE = Fraction(1, 10**12)


def _to_digits(group: str, name: str, first: Real, second: Real, digits: int = DIGITS) -> Check:
    with working_digits(WORKING_DIGITS):
        return Check.of(group, name, first, second, abs(second) / 10**digits)


def _cases(corrected: Derivation) -> Iterator[tuple[str, Derivation, Model, Fraction]]:
    yield "corrected example", corrected, EXAMPLE, THRESHOLD
    yield "power(2) against power(5)", _second_derivation(), *_SECOND


@cache
def _second_derivation() -> Derivation:
    return derive("power(2, a)", "power(5, a)")


@cache
def _by_quadrature(model: Model, threshold: Fraction) -> dict[str, Real]:
    with working_digits(WORKING_DIGITS):
        length, cost = true_cycle(model, to_mpf(threshold))
        return dict(zip(_NAMES, (length, cost, cost / length), strict=True))


def against_quadrature(corrected: Derivation) -> Iterator[Check]:
    group = "Closed form, and quadrature of the true kernel"
    for title, derivation, model, threshold in _cases(corrected):
        for quantity, number in _by_quadrature(model, threshold).items():
            closed = formula_at(getattr(derivation, quantity), model, threshold)
            yield _to_digits(group, f"{title}: {_NAMES[quantity]}", closed, number)


def against_differentiation(corrected: Derivation) -> Iterator[Check]:
    group = "Derivative of the average cost, and numerical differentiation"
    for title, derivation, model, threshold in _cases(corrected):
        with working_digits(2 * WORKING_DIGITS):
            step = _NUDGE**2
            above, below = (
                formula_at(derivation.average_cost, model, threshold + s) for s in (step, -step)
            )
            slope = (above - below) / to_mpf(2 * step)
        closed = formula_at(derivation.derivative, model, threshold)
        yield _to_digits(group, f"{title}: of the closed form", closed, slope)
    with working_digits(WORKING_DIGITS):
        above, below = (_by_quadrature(EXAMPLE, THRESHOLD + s) for s in (2 * _NUDGE, 0))
        slope = (above["average_cost"] - below["average_cost"]) / to_mpf(2 * _NUDGE)
    closed = formula_at(corrected.derivative, EXAMPLE, THRESHOLD + _NUDGE)
    # A central difference errs by about the square of its step, times the third derivative.
    yield _to_digits(group, "corrected example: of the quadrature", closed, slope, digits=20)


def against_spectral(corrected: Derivation) -> Iterator[Check]:
    group = f"Closed form, and the spectral solver at {DIGITS} digits"
    for title, derivation, model, threshold in _cases(corrected):
        result = api.evaluate(model, threshold, digits=DIGITS)
        for quantity, name in _NAMES.items():
            closed = formula_at(getattr(derivation, quantity), model, threshold)
            yield _to_digits(group, f"{title}: {name}", closed, getattr(result, quantity))
    closed, spectral = (
        api.solve(EXAMPLE, method=m, digits=DIGITS) for m in ("closed-form", "spectral")
    )
    for quantity in ("threshold", "average_cost"):
        values = getattr(closed, quantity), getattr(spectral, quantity)
        name = f"corrected example: optimal {quantity.replace('_', ' ')}"
        yield _to_digits(group, name, *values)


def against_the_grid(corrected: Derivation) -> Iterator[Check]:
    """Each refinement must come four times closer than the one before was allowed to be."""
    group = "Closed form, and the paper's grid as it is refined"
    closed = float(formula_at(corrected.average_cost, EXAMPLE, THRESHOLD))
    for level in range(4):
        belief_step, cost_step = Fraction(1, 100 * 2**level), Fraction(1, 100 * 4**level)
        grid = api.evaluate(
            EXAMPLE, THRESHOLD, method="paper", belief_step=belief_step, cost_step=cost_step
        )
        name = f"average cost, beliefs {float(belief_step):g} apart"
        # The paper's own grid claims three decimals.
        yield Check.of(group, name, closed, grid.average_cost, 1e-3 / 4**level)


def against_the_process(corrected: Derivation) -> Iterator[Check]:
    group = "Closed form or the paper's grid, and simulation"
    closed = formula_at(corrected.average_cost, EXAMPLE, THRESHOLD)
    grid = api.evaluate(EXAMPLE, THRESHOLD, method="paper").average_cost
    for name, average_cost in (("closed form", closed), ("the paper's grid", grid)):
        yield against_simulation(
            group, f"{name}: average cost", average_cost, EXAMPLE, THRESHOLD, 10**6
        )


def printed_against_its_kernel() -> Iterator[Check]:
    """The printed formulas do follow from the printed kernel and the printed Theorem 1."""
    group = "Formula as printed, and quadrature of the kernel as printed"
    with working_digits(WORKING_DIGITS):
        g, low = to_mpf(EXAMPLE.exact.g), to_mpf(THRESHOLD)
        visits = later_visits(lambda q, q_next: g * q / (WIDTH * q_next), low, g, g)
        weights: dict[str, Callable[[Real], Real]] = {
            "cycle_length": lambda q: 1,
            "cycle_cost": lambda q: q * EXAMPLE.m1 + (1 - q) * EXAMPLE.m2,
        }
        totals = {
            quantity: mpmath.quad(weight, [low, g]) + mpmath.fsum(weight(q) * n for q, n in visits)
            for quantity, weight in weights.items()
        }
    for quantity, total in totals.items():
        printed = formula_at(getattr(printed_example(), quantity), EXAMPLE, THRESHOLD, a=WIDTH)
        yield _to_digits(group, f"printed example: {_NAMES[quantity]}", printed, total)


def kernel_of_rank_two() -> Iterator[Check]:
    group = "Series for a kernel of rank two, and quadrature of that kernel"
    derivation = derive_kernel(["1 - u", "u"], ["g", "v/2"])
    with working_digits(WORKING_DIGITS):
        g, low = to_mpf(EXAMPLE.exact.g), to_mpf(THRESHOLD)
        visits = [(g, 1), *later_visits(lambda u, v: (1 - u) * g + u * v / 2, low, g, g)]
        costs = (count * (q * EXAMPLE.m1 + (1 - q) * EXAMPLE.m2) for q, count in visits)
        totals = {
            "cycle_length": mpmath.fsum(count for _, count in visits),
            "cycle_cost": EXAMPLE.K + mpmath.fsum(costs),
        }
    for quantity, total in totals.items():
        closed = formula_at(getattr(derivation, quantity), EXAMPLE, THRESHOLD)
        yield _to_digits(group, f"rank two: {_NAMES[quantity]}", closed, total)


def printed_is_not_the_process() -> Finding:
    formula = printed_example().cycle_length
    printed, rescaled = (float(formula_at(formula, EXAMPLE, THRESHOLD, a=a)) for a in (WIDTH, 1))
    true = float(_by_quadrature(EXAMPLE, THRESHOLD)["cycle_length"])
    simulated = simulation(EXAMPLE, THRESHOLD, 10**6).cycle_length
    statement = (
        "The paper's printed E[T] follows from its printed kernel, but is not the process's E[T]. "
        f"At g = {EXAMPLE.g:g} and threshold {float(THRESHOLD):g} it is {printed:.4f} for "
        f"a = {WIDTH} and {rescaled:.4f} for a = 1, though a cycle lasts at least one period and a "
        f"is only a unit. Quadrature of the true kernel gives {true:.4f}, and simulation "
        f"{simulated:.4f}."
    )
    values = {
        "printed": printed,
        "printed_at_unit_width": rescaled,
        "true": true,
        "simulated": simulated,
    }
    return Finding("printed cycle length", statement, values)
