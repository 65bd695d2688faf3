"""The Hermite series, at seeded random parameters, against the spectral solver and simulation."""

import random
from collections.abc import Iterator
from fractions import Fraction

from pommp_sym import api
from pommp_sym.model import Model
from pommp_sym.symbolic.derive import derive
from pommp_sym.verification.report import Check
from pommp_sym.verification.routes import against_simulation

_SOLVER = "Hermite series, and the spectral solver"
#: The spectral solver's promise, as a share of m2 − m1.
_TOLERANCE = 1e-9
_STEP = Fraction(1, 10_000)


def hermite_series() -> Iterator[Check]:
    rng = random.Random(1988)

    def draw(low: float, high: float) -> float:
        return round(rng.uniform(low, high), 2)

    sd, spread = draw(10, 30), draw(0.2, 0.5)
    pairs = {
        "two normals": (f"normal(100, {sd})", f"normal(120, {sd})"),
        "two lognormals, falling": (f"lognormal(2, {spread})", f"lognormal(1.5, {spread})"),
    }
    for name, pair in pairs.items():
        model = Model(*pair, g=draw(0.8, 0.95), K=draw(5, 40), m1=100, m2=120)
        threshold = Fraction(str(draw(0.3, 0.6)))
        yield from _at_threshold(name, pair, model, threshold)
        closed, solved = (api.solve(model, method=m) for m in ("closed-form", "spectral"))
        allowed = _TOLERANCE * (model.m2 - model.m1)
        yield Check.of(
            _SOLVER, f"{name}: least cost", closed.average_cost, solved.average_cost, allowed
        )
    group = "Hermite series, and simulation"
    yield against_simulation(group, name, closed.average_cost, model, closed.threshold)


def _at_threshold(
    name: str, pair: tuple[str, str], model: Model, threshold: Fraction
) -> Iterator[Check]:
    formulas = derive(*pair)

    def closed(quantity: str) -> float:
        numbers = {"g": model.exact.g, "K": model.exact.K, "m1": model.m1, "m2": model.m2}
        return float(formulas.value(quantity, qbar=threshold, **numbers))

    def cost(steps: int) -> float:
        return float(api.evaluate(model, threshold + steps * _STEP, tolerance=1e-12).average_cost)

    gap, behaviour = model.m2 - model.m1, api.characteristics(model, threshold)
    yield Check.of(
        _SOLVER, f"{name}: average cost", closed("average_cost"), cost(0), _TOLERANCE * gap
    )
    for quantity in ("periods_in_control", "periods_out_of_control", "false_alarm_probability"):
        solved, words = getattr(behaviour, quantity), quantity.replace("_", " ")
        yield Check.of(_SOLVER, f"{name}: {words}", closed(quantity), solved, 10 * _TOLERANCE)
    # A difference of fourth order, which magnifies the solver's error by 1.5/step.
    slope = (8 * (cost(1) - cost(-1)) - (cost(2) - cost(-2))) / (12 * _STEP)
    yield Check.of(_SOLVER, f"{name}: derivative", closed("derivative"), slope, 2e-8 * gap)
