"""Which columns hold the observations, the investigations and the names of the periods."""

import re
from collections import Counter
from dataclasses import dataclass
from difflib import get_close_matches

from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.files.decoding import printable
from pommp_sym.files.tables.cells import Cell, Kind, Row, cell_at, folded, kind, mark, text
from pommp_sym.files.tables.header import INVESTIGATED, TIME_NAMES, split_off_header
from pommp_sym.files.tables.options import TableOptions


@dataclass(frozen=True)
class Layout:
    """Columns count from 0. `key` is the one that names the periods, with dates or the like."""

    header: list[Cell]
    body: list[Row]
    column: int
    investigated: int | None
    key: int | None
    numeric: list[int]
    notes: list[str]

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
    numeric = [
        j
        for j, count in enumerate(counts)
        if j != investigated and 2 * count[Kind.NUMBER] >= max(1, len(body) - count[Kind.EMPTY])
    ]
    column = _chosen_column(header, numeric, width, options)
    others = [j for j in range(width) if j not in (column, investigated)]
    for j in others:
        if investigated is None and _holds_marks(columns[j]):
            notes.append(
                f"column {shown(_name(header, j))} is not used; if it marks investigations, "
                "name it with --investigated"
            )
    key = _key_column(header, {j: counts[j] for j in others}, column, len(body))
    return Layout(header, body, column, investigated, key, numeric, notes)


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
    names = [_name(header, j) for j in range(min(width, 30))]
    raise InputError(f"it has no column {shown(name)} for {flag}; {suggestion(name, names)}")


def _chosen_column(
    header: list[Cell], numeric: list[int], width: int, options: TableOptions
) -> int:
    if options.column is not None:
        return _named(header, width, options.column, "--column")
    if len(numeric) > 1:
        names = ", ".join(shown(_name(header, j)) for j in numeric[:30])
        raise InputError(f"it has several numeric columns ({names}); choose one with --column")
    if width == 1:
        return 0
    if not numeric:
        raise InputError(
            "no column holds numbers; name one with --column to see why, or check --delimiter"
        )
    if folded(cell_at(header, numeric[0])) in set(TIME_NAMES) - {"time"}:  # may be a duration
        raise InputError(
            f"only {shown(_name(header, numeric[0]))} holds numbers, and it names the periods; "
            "choose the observations with --column"
        )
    return numeric[0]


def _holds_marks(cells: list[Cell]) -> bool:
    marks = {mark(cell) for cell in cells}
    return True in marks and None not in marks


def _investigated_column(
    header: list[Cell], columns: list[list[Cell]], options: TableOptions, notes: list[str]
) -> int | None:
    if options.investigated is not None:
        return _named(header, len(columns), options.investigated, "--investigated")
    names = [folded(cell) for cell in header]
    if INVESTIGATED in names:
        return _named(header, len(columns), INVESTIGATED, "--investigated")
    for j, name in enumerate(names):
        near = name.startswith(INVESTIGATED) or get_close_matches(name, [INVESTIGATED], 1, 0.8)
        if near and all(mark(cell) is not None for cell in columns[j]):
            notes.append(f"column {shown(_name(header, j))} is taken to mark investigations")
            return j
    return None


def _key_column(
    header: list[Cell], counts: dict[int, Counter[Kind]], column: int, length: int
) -> int | None:
    """Dates or codes; failing that a column named for time; failing that the leftmost."""
    filled = [j for j, count in counts.items() if 3 * count[Kind.EMPTY] <= length]
    timed = [j for j in filled if folded(cell_at(header, j)) in TIME_NAMES]
    coded = [j for j in filled if 2 * counts[j][Kind.CODE] > length]
    return next(iter(timed or coded or [j for j in filled if j < column]), None)
