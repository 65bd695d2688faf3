"""One simulated run of the process under a threshold, period by period."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pommp_sym.distributions import Array
from pommp_sym.model import Model, largest_excess
from pommp_sym.numeric.simulation import draw, log_ratio
from pommp_sym.scalars import exact, whole

_CYCLES = 6
_FEWEST_PERIODS, _MOST_PERIODS = 60, 100_000


class SimulatedPath(NamedTuple):
    """`beliefs` are those after each observation; an investigation follows each of the `alarms`."""

    threshold: float
    in_control: NDArray[np.bool_]
    observations: Array
    beliefs: Array
    alarms: NDArray[np.bool_]


def simulate_path(
    model: Model, qbar: float, periods: int | None, seed: int, *, always: bool
) -> SimulatedPath:
    g = model.g
    if periods is None:
        periods = min(max(10 * round(_CYCLES / (1 - g) / 10), _FEWEST_PERIODS), _MOST_PERIODS)
    periods = whole(periods, "periods", 1, 10 * _MOST_PERIODS)
    rng = np.random.default_rng(whole(seed, "seed", 0, 2**128))
    stays = (rng.random(periods) < g).tolist()
    sources = model.out_of_control, model.in_control  # indexed by being in control
    draws = [draw(f, rng, periods) for f in sources]
    log_ratios = [log_ratio(model, x).tolist() for x in draws]

    start = math.log((1 - g) / g)
    limit = (
        start + math.log1p(largest_excess(model.exact.g, exact(qbar, "q̄"))) if qbar else math.inf
    )
    states, log_odds, alarms = [], [], []
    good, s = True, start
    for period in range(periods):
        good = good and stays[period]
        step = log_ratios[good][period]
        s = float(np.logaddexp(start, s + step - math.log(g))) if s < math.inf else s
        states.append(good)
        log_odds.append(s)
        alarms.append(always or s > limit)
        if alarms[-1]:
            good, s = True, start
    in_control = np.array(states)
    beliefs = np.exp(-np.logaddexp(0, log_odds))
    observations = np.where(in_control, draws[1], draws[0])
    return SimulatedPath(qbar, in_control, observations, beliefs, np.array(alarms))
