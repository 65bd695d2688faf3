"""Rows that are not periods: totals, subtotals, averages and footnotes.

Three signs are weighed: a label such as "Total"; a key (the cell that names the period) unlike
the others; and a value that is the sum of those above it. The last alone drops no row.
"""

import math
import re
from collections import Counter
from collections.abc import Callable
from enum import Enum

import numpy as np

from pommp_sym.distributions import Array
from pommp_sym.errors import InputError
from pommp_sym.records.cells import OUTLINE, Cell
from pommp_sym.records.columns import Locator

_TOTAL = (
    r"(?:grand |sub[- ]?|sous[- ])?tota(?:ls?|le|al|ux)|sum|(?:zwischen|gesamt)?summe|summa|suma"
    r"|som|somme|somma|soma|gesamt(?:ergebnis)?|insgesamt|razem|celkem|összesen|yhteensä|toplam"
    r"|i ?alt|ytd|итого?|всего|сумма|σύνολο|σ|∑|合計|合计|总计|總計|総計|小計|小计|합계|총계|소계"
)
_STATISTIC = (
    r"average|avg|mean|median|min(?:imum)?|max(?:imum)?|count|st(?:d|andard)?\.? ?dev(?:iation)?"
    r"|std|variance|mittelwert|durchschnitt|moyenne|promedio|media|среднее|平均|평균"
)
_ONLY_A_TOTAL = re.compile(rf"\W{{0,5}}(?:{_TOTAL})(?: costs?)?\W{{0,5}}", re.IGNORECASE)
_ONLY_A_STATISTIC = re.compile(rf"\W{{0,5}}(?:{_STATISTIC})\W{{0,5}}", re.IGNORECASE)
_SUMMARY = re.compile(rf"(?<![^\W\d])(?:{_TOTAL}|{_STATISTIC})(?![^\W\d])", re.IGNORECASE)
#: A value this many times the largest before it towers over them, as a sum would.
_TOWERING = 2.5
_LONGEST_PIVOT = 3000
_LETTERS = re.compile(r"[^\W\d_]+")


class Key(Enum):
    """What a row's key says about it."""

    PERIOD = "period"
    BLANK = "blank"
    ODD = "odd"
    SUMMARY = "summary"


def names_a_total(cell: Cell) -> bool:
    """The cell says "Total" and no more, unlike a remark such as "total loss of pressure"."""
    return isinstance(cell, str) and len(cell) < 40 and bool(_ONLY_A_TOTAL.fullmatch(cell))


def names_a_summary(cell: Cell) -> bool:
    """Likewise, but "Average" counts too, though it could be a rating."""
    return names_a_total(cell) or (
        isinstance(cell, str) and bool(_ONLY_A_STATISTIC.fullmatch(cell))
    )


def key_outline(cell: Cell) -> str:
    return cell.translate(OUTLINE) if isinstance(cell, str) else "9"


def key_judge(usual: list[Cell]) -> Callable[[str], Key]:
    """Judges the outline of a key against the keys of the first rows."""
    outlines = [key_outline(cell) for cell in usual]
    # If most rows are called totals, as in "Week 3 total", then the totals are the periods.
    by_label = 2 * sum(bool(_SUMMARY.search(outline)) for outline in outlines) <= len(outlines)
    forms = [_form(outline) for outline in outlines]
    common = {form for form, count in Counter(forms).items() if count > min(2, len(forms) / 2)}
    if len(forms) > 10 and sum(form in common for form in forms) < 0.6 * len(forms):
        common = set()  # free text, in which no key is odd
    is_summary = _SUMMARY.search if common else names_a_summary
    with_digits = 2 * sum("9" in form for form in forms) > len(forms)

    def judge(outline: str) -> Key:
        if not outline.strip():
            return Key.BLANK
        if by_label and is_summary(outline):
            return Key.SUMMARY
        form = _form(outline)
        # A date typed another way is still a date.
        is_date = with_digits and form.count("9") > 1 and form.count("a") <= 1 and form[0] != "a"
        return Key.PERIOD if form in common or is_date or not common else Key.ODD

    return judge


def _form(outline: str) -> str:
    """What 9 Jan 2024 and 31 May 2024 have in common."""
    return re.sub("9+", "9", _LETTERS.sub("a", " ".join(outline.split())))


def find_totals(
    values: Array,
    keys: dict[int, Key] | None,
    labelled: set[int],
    after_label: set[int],
    where: Locator,
) -> tuple[list[int], list[int]]:
    """The indices of the totals that no key calls a total, and of sums that may be chance.

    `keys` has the rows whose key is not a period's, and is None if no column names the periods.
    `labelled` has those with "Total" or "Average" in another cell or alone in the cell above, and
    `after_label` those that follow a row that was dropped for its label.
    """
    totals, doubtful = _totals_above(values, keys, where), []
    whole = part = largest = previous = 0.0
    count = terms = part_terms = 0
    present = np.setdiff1d(np.flatnonzero(~np.isnan(values)), totals, assume_unique=True)
    last = max(present[-1:].tolist(), default=0)
    for i, x in zip(map(int, present), map(float, values[present]), strict=True):
        if i in after_label:
            part, part_terms = 0.0, 0
        marked = i in labelled or (keys is not None and i in keys)
        towers = abs(x) > _TOWERING * largest
        if marked or towers or i == last:
            summed = max(terms * _is_sum(x, whole, towers), part_terms * _is_sum(x, part, towers))
            if marked and (summed > 1 or _is_mean(x, whole, count)):
                totals.append(i)
                part, part_terms = 0.0, 0
                continue
            follows_mean = _is_mean(previous, whole - previous, count - 1)
            is_sum = summed > 2 or (follows_mean and _is_sum(x, whole - previous, towers))
            if is_sum and ((towers and _beyond_chance(x)) or (i == last and keys is None)):
                doubtful.append(i)
                part, part_terms = 0.0, 0
                continue
        whole, part, largest, previous = whole + x, part + x, max(largest, abs(x)), x
        count, terms, part_terms = count + 1, terms + (x != 0), part_terms + (x != 0)
    return totals, doubtful


def _is_mean(x: float, whole: float, count: int) -> bool:
    return count > 2 and math.isclose(x, whole / count, rel_tol=1e-4)


def _totals_above(values: Array, keys: dict[int, Key] | None, where: Locator) -> list[int]:
    """The totals that stand above their rows, as in a pivot table. The first row is then one."""
    if len(values) < 4:
        return []
    top, rest = float(values[0]), values[1:][~np.isnan(values[1:])]
    if keys is not None and len(groups := _group_headings(values, keys)) > 1:
        return groups
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.cumsum(rest)
    towers = abs(top) / _TOWERING > np.maximum.accumulate(np.abs(rest))
    if len(rest) > 2 and towers[2] and _beyond_chance(top):
        of_all = towers[-1] and _is_sum(top, sums[-1], towers=True)
        if of_all and keys is not None and 0 in keys:
            return [0]
        if of_all or any(_is_sum(top, total, towers=False) for total in sums[towers][2:]):
            raise _doubt(where(0), "is the sum of rows below it")
    if keys is not None and keys.get(0) is Key.ODD and not math.isnan(top):
        raise _doubt(where(0), "is not named like the periods below it")
    return []


def _group_headings(values: Array, keys: dict[int, Key]) -> list[int]:
    """From the foot up, the rows that sum the periods down to a later heading, or to the foot."""
    if len(values) > _LONGEST_PIVOT:
        return []
    headings, ends = [], [(0.0, 0)]
    below, count = 0.0, 0
    for i in np.flatnonzero(~np.isnan(values))[::-1].tolist():
        x, fewest = float(values[i]), 1 if i in keys else 2
        if _beyond_chance(x) and any(
            count - after >= fewest and _is_sum(x, below - beyond, towers=False)
            for beyond, after in ends
        ):
            headings.append(i)
            ends.append((below, count))
        else:
            below, count = below + x, count + 1
    return headings[::-1] if headings[-1:] == [0] else []


def _is_sum(x: float, total: float, towers: bool) -> bool:
    """A total of unrounded values is a little off, which is allowed where it dwarfs them."""
    return math.isclose(x, total, rel_tol=1e-3 if towers else 1e-9)


def _beyond_chance(total: float) -> bool:
    """Small counts add up by accident; 20,431.75 does not."""
    return abs(total) >= 100 or total != round(total)


def find_footer(
    keys: dict[int, Key], totals: set[int], after_label: set[int], length: int, where: Locator
) -> range:
    """The rows from a closing total on, if no period follows it."""
    start = length
    while start - 1 in keys or start - 1 in totals:
        start -= 1
    closing = next((i for i in range(start, length) if i in totals or i in after_label), length)
    earlier = {key for i, key in keys.items() if i < start and i not in totals}
    for i in range(start, closing):
        # A blank key is odd too, unless the table has others.
        if keys[i] is Key.ODD or Key.BLANK not in earlier:
            raise _doubt(where(i), "is not named like the periods above it")
    return range(closing, length)


def _doubt(place: str, reason: str) -> InputError:
    return InputError(
        f"{place} {reason}, so it may be a total; give the rows that are periods with "
        "--rows FIRST:LAST"
    )
