"""Which columns hold the observations, the investigations, and the names of the periods."""

import re
from collections import Counter
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import pairwise

from pommp_sym.display.text import printable
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.records import names
from pommp_sym.records.cells import Cell, Kind, Row, cell_at, folded, kind, mark, text
from pommp_sym.records.columns import are_durations
from pommp_sym.records.header import split_off_header
from pommp_sym.records.options import TableOptions

_MOST_TIMES, _MOST_OTHERS = 3, 8


@dataclass(frozen=True)
class Layout:
    """Columns count from 0. `key` is the one that names the periods, with dates or the like.

    `roles` has the columns that were given as "by", "size" and "subgroup". `times` may hold dates,
    and `others` may tell machines, shifts or sample sizes apart.
    """

    header: list[Cell]
    body: list[Row]
    column: int
    investigated: int | None
    key: int | None
    numeric: list[int]
    roles: dict[str, int]
    times: list[int]
    others: list[int]
    notes: list[str]
    warnings: list[str]

    def name(self, column: int) -> str:
        return _name(self.header, column)


def count_rows_with_numbers(head: list[Row]) -> int:
    return sum(any(kind(cell) is Kind.NUMBER for cell in cells) for _, cells in head)


def find_layout(head: list[Row], options: TableOptions) -> Layout:
    if not head:
        raise InputError("it is empty; give a table with one row for each period")
    header, body, notes = split_off_header(head, options)
    if not body:
        raise InputError("it has no rows of data; give one row for each period")
    width = max(len(header), *(len(cells) for _, cells in body))
    columns = [[cell_at(cells, j) for _, cells in body] for j in range(width)]
    counts = [Counter(map(kind, cells)) for cells in columns]
    investigated = _investigated_column(header, columns, options, notes)
    given = {"by": options.by, "size": options.size, "subgroup": options.subgroup}
    roles = {r: _named(header, width, name, f"--{r}") for r, name in given.items() if name}
    numeric = [
        j
        for j, count in enumerate(counts)
        if j != investigated and 2 * count[Kind.NUMBER] >= max(1, len(body) - count[Kind.EMPTY])
    ]
    column = _chosen_column(
        header, columns, [j for j in numeric if j not in roles.values()], options
    )
    for role in (role for role, j in roles.items() if j == column):
        raise InputError(f"--{role} names the column of observations; give another")
    taken = (column, investigated, roles.get("by"), roles.get("size"))
    rest = {j: folded(cell_at(header, j)) for j in range(width) if j not in taken}
    warnings: list[str] = []
    for j, name in rest.items():
        unused = f"column {shown(_name(header, j))} is not used"
        if investigated is not None:
            notes += [unused] if _is_like_investigated(name) else []
        elif _is_like_investigated(name) or _holds_marks(columns[j]):
            is_doubt = _is_like_investigated(name) or names.MAINTENANCE.fullmatch(name)
            (warnings if is_doubt else notes).append(
                f"{unused}; if it marks investigations, put yes in each period that starts with "
                "one, and no or nothing elsewhere, and name it with --investigated"
            )
    key = _key_column(header, {j: counts[j] for j in rest}, column, len(body))
    times = [j for j, name in rest.items() if names.COUNTS_TIME.fullmatch(name) or j == key]
    times += [j for j in rest if j not in times and 2 * counts[j][Kind.CODE] > len(body)]
    others = [j for j, name in rest.items() if _says_what_it_holds(name)]
    others += [j for j in rest if j not in others and _labels_rows(columns[j])]
    kept = times[:_MOST_TIMES], others[:_MOST_OTHERS]
    return Layout(header, body, column, investigated, key, numeric, roles, *kept, notes, warnings)


def _says_what_it_holds(name: str) -> bool:
    patterns = names.MACHINE, names.SUBGROUP, names.SAMPLE_SIZE, names.PART_OF_A_DAY
    return any(pattern.fullmatch(name) for pattern in patterns)


def _labels_rows(cells: list[Cell]) -> bool:
    return 3 * len(set(cells)) <= 2 * len(cells) or are_durations(cells[:20])


def _name(header: list[Cell], column: int) -> str:
    return printable(text(cell_at(header, column)))[:80] or f"column {column + 1}"


def _named(header: list[Cell], width: int, name: str, flag: str) -> int:
    """The column of that name or, failing that, at that position."""
    found = [j for j, cell in enumerate(header) if folded(cell) == folded(name)]
    if len(found) > 1:
        positions = " or ".join(f"{flag} {j + 1}" for j in found[:10])
        raise InputError(f"several columns are called {shown(name)}; give {positions}")
    if found:
        return found[0]
    position = re.fullmatch(r"(?:column )?([0-9]{1,5})", folded(name))
    if position and 1 <= int(position[1]) <= width:
        return int(position[1]) - 1
    known = [_name(header, j) for j in range(min(width, 30))]
    raise InputError(f"it has no column {shown(name)} for {flag}; {suggestion(name, known)}")


def _chosen_column(
    header: list[Cell], columns: list[list[Cell]], numeric: list[int], options: TableOptions
) -> int:
    if options.column is not None:
        return _named(header, len(columns), options.column, "--column")
    if len(columns) == 1:
        return 0
    titles = [folded(cell_at(header, j)) for j in range(len(columns))]
    # "time" may be how long something took.
    counters = [j for j in numeric if titles[j] in names.TIME_NAMES and titles[j] != "time"]
    if len(numeric) > 1:
        counters += [j for j in numeric if titles[j] == "cycle"]
    measured = [j for j in numeric if j not in counters]
    if all(_counts_up(columns[j]) for j in measured):
        measured = [j for j, cells in enumerate(columns) if are_durations(cells)] or measured
    if len(measured) > 1:
        choices = ", ".join(shown(_name(header, j)) for j in measured[:30])
        raise InputError(f"it has several numeric columns ({choices}); choose one with --column")
    if measured:
        return measured[0]
    if counters:
        raise InputError(
            f"only {shown(_name(header, counters[0]))} holds numbers, and it names the periods; "
            "choose the observations with --column"
        )
    raise InputError(
        "no column holds numbers; name one with --column to see why, or check --delimiter"
    )


def _counts_up(cells: list[Cell]) -> bool:
    numbers = [int(word) for word in map(text, cells) if word.isdecimal() and len(word) < 20]
    return len(numbers) == len(cells) > 2 and all(b == a + 1 for a, b in pairwise(numbers))


def _holds_marks(cells: list[Cell]) -> bool:
    marks = {mark(cell) for cell in cells}
    return True in marks and None not in marks


def _investigated_column(
    header: list[Cell], columns: list[list[Cell]], options: TableOptions, notes: list[str]
) -> int | None:
    if options.investigated is not None:
        return _named(header, len(columns), options.investigated, "--investigated")
    titles = [folded(cell) for cell in header]
    if names.INVESTIGATED in titles:
        return _named(header, len(columns), names.INVESTIGATED, "--investigated")
    for j, name in enumerate(titles):
        if _is_spelt_like_investigated(name) and all(mark(c) is not None for c in columns[j]):
            notes.append(f"column {shown(_name(header, j))} is taken to mark investigations")
            return j
    return None


def _is_spelt_like_investigated(name: str) -> bool:
    close = get_close_matches(name, [names.INVESTIGATED], 1, 0.8)
    return name.startswith(names.INVESTIGATED) or bool(close)


def _is_like_investigated(name: str) -> bool:
    return _is_spelt_like_investigated(name) or bool(names.INVESTIGATION.fullmatch(name))


def _key_column(
    header: list[Cell], counts: dict[int, Counter[Kind]], column: int, length: int
) -> int | None:
    """Dates or codes; failing that a column named for time; failing that the leftmost."""
    filled = [j for j, count in counts.items() if 3 * count[Kind.EMPTY] <= length]
    timed = [j for j in filled if folded(cell_at(header, j)) in names.TIME_NAMES]
    coded = [j for j in filled if 2 * counts[j][Kind.CODE] > length]
    return next(iter(timed or coded or [j for j in filled if j < column]), None)
