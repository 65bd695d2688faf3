"""Whether the periods run forward in time. Ledgers often put the newest first."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from itertools import pairwise
from typing import Any

from pommp_sym.files.tables.cells import Cell, folded

_DATES = ["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%Y/%m/%d", "%Y/%m", "%m/%Y"]
_DATES += ["%d/%b/%Y", "%d/%b/%y", "%b/%Y", "%b/%y", "%b/%d/%Y", "%b/%d/%y", "%Y/%b", "%Y/%b/%d"]
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = re.compile(rf"\b({'|'.join(_MONTHS)})[a-z]*")
_WEEKDAY_OR_ORDINAL = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th)")
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?(?: ?(?:utc|gmt|z))?")
_UNIT = r"(?:period|day|week|month|quarter|year|wk|[ck]w|fy|[pwmq])"
_NUMBERED = re.compile(
    rf"(?:(?:fy ?)?(\d{{4}})[-/ ]*)?{_UNIT}[-. ]*(\d{{1,4}})(?:[-/, ]+(?:fy ?)?(\d{{4}}|\d\d))?"
)
_COUNTS_TIME = re.compile(
    rf"date|time|timestamp|(?:fiscal |calendar |iso )?{_UNIT}(?: ?(?:no\.?|nr\.?|number|#))?"
)
_SAMPLE = 200


def direction(keys: list[Cell], name: str) -> str | None:
    """Either "forward", "backward" or "shuffled", or None if the column `name` holds no times.

    01/02/2024 is read both ways, and either reading may vouch for the order.
    """
    found = set()
    for times in _readings([folded(key) for key in keys[:_SAMPLE]], folded(name)):
        rises = sum(a < b for a, b in pairwise(times))
        falls = sum(a > b for a, b in pairwise(times))
        # Weeks, months and quarters start again each year.
        restarts = (len(times) + 2) // 4 if isinstance(times[0], float) else 0
        if falls <= min(restarts, rises):
            return "forward"
        backward = falls > 4 * rises or (rises <= restarts and falls > 2 * rises)
        found.add("backward" if backward else "shuffled")
    return min(found, default=None)


def _readings(keys: list[str], name: str) -> Iterator[list[Any]]:
    if len(keys) < 3:
        return
    # A lone letter, such as p, more often heads a measurement.
    counts_time = len(name) > 1 and _COUNTS_TIME.fullmatch(name)
    readers: list[Callable[[str], Any]] = [float] if counts_time else []
    readers += [_iso_date, _numbered, _month, *(partial(_date, form=form) for form in _DATES)]
    for read in readers:
        try:
            yield [read(key) for key in keys]
        except ValueError:
            continue


def _iso_date(key: str) -> datetime:
    return datetime.fromisoformat(key.upper()).replace(tzinfo=None)


def _numbered(key: str) -> float | tuple[int, int]:
    """Week 3, P12, Q4 2024 or 2024-Q4."""
    if not (match := _NUMBERED.fullmatch(key)):
        raise ValueError(key)
    year = match[1] or match[3]
    return (int(year), int(match[2])) if year else float(match[2])


def _month(key: str) -> float:
    return float(_MONTHS.index(_MONTH.sub(r"\1", key).rstrip(".")))


def _date(key: str, form: str) -> tuple[datetime, float]:
    """The day, and the seconds into it."""
    seconds = 0.0
    if clock := _CLOCK.search(key):
        hours = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        seconds = 3600 * hours + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))
        key = key.replace(clock[0], " ")
    day = _MONTH.sub(r"\1", _WEEKDAY_OR_ORDINAL.sub("", key))
    return datetime.strptime("/".join(re.findall(r"[^-./, ]+", day)), form), seconds
