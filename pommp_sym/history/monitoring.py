"""Run the belief through a series, and say when it calls for an investigation."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommp_sym import api
from pommp_sym.distributions import Array
from pommp_sym.history.beliefs import beliefs_after, log_ratios
from pommp_sym.history.decision import sufficient
from pommp_sym.history.series import as_history
from pommp_sym.history.strays import strays
from pommp_sym.model import Model, checked_model, checked_threshold
from pommp_sym.results import Record
from pommp_sym.scalars import Number, exact

# A belief this close to the threshold, relatively, is a tie that rounding has disturbed.
_TIE = 1e-14


@dataclass(frozen=True, repr=False, eq=False)
class Monitoring(Record):
    """The belief along a series. Observations are counted from 1.

    `beliefs` holds, after each observation, the probability that the next period is in control.
    `first_alarm` is the observation after which the belief is first below the threshold, and
    `cycle_alarm` the first such since the last recorded investigation; each is None if there is
    none. `alarm_now` says whether the belief is below the threshold after the last observation.

    `observations` has NaN where one is missing, `investigated` marks the periods that start with
    an investigation, and `label` names the series.
    """

    threshold: float
    beliefs: Array
    first_alarm: int | None
    cycle_alarm: int | None
    alarm_now: bool
    warnings: tuple[str, ...]
    observations: Array = field(repr=False)
    investigated: NDArray[np.bool_] = field(repr=False)
    label: str = field(repr=False)

    def _rows(self) -> list[tuple[str, str]]:
        latest = ", ".join(f"{belief:.4g}" for belief in self.beliefs[-5:])
        return [
            ("threshold", f"{self.threshold:.6g}"),
            ("beliefs", f"{'..., ' * (len(self.beliefs) > 5)}{latest}"),
            ("first_alarm", str(self.first_alarm or "none")),
            ("cycle_alarm", str(self.cycle_alarm or "none")),
            ("alarm_now", "yes" if self.alarm_now else "no"),
            *(("warning", warning) for warning in self.warnings),
        ]


def monitor(
    model: Model, observations: Any, *, threshold: Number | None = None, investigated: Any = None
) -> Monitoring:
    """Follow the belief through `observations`, one a period, starting from g.

    `observations` is a sequence, NumPy array or pandas Series; None or NaN is a period with no
    observation. `investigated` has a yes or no for each period: whether it starts with an
    investigation, which restarts the belief. An alarm alone does not restart it.

    `threshold` is by default the model's optimum. At 0 there is never an alarm, and at g there is
    one after every observation that is possible out of control.
    """
    checked_model(model)
    history = as_history(observations, investigated)
    beliefs = beliefs_after(model, history)
    qbar = _threshold(model, threshold)
    beliefs[np.abs(beliefs - qbar) <= _TIE * qbar] = qbar
    below = beliefs < qbar
    if qbar == model.g:  # a belief can round to g, but only proof of control makes it g
        below |= log_ratios(model, history) > -np.inf
    alarms = np.flatnonzero(below) + 1
    in_cycle = alarms[alarms > np.flatnonzero(history.investigated).max(initial=0)]
    return Monitoring(
        threshold=qbar,
        beliefs=beliefs,
        first_alarm=int(alarms[0]) if len(alarms) else None,
        cycle_alarm=int(in_cycle[0]) if len(in_cycle) else None,
        alarm_now=bool(len(alarms) and alarms[-1] == len(beliefs)),
        warnings=strays((model.in_control, model.out_of_control), history),
        observations=history.observations,
        investigated=history.investigated,
        label=history.label,
    )


def _threshold(model: Model, given: Number | None) -> float:
    if given is None:
        return float(sufficient(model, lambda: api.solve(model)).threshold)
    return 0.0 if exact(given, "the threshold") == 0 else float(checked_threshold(model, given))
