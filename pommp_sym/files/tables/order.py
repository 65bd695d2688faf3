"""Whether the periods run forward in time. Ledgers often put the newest first."""

from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from itertools import pairwise
from typing import Any

from pommp_sym.files.tables.cells import Cell, text

_DATES = ["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%Y/%m/%d", "%Y/%m", "%m/%Y"]
_DATES += ["%d/%b/%Y", "%d/%b/%y", "%b/%Y", "%B/%Y", "%b/%y", "%d/%B/%Y", "%b/%d/%Y"]
_SAMPLE = 200


def direction(keys: list[Cell], numbers_are_times: bool) -> str | None:
    """Either "forward", "backward" or "shuffled", or None if the keys are not times.

    01/02/2024 is read both ways, and either reading may vouch for the order.
    """
    found = set()
    for times in _readings([text(key) for key in keys[:_SAMPLE]], numbers_are_times):
        rises = sum(a < b for a, b in pairwise(times))
        falls = sum(a > b for a, b in pairwise(times))
        # Week and month numbers start again each year.
        allowed = len(times) // 6 if isinstance(times[0], float) else 0
        if falls <= allowed and falls <= rises:
            return "forward"
        found.add("backward" if falls > 4 * rises else "shuffled")
    return min(found, default=None)


def _readings(keys: list[str], numbers_are_times: bool) -> Iterator[list[Any]]:
    if len(keys) < 3:
        return
    readers: list[Callable[[str], Any]] = [float] if numbers_are_times else []
    readers += [_iso_date, *(partial(_date, form=form) for form in _DATES)]
    for read in readers:
        try:
            yield [read(key) for key in keys]
        except ValueError:
            continue


def _iso_date(key: str) -> datetime:
    return datetime.fromisoformat(key).replace(tzinfo=None)


def _date(key: str, form: str) -> datetime:
    parts = key.translate(str.maketrans("-./,", "    ")).split()
    return datetime.strptime("/".join(part for part in parts if ":" not in part), form)
