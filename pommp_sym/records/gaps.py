"""The periods that a series of times leaves out.

A step of twice the usual one leaves out a period. Time is counted only while the plant works,
which the series itself shows: what it keeps passing over, such as a weekend or a night, is rest.
"""

import numpy as np

from pommp_sym.distributions import Array
from pommp_sym.records.records import Indices, Mask

_MONTH, _MINUTE = 365.25 / 12, 1 / 1440
#: A step may differ from the usual one by this share, and still be regular.
_SLACK = 0.15
#: A step this many times the usual one is a gap, where most steps are regular and where not.
_REGULAR_GAP, _IRREGULAR_GAP = 1.75, 20
#: Rest and holidays matter only to steps of fewer days than this.
_SHORT_STEP = 2.5


def absent_periods(times: Array, calendar: bool) -> Indices:
    """For each step between rising `times`. In a `calendar`, they are days from a Monday."""
    steps = np.diff(times)
    if not len(steps):
        return np.zeros(0, np.int64)
    if not calendar or not 0 < _usual(steps) < _SHORT_STEP:
        return _absent(steps, _usual(steps, in_days=calendar))

    slots_a_day = round(1 / np.clip(_usual(steps), _MINUTE, 1))
    ticks = times * slots_a_day
    slots = np.rint(ticks - ticks[0] % 1).astype(np.int64)
    rest = _weekly_rest(slots, slots_a_day)
    weeks, in_week = np.divmod(slots, len(rest))
    rest_so_far = weeks * rest.sum() + np.cumsum(rest)[in_week]
    rest_between = np.maximum(np.diff(rest_so_far) - rest[in_week[1:]], 0)
    steps = steps - rest_between / slots_a_day
    usual = _usual(steps)
    absent = _absent(steps, usual)

    # The odd holiday is up to two whole days, or three in a plant that has days off.
    working = np.sum(~rest.reshape(7, -1), axis=1) / slots_a_day
    whole_days = np.arange(1, 3 if working.all() else 4)
    holidays = np.isin(absent, np.rint(whole_days * working.max() / usual)) & (absent > 0)
    holidays &= rest.any() | (times[1:] % 1 < usual)  # an outage ends at any hour
    return np.where(holidays, 0, absent) if holidays.sum() <= 2 + len(steps) / 10 else absent


def _usual(steps: Array, in_days: bool = False) -> float:
    """The median step, or the mean of those near it where they vary, as months do."""
    usual = float(np.quantile(steps, 0.5, method="lower"))
    if np.mean(steps == usual) < 0.75:
        usual = float(steps[np.abs(steps - usual) <= 0.4 * abs(usual)].mean())
    months = round(usual / _MONTH) * _MONTH
    return months if in_days and abs(usual - months) < 0.04 * months and usual % 7 else usual


def _absent(steps: Array, usual: float) -> Indices:
    if usual <= 0:
        return np.zeros(len(steps), np.int64)
    periods = np.minimum(steps / usual, 1e12)
    is_regular = np.mean(np.abs(periods - 1) <= _SLACK) >= 0.5
    is_gap = periods >= (_REGULAR_GAP if is_regular else _IRREGULAR_GAP)
    return np.where(is_gap, np.rint(periods).astype(np.int64) - 1, 0)


def _weekly_rest(slots: Indices, slots_a_day: int) -> Mask:
    week, saturday = 7 * slots_a_day, 5 * slots_a_day
    rest = _passed_over(slots, week) | np.tile(_passed_over(slots, slots_a_day), 7)
    if np.all(slots % week < saturday):
        rest[saturday:] = True
    return rest


def _passed_over(slots: Indices, cycle: int) -> Mask:
    """The slots of a cycle that are passed over twice or more, and seldom landed on."""
    steps = np.diff(slots)
    short = (steps > 1) & (steps < cycle)
    starts = slots[:-1][short] % cycle
    entering = np.bincount(starts + 1, minlength=2 * cycle)
    leaving = np.bincount(starts + steps[short], minlength=2 * cycle)
    passes = np.cumsum(entering - leaving).reshape(2, cycle).sum(axis=0)
    return np.asarray(passes > np.maximum(1, 4 * np.bincount(slots % cycle, minlength=cycle)))
