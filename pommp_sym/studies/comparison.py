"""The optimal policy against simpler rules, each at its exact average cost."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pommp_sym import api
from pommp_sym.costs import plain_costs
from pommp_sym.display.digits import belief, fixed, places_for, places_showing
from pommp_sym.display.record import TabularRecord
from pommp_sym.display.table import Column, Table
from pommp_sym.errors import CheckError, InputError, shown, suggestion
from pommp_sym.model import Model, checked_model, refuse_discount
from pommp_sym.numeric.policies import never_pays
from pommp_sym.results import Result, errors_of
from pommp_sym.scalars import Number
from pommp_sym.studies.regions import Region, Regions, describe

TITLES = {
    "optimal": "optimal",
    "never": "never",
    "always": "always",
    "fixed_interval": "fixed interval",
    "last_observation": "last observation",
    "last_observation_region": "last observation, region",
    "three_sigma": "3σ limit",
}
# In units of K + repair + m2 − m1: what rounding in a distribution function can do to a cost.
_ROUNDING = 1e-11


class Rule(NamedTuple):
    """A rule's average cost, and its `loss` against the optimum; None if it is not defined.

    `setting` says when it investigates: below the belief `threshold`, every `interval` periods,
    or after an observation in `region`, a tuple of intervals low < x ≤ high.
    """

    name: str
    setting: str
    average_cost: float | None
    loss: float | None
    threshold: float | None = None
    interval: int | None = None
    region: Region | None = None


class RuleCost(NamedTuple):
    average_cost: float
    loss: float


@dataclass(frozen=True, repr=False)
class Comparison(TabularRecord):
    """`comparison["never"]` is the rule of that name. `error` is the optimum's, and each loss's."""

    rules: tuple[Rule, ...]
    error: float
    #: m2 − m1, by which the costs are rounded.
    scale: float = field(repr=False)

    def __getitem__(self, name: str) -> Rule:
        by_name = {rule.name: rule for rule in self.rules}
        if name not in by_name:
            raise InputError(f"there is no rule {shown(name)}; {suggestion(str(name), by_name)}")
        return by_name[name]

    def defined(self, name: str) -> RuleCost:
        """The numbers of a rule that must have them."""
        rule = self[name]
        if rule.average_cost is None or rule.loss is None:
            raise InputError(f"the rule {name} has no cost, as it is {rule.setting}")
        return RuleCost(rule.average_cost, rule.loss)

    def __iter__(self) -> Iterator[Rule]:
        return iter(self.rules)

    def __len__(self) -> int:
        return len(self.rules)

    def rows(self) -> list[dict[str, Any]]:
        return [dict(zip(Rule._fields[:4], rule[:4], strict=True)) for rule in self.rules]

    def _table(self) -> Table:
        places = places_for(self.error, max(places_showing([self.scale], 6), 0))

        def cells(values: list[float | None]) -> list[str]:
            return ["" if value is None else fixed(value, places) for value in values]

        titles = [TITLES[rule.name].replace("σ", "-sigma") for rule in self.rules]
        columns = [
            Column("rule", titles, words=True),
            Column("investigates", [rule.setting for rule in self.rules], words=True),
            Column("average_cost", cells([rule.average_cost for rule in self.rules]), r"$\lambda$"),
            Column("loss", cells([rule.loss for rule in self.rules]), r"$\lambda - \lambda^*$"),
        ]
        return Table(columns)


def compare(model: Model, *, tolerance: Number | None = None) -> Comparison:
    """What simpler rules lose against the optimal policy.

    They are "never", "always", the best "fixed_interval", the best upper or lower limit on the
    "last_observation", and a "three_sigma" limit on the side to which the mean moves (on both, if
    it stays). Where a region with more than one end beats the best single limit, as when the
    variance changes, it is added as "last_observation_region".

    Parameters
    ----------
    model : Model
        The process and its costs. Every rule pays its `repair` on finding a fault.
    tolerance : number, optional
        The optimum's largest error, as for `solve`.

    Returns
    -------
    Comparison
        The rules, by name.

    Raises
    ------
    InputError
        If the model has a discount.
    CheckError
        If a rule costs less than the optimum.

    Examples
    --------
    >>> rules = ps.compare(ps.Model("normal(100, 5)", "normal(120, 5)", g=0.9, K=20))
    >>> rules["fixed_interval"].setting
    'every 5 periods'
    """
    refuse_discount(checked_model(model), "compare")
    best = api.solve(model, tolerance=tolerance)
    regions = Regions(model)
    scale = model.m2 - model.m1
    noise = _ROUNDING * (model.K + model.repair + scale)

    def rule(name: str, setting: str, excess: float, **settings: Any) -> Rule:
        cost = model.m2 + excess
        loss = cost - best.average_cost
        if not loss >= -(best.error + noise + 4 * math.ulp(model.m2)):
            raise CheckError(
                f"the rule {name} costs {cost:.12g}, less than the optimum found, "
                f"{best.average_cost:.12g}; check the distributions, or lower the tolerance"
            )
        return Rule(name, setting, cost, loss if loss > best.error else 0.0, **settings)

    def on_region(name: str, region: Region) -> Rule:
        spread = 0.1 if model.in_control.discrete else model.in_control.spread
        return rule(name, describe(region, spread), regions.excess(region), region=region)

    n = best_interval(model)
    limit, region = regions.best_limit(), regions.best_by_ratio()
    gain = regions.excess(limit) - regions.excess(region)
    rules = [
        Rule("optimal", _policy(best), best.average_cost, 0.0, threshold=best.threshold),
        rule("never", "never", 0.0),
        rule("always", _every(1), _interval_excess(model, 1), interval=1),
        rule("fixed_interval", _every(n), _interval_excess(model, n) if n else 0.0, interval=n),
        on_region("last_observation", limit),
    ]
    if gain > 1e-6 * scale:
        rules.append(on_region("last_observation_region", region))
    if three_sigma := _three_sigma(model):
        rules.append(on_region("three_sigma", three_sigma))
    else:
        rules.append(Rule("three_sigma", "undefined: infinite variance", None, None))
    return Comparison(tuple(rules), best.error, scale)


def _policy(best: Result) -> str:
    if best.policy != "threshold":
        return "never" if best.policy == "never" else _every(1)
    return f"q < {belief(best.threshold, errors_of(best)['threshold'])}"


def _every(n: int | None) -> str:
    if n is None:
        return "never"
    return "every period" if n == 1 else f"every {n} periods"


def _interval_excess(model: Model, n: int) -> float:
    """λ − m2 when every cycle has n periods, of which g + g² + ... + gⁿ are in control."""
    r0 = float((1 - model.exact.g) / model.exact.g)
    A = -math.expm1(-n * math.log1p(r0)) / r0
    K, m1, m2 = plain_costs(model)
    return (float(K) - float(m2 - m1) * A) / n


def best_interval(model: Model) -> int | None:
    """None if no interval beats never investigating.

    One more period is worth running while its expected cost, which rises with n, is below the
    average so far. So λ falls and then rises, and bisection finds the turn.
    """
    if never_pays(model):
        return None
    _, m1, m2 = plain_costs(model)

    def long_enough(n: int) -> bool:
        return float(m1 - m2) * model.g ** (n + 1) >= _interval_excess(model, n)

    return bisect_left(range(2**62), True, lo=1, key=long_enough)


def _three_sigma(model: Model) -> Region:
    f1, f2 = model.in_control, model.out_of_control
    sigma = f1.sd
    if not math.isfinite(sigma):
        return ()
    centre = f2.mean if not math.isnan(f2.mean) else float(f2.ppf(np.array([0.5]))[0])
    low, high = f1.mean - 3 * sigma, f1.mean + 3 * sigma
    if f1.discrete:
        # A count that lies on a limit is inside it, however the limit was rounded.
        slack = 1e-13 * (abs(low) + abs(high)) + 1e-300
        low, high = low - slack, high + slack
        if all(f.listed_values is None for f in (f1, f2)):
            origin = float(f1.ppf(np.array([0.5]))[0])
            low, high = origin + math.ceil(low - origin) - 1, origin + math.floor(high - origin)
    below, above = (-math.inf, low), (high, math.inf)
    if abs(centre - f1.mean) <= 1e-9 * sigma:
        return below, above
    return (above,) if centre > f1.mean else (below,)
