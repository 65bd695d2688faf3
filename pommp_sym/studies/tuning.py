"""The best settings of a chart, for any cost that follows from its chain.

A scan finds the valley, and Nelder and Mead's method its bottom. For counts the cost is a step
function with many small hollows, so differential evolution then searches around that place.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy import optimize

from pommp_sym.charts import Chart, Cusum, Ewma, Pair, centre_of, side_of
from pommp_sym.distributions import Array
from pommp_sym.numeric.charts.chain import StatisticChain
from pommp_sym.numeric.charts.costs import chart_recursion
from pommp_sym.numeric.charts.refinement import coarse, refined
from pommp_sym.numeric.charts.steps import atoms_of, is_too_wide, width_of
from pommp_sym.studies.regions import Region

_LEAST_WEIGHT = 0.01
# In standard deviations. With a reference further back than this, a CUSUM only counts periods.
_LOWEST_REFERENCE = -10
_LOG_LIMITS = np.log(0.2 * 2.0 ** np.arange(13))
_FIRST_STEP = 0.25
_FINALISTS, _FINALISTS_ERROR = 4, 2e-4


class _Coordinates:
    """Charts by two numbers of about unit size: one for the memory, and the log of the limit.

    Settings are rounded, so that the chart that is shown is the chart that was priced.
    """

    def __init__(self, pair: Pair) -> None:
        self.side, self.centre = side_of(pair), centre_of(pair[0])
        self.shift, self.sd = abs(centre_of(pair[1]) - self.centre), width_of(pair[0])
        self.unit, self.discrete = min(self.shift, self.sd), pair[0].discrete

    def cusum(self, memory: float, log_limit: float) -> Cusum:
        allowance = max(self.unit * math.sinh(memory), _LOWEST_REFERENCE * self.sd)
        # Few decimals keep a sum of counts on a small lattice.
        places = max(_places(self.unit / 30), 0) if self.discrete else _places(self.unit / 5000)
        reference, limit = self.centre + self.side * allowance, self.sd * math.exp(log_limit)
        return Cusum(round(reference, places), round(limit, places))

    def cusum_memories(self) -> list[float]:
        allowances = self.shift / 2, self.shift / 6, -self.sd / 2, -3 * self.sd
        return [math.asinh(allowance / self.unit) for allowance in allowances]

    def ewma(self, memory: float, log_limit: float) -> Ewma:
        weight = float(f"{_LEAST_WEIGHT ** math.sin(memory / 2) ** 2:.4g}")
        sd = self.sd * math.sqrt(weight / (2 - weight))
        places = _places(sd / 2000)
        distance = max(sd * math.exp(log_limit), 10.0**-places)
        return Ewma(weight, round(self.centre + self.side * distance, places))

    def ewma_memories(self) -> list[float]:
        return [0.5, 1.2, 2.0, 3.0]


def _places(resolution: float) -> int:
    return math.ceil(-math.log10(resolution))


def obstacle(pair: Pair) -> str | None:
    """Why no chart can be tuned for this pair, if none can."""
    if not side_of(pair):
        return "not applicable: the mean does not move"
    return "not computed: too many counts" if any(map(is_too_wide, pair)) else None


def memoryless(kind: str, pair: Pair, region: Region) -> list[Chart]:
    """The chart, if there is one, that is this limit on the last observation."""
    side = side_of(pair)
    if len(region) != 1 or np.isfinite(region[0]).tolist() != [side > 0, side < 0]:
        return []
    limit = region[0][side < 0]
    if side < 0 and pair[0].discrete:  # the region holds its end, and a chart's limit does not
        values = np.concatenate([atoms_of(f)[0] for f in pair])
        limit = float(values[values > limit + 1e-9].min(initial=limit + 1))
    elif not pair[0].discrete:
        limit = round(limit, _places(width_of(pair[0]) / 1e6))
    floor = None if side * (limit - centre_of(pair[0])) >= 0 else limit
    return [Cusum(limit, 0) if kind == "cusum" else Ewma(1, limit, floor)]


def tuned(
    kind: str,
    pair: Pair,
    cost: Callable[[StatisticChain], float],
    rivals: Sequence[Chart] = (),
    *,
    thorough: bool = True,
) -> tuple[Chart, float]:
    """The best "cusum" or "ewma" found, or one of its `rivals`; and roughly its cost.

    There must be no `obstacle`. `cost` should vary by about 1 between a good rule and a poor one.
    """
    settings, tried = _Coordinates(pair), {}
    chart_at, memories = (
        (settings.cusum, settings.cusum_memories())
        if kind == "cusum"
        else (settings.ewma, settings.ewma_memories())
    )

    @cache
    def rough_cost(chart: Chart) -> float:
        found = cost(coarse(chart_recursion(chart, pair, pair)))
        tried[chart] = found if math.isfinite(found) else math.inf
        return tried[chart]

    def cost_at(point: Sequence[float]) -> float:
        memory, log_limit = np.clip(point, -20, [20, _LOG_LIMITS[-1] + 1])
        return rough_cost(chart_at(memory, log_limit))

    start = np.array(min((_best_rung(cost_at, memory) for memory in memories), key=cost_at))
    simplex = start + _FIRST_STEP * np.array([[0, 0], [1, 0], [0, 1]])
    step, change = (0.03, 1e-4) if settings.discrete else (3e-3, 2e-8)
    options = {"initial_simplex": simplex, "xatol": step, "fatol": change, "maxfev": 200}
    best = optimize.minimize(cost_at, start, method="Nelder-Mead", options=options).x
    if settings.discrete and thorough:
        around = [(x - 2 * _FIRST_STEP, x + 2 * _FIRST_STEP) for x in best]
        optimize.differential_evolution(
            cost_at, around, popsize=9, maxiter=8, tol=0, polish=False, seed=0, x0=best
        )

    def finer_cost(chart: Chart) -> float:
        def measure(chain: StatisticChain) -> Array:
            return np.array([cost(chain)])

        found = refined(chart_recursion(chart, pair, pair), measure, np.array([_FINALISTS_ERROR]))
        return float(np.nan_to_num(found.values[0], nan=math.inf))

    # Charts that differ only where no count can fall have one cost, and one of them is enough.
    distinct = {round(value, 10): chart for chart, value in tried.items()}
    finalists = [distinct[value] for value in sorted(distinct)]
    finalists = [*rivals, *finalists[: _FINALISTS if settings.discrete and thorough else 1]]
    costs = [*map(finer_cost if thorough else rough_cost, finalists)]
    winner = int(np.argmin(np.round(costs, 10)))
    return finalists[winner], costs[winner]


def _best_rung(cost_at: Callable[[Sequence[float]], float], memory: float) -> tuple[float, float]:
    """Double the limit until the cost rises."""
    best = memory, _LOG_LIMITS[0]
    for log_limit in _LOG_LIMITS[1:]:
        if cost_at((memory, log_limit)) > cost_at(best) + 1e-9:
            break
        # Where the cost is level, as when every period has an alarm, go on but keep the place.
        best = min(best, (memory, log_limit), key=lambda point: round(cost_at(point), 9))
    return best
