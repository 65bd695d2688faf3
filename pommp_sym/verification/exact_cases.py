"""Each exact case, at seeded random parameters, against the spectral solver and simulation."""

import random
from collections.abc import Callable, Iterator
from fractions import Fraction

from pommp_sym import api
from pommp_sym.model import Model
from pommp_sym.symbolic.theory.rules import last_observation
from pommp_sym.verification.report import Check
from pommp_sym.verification.routes import against_simulation, formula_at

_DRAWS = 3
#: The spectral solver's own promises, as fractions of m2 − m1.
_SMOOTH, _WITH_ATOMS = 1e-9, 1e-6

#: A number between two others, with two decimals.
Draw = Callable[[float, float], float]

# For each case: its pair of distributions, and the solver's tolerance for it.
_CASES: dict[str, tuple[Callable[[Draw], tuple[str, str]], float]] = {
    "two powers": (lambda d: (f"power({d(0.5, 2)}, 10)", f"power({d(6, 9)}, 10)"), _SMOOTH),
    "two exponentials": (
        lambda d: (f"exponential({d(4, 9)})", f"exponential({d(0.5, 1)})"),
        _SMOOTH,
    ),
    "two Weibulls": (lambda d: (f"weibull(2, {d(3, 5)})", f"weibull(2, {d(0.5, 1)})"), _SMOOTH),
    "two powers with restarts": (
        lambda d: (f"power(1.1, {d(11, 14)})", "power(6, 10)"),
        _WITH_ATOMS,
    ),
    "nested uniforms": (lambda d: ("uniform(0, 10)", f"uniform(0, {d(10.5, 16)})"), _WITH_ATOMS),
    "overlapping uniforms": (
        lambda d: ("uniform(0, 10)", f"uniform({d(1, 4)}, {d(10.5, 13)})"),
        _WITH_ATOMS,
    ),
    "perfect information": (lambda d: ("uniform(0, 1)", f"uniform(2, {d(3, 9)})"), _WITH_ATOMS),
    "no information": (lambda d: (f"poisson({d(1, 9)})",) * 2, _WITH_ATOMS),
}
_SOLVER, _SIMULATION = "Exact case, and the spectral solver", "Exact case, and simulation"


def exact_cases() -> Iterator[Check]:
    rng = random.Random(1988)

    def draw(low: float, high: float) -> float:
        return round(rng.uniform(low, high), 2)

    simulations = []
    for name, (distributions, tolerance) in _CASES.items():
        at_threshold, at_optimum = [], []
        for _ in range(_DRAWS):
            power_law = name.startswith("two")
            model = _priced(distributions(draw), draw, cheap=power_law)
            share = draw(0.8, 0.97) if power_law else draw(0.3, 0.7)
            threshold = model.exact.g * Fraction(str(share))
            closed = api.evaluate(model, threshold, method="closed-form").average_cost
            allowed = tolerance * (model.m2 - model.m1)
            solved = api.evaluate(model, threshold).average_cost
            at_threshold.append(Check.of(_SOLVER, f"{name}: average cost", closed, solved, allowed))
            best = (api.solve(model, method=m).average_cost for m in ("closed-form", "spectral"))
            at_optimum.append(
                Check.of(_SOLVER, f"{name}: least cost", next(best), next(best), allowed)
            )
        yield from map(_worst, (at_threshold, at_optimum))
        simulations.append(against_simulation(_SIMULATION, name, closed, model, threshold))
    solver_checks = []
    for _ in range(_DRAWS):
        closed, model, threshold = _last_observation(draw)
        solved = api.evaluate(model, threshold).average_cost
        name, allowed = "last-observation rule", _WITH_ATOMS * (model.m2 - model.m1)
        solver_checks.append(Check.of(_SOLVER, f"{name}: average cost", closed, solved, allowed))
    yield _worst(solver_checks)
    yield from simulations
    yield against_simulation(_SIMULATION, name, closed, model, threshold)


def _priced(distributions: tuple[str, str], draw: Draw, *, cheap: bool) -> Model:
    """A cheap investigation keeps a power law's optimum inside the range of its closed form."""
    K = draw(0.5, 2) if cheap else draw(5, 25)
    return Model(*distributions, g=draw(0.8, 0.95), K=K, m1=draw(50, 60), m2=draw(70, 80))


def _last_observation(draw: Draw) -> tuple[float, Model, Fraction]:
    """The rule's cost, and a model and threshold that behave as the rule does.

    The observation is just whether the limit was passed. With rare false alarms and misses, one
    alarm takes the belief below 0.7 g and no number of quiet periods does.
    """
    alpha, beta = draw(0.02, 0.1), draw(0.05, 0.2)
    signals = f"binomial(1, {alpha})", f"binomial(1, {1 - beta:.2f})"
    model = Model(*signals, g=draw(0.8, 0.9), K=draw(5, 25), m1=draw(50, 60), m2=draw(70, 80))
    threshold = model.exact.g * Fraction(7, 10)
    cost = formula_at(last_observation().average_cost, model, threshold, alpha=alpha, beta=beta)
    return float(cost), model, threshold


def _worst(checks: list[Check]) -> Check:
    """The draw that comes closest to failing stands for them all."""
    worst = max(checks, key=lambda check: (not check.passed, check.difference / check.tolerance))
    name = f"{worst.name}, worst of {len(checks)}"
    return Check.of(worst.group, name, worst.first, worst.second, worst.tolerance)
