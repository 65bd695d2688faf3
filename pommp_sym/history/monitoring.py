"""Run the belief through a series, and say when it calls for an investigation."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pommp_sym.distributions import Array
from pommp_sym.results import Record


@dataclass(frozen=True, repr=False, eq=False)
class Monitoring(Record):
    """The belief along a series.

    `beliefs[i]` is the probability, after observation i + 1, that the next period is in control.
    `first_alarm` is the observation, counted from 1, after which the belief is first below the
    threshold, or None; `alarm_now` says whether it is below after the last one.
    `observations` has NaN where one is missing, `investigated` marks the periods that start with
    an investigation, and `label` names the series.
    """

    threshold: float
    beliefs: Array
    first_alarm: int | None
    alarm_now: bool
    observations: Array = field(repr=False)
    investigated: NDArray[np.bool_] = field(repr=False)
    label: str = field(repr=False)
