"""Several processes: the formulas against the grid, and the grid against the spectral solver."""

from collections.abc import Iterator

from sympy import Basic

from pommp_sym import api
from pommp_sym.model import Model
from pommp_sym.paper.models import paper_model
from pommp_sym.studies.together import solve_together
from pommp_sym.symbolic.notation import T, lam, n
from pommp_sym.symbolic.theory import several
from pommp_sym.symbols import K
from pommp_sym.verification.report import Check

#: Their observations say nothing, so the best rule is a fixed interval.
_UNOBSERVED = (
    Model("poisson(2)", "poisson(2)", "0.9", 20, 100, 120),
    Model("poisson(2)", "poisson(2)", "0.8", 20, 50, 80),
)
_K, _TOLERANCE = 60, 1e-5


def several_processes() -> Iterator[Check]:
    group = "Several processes: a formula or the spectral solver, and numerics"
    yield from _formulas(group)
    model = paper_model(10, 15)
    alone, allowed = solve_together([model], model.K), _TOLERANCE * (model.m2 - model.m1)
    yield Check.of(group, "one process", api.solve(model).average_cost, alone.average_cost, allowed)


def _formulas(group: str) -> Iterator[Check]:
    named = several.without_observations().definitions
    allowed = _TOLERANCE * sum(model.m2 - model.m1 for model in _UNOBSERVED)
    points = [
        {several.g_i: model.g, several.m1_i: model.m1, several.m2_i: model.m2}
        for model in _UNOBSERVED
    ]

    def interval_cost(periods: int) -> float:
        values: dict[Basic, float] = {K: _K, T: periods}
        for i, point in enumerate(points, 1):
            values[several.m[2, i]] = point[several.m2_i]
            values[several.S[i]] = named[several.saving].subs(point | {n: periods})
        return float(named[lam].subs(several.count, len(points)).doit().subs(values))

    joint = solve_together(_UNOBSERVED, _K)
    best = min(map(interval_cost, range(1, 10)))
    yield Check.of(group, "best fixed interval, with no information", best, joint.high, allowed)

    even = float(sum(named[several.most_saving].subs(point) for point in points))
    periods = (api.characteristics(model, "1e-15").periods_in_control for model in _UNOBSERVED)
    most = sum((model.m2 - model.m1) * A for model, A in zip(_UNOBSERVED, periods, strict=True))
    yield Check.of(group, "break-even K, against the largest saving", even, most, 1e-9)
