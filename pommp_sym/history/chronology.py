"""Which reading of the dates to believe, and the order of time that it gives the rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pommp_sym.distributions import Array
from pommp_sym.errors import shown
from pommp_sym.files.tables.dates import Times
from pommp_sym.files.tables.records import Indices, listed_rows

#: Weeks and months start again each year, by falling at least this share of their range.
_RESTART = 0.7


class Order(NamedTuple):
    """`sequence` puts each unit's rows together, in order of `times` as far as that is known."""

    sequence: Indices
    times: Times | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def as_given(readings: Sequence[Times], units: Indices) -> Order:
    likeliest = _likeliest(readings, units)
    return Order(np.argsort(units, kind="stable"), likeliest[0] if likeliest else None)


def in_time(readings: Sequence[Times], units: Indices, rows: Indices) -> Order:
    """Rows are sorted only if the readings that are equally likely agree on their order."""
    index = np.argsort(units, kind="stable")
    if not (likeliest := _likeliest(readings, units)):
        return Order(index)
    times = likeliest[0]
    name = shown(times.name)
    if not len(early := _out_of_order(times, units, index)):
        return Order(index, times)
    upward = len(units) - 1 - np.argsort(units[::-1], kind="stable")
    is_backward = 4 * len(_out_of_order(times, units, upward)) < len(early)
    # Rows of one date keep their order, so a ledger is turned over before it is sorted.
    orders = [_sorted(each, units, upward if is_backward else index) for each in likeliest]
    if all(each.absolute for each in likeliest) and (orders[0] == orders).all():
        fault = "runs backward" if is_backward else f"goes back in {listed_rows(rows[early])}"
        note = (
            f"{name} {fault}, so the rows are read in order of date; to take them as they stand, "
            "give --order oldest-first"
        )
        return Order(orders[0], times, notes=(note,))
    if is_backward:
        doubt = f"{name} seems to run backward, so the rows are read from the bottom"
        remedy = "give --order newest-first if that is right, or else --order oldest-first"
        return Order(upward, times, warnings=(f"{doubt}; {remedy}",))
    doubt = (
        f"{name} goes back in {listed_rows(rows[early])}, but leaves the true order in doubt, so "
        "the rows are taken as they stand; sort them, or write dates like 2025-01-31"
    )
    return Order(index, times, warnings=(doubt,))


def _likeliest(readings: Sequence[Times], units: Indices) -> list[Times]:
    """Dates before counts; then those that are in order, forward or else backward."""
    index = np.argsort(units, kind="stable")

    def moves(times: Times) -> Array:
        steps = _steps(times, units, index)[0]
        return np.asarray(np.abs(steps[steps != 0]))

    def rank(times: Times) -> tuple[bool, ...]:
        disorder = (len(_out_of_order(times, units, way)) > 0 for way in (index, index[::-1]))
        return not times.calendar, *disorder

    def unevenness(times: Times) -> tuple[int, float]:
        steps = moves(times)
        return -len(steps), steps.max() / np.median(steps) if len(steps) else 0

    # A date that hardly moves, such as that of the export, does not name the periods.
    most = max((len(moves(times)) for times in readings), default=0)
    ranked = [(rank(times), times) for times in readings if 10 * len(moves(times)) >= most]
    best = min((place for place, _ in ranked), default=None)
    return sorted((times for place, times in ranked if place == best), key=unevenness)


def _steps(times: Times, units: Indices, index: Indices) -> tuple[Array, Indices]:
    """The steps in time from row to row of a unit, and the rows that they reach."""
    dated = index[~np.isnan(times.values[index])]
    within = np.diff(units[dated]) == 0
    return np.diff(times.values[dated])[within], dated[1:][within]


def _out_of_order(times: Times, units: Indices, index: Indices) -> Indices:
    steps, reached = _steps(times, units, index)
    falls = steps < 0
    if not times.absolute and falls.sum() <= max((steps > 0).sum(), 1):
        lowest, highest = np.nanmin(times.values), np.nanmax(times.values)
        falls &= (times.values[reached] > lowest) & (steps > _RESTART * (lowest - highest))
    return reached[falls]


def _sorted(times: Times, units: Indices, index: Indices) -> Indices:
    """A row with no date stays behind the one before it."""
    values = times.values[index]
    leads = ~np.isnan(values) | (np.diff(units[index], prepend=-1) != 0)
    leaders = np.maximum.accumulate(np.where(leads, np.arange(len(index)), 0))
    return index[np.lexsort((np.nan_to_num(values, nan=-np.inf)[leaders], units[index]))]
