"""Which row is the header, and which columns hold the observations, investigations and names."""

import re
from collections import Counter
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import pairwise

from pommp_sym.display.text import printable
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.records.cells import Cell, Kind, Row, cell_at, folded, is_duration, kind, mark, text
from pommp_sym.records.columns import (
    COUNTS_TIME,
    INVESTIGATED,
    INVESTIGATION,
    MACHINE,
    MAINTENANCE,
    PART_OF_A_DAY,
    SAMPLE_SIZE,
    SUBGROUP,
    TIME_NAMES,
    are_durations,
)
from pommp_sym.records.history import TableOptions
from pommp_sym.records.names import names_a_total

_MOST_TIMES, _MOST_OTHERS = 3, 8
_KNOWN_NAMES = (*TIME_NAMES, INVESTIGATED)
_DIGITS = (Kind.NUMBER, Kind.CODE)
_AS_A_NAME = {Kind.WORDS: 2, Kind.CODE: 2, Kind.NUMBER: 1, Kind.EMPTY: 0}
_LONGEST_PREAMBLE = 50
# A spreadsheet's #REF!, a slip such as 1O1.5, and "about 101.5".
_SPOILT_NUMBER = re.compile(
    r"#[A-Z/0]+[!?]|[-+]?(?:[Ii]nf(?:inity)?|∞|\d[\d.,]{0,20}[^\d\s.,][\d.,]+)|\D{1,12}\d+[.,]\d+"
)
_UNIT = re.compile(r"[(\[].*[)\]]|in .*|[^\w\s]+|[A-Z]{3}|units?|[a-z°µ/]{1,3}|kWh", re.DOTALL)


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
    if clashes := [role for role, j in roles.items() if j == column]:
        raise InputError(f"--{clashes[0]} names the column of observations; give another")
    taken = (column, investigated, roles.get("by"), roles.get("size"))
    rest = {j: folded(cell_at(header, j)) for j in range(width) if j not in taken}
    warnings: list[str] = []
    for j, name in rest.items():
        unused = f"column {shown(_name(header, j))} is not used"
        if investigated is not None:
            notes += [unused] if _is_like_investigated(name) else []
        elif _is_like_investigated(name) or _holds_marks(columns[j]):
            is_doubt = _is_like_investigated(name) or MAINTENANCE.fullmatch(name)
            (warnings if is_doubt else notes).append(
                f"{unused}; if it marks investigations, put yes in each period that starts with "
                "one, and no or nothing elsewhere, and name it with --investigated"
            )
    key = _key_column(header, {j: counts[j] for j in rest}, column, len(body))
    times = [j for j, name in rest.items() if COUNTS_TIME.fullmatch(name) or j == key]
    times += [j for j in rest if j not in times and 2 * counts[j][Kind.CODE] > len(body)]
    others = [j for j, name in rest.items() if _says_what_it_holds(name)]
    others += [j for j in rest if j not in others and _labels_rows(columns[j])]
    kept = times[:_MOST_TIMES], others[:_MOST_OTHERS]
    return Layout(header, body, column, investigated, key, numeric, roles, *kept, notes, warnings)


def _says_what_it_holds(name: str) -> bool:
    patterns = MACHINE, SUBGROUP, SAMPLE_SIZE, PART_OF_A_DAY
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
    remedy = suggestion(name, [_name(header, j) for j in range(min(width, 30))])
    if any(folded(name) in folded(cell).split() for cell in header):
        remedy += " (if single spaces set columns apart, give --delimiter space)"
    raise InputError(f"it has no column {shown(name)} for {flag}; {remedy}")


def _chosen_column(
    header: list[Cell], columns: list[list[Cell]], numeric: list[int], options: TableOptions
) -> int:
    if options.column is not None:
        return _named(header, len(columns), options.column, "--column")
    if len(columns) == 1:
        return 0
    titles = [folded(cell_at(header, j)) for j in range(len(columns))]
    # "time" may be how long something took.
    counters = [j for j in numeric if titles[j] in TIME_NAMES and titles[j] != "time"]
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
    if INVESTIGATED in titles:
        return _named(header, len(columns), INVESTIGATED, "--investigated")
    for j, name in enumerate(titles):
        if _is_spelt_like_investigated(name) and all(mark(c) is not None for c in columns[j]):
            notes.append(f"column {shown(_name(header, j))} is taken to mark investigations")
            return j
    return None


def _is_spelt_like_investigated(name: str) -> bool:
    close = get_close_matches(name, [INVESTIGATED], 1, 0.8)
    return name.startswith(INVESTIGATED) or bool(close)


def _is_like_investigated(name: str) -> bool:
    return _is_spelt_like_investigated(name) or bool(INVESTIGATION.fullmatch(name))


def _key_column(
    header: list[Cell], counts: dict[int, Counter[Kind]], column: int, length: int
) -> int | None:
    """Dates or codes; failing that a column named for time; failing that the leftmost."""
    filled = [j for j, count in counts.items() if 3 * count[Kind.EMPTY] <= length]
    timed = [j for j in filled if folded(cell_at(header, j)) in TIME_NAMES]
    timed.sort(key=lambda j: folded(header[j]) == "year")  # the months beside it say more
    coded = [j for j in filled if 2 * counts[j][Kind.CODE] > length]
    return next(iter(timed or coded or [j for j in filled if j < column]), None)


def split_off_header(
    head: list[Row], options: TableOptions
) -> tuple[list[Cell], list[Row], list[str]]:
    """The header (empty if there is none), the rows of data, and notes."""
    top = _Top(head, options)
    candidates = top.possible_headers()
    if not candidates:
        return [], head[top.start if options.rows else top.count_titles() :], []
    at = max(candidates, key=top.merit)
    (number, header), notes = head[at], []
    if at > top.start:
        notes.append(f"row {number} is taken as the header, and the rows above it are ignored")
    if len(header) == 1 and max(top.typical, default=0) > 0:
        header = []  # only a title, since it does not reach across the table
    if options.rows:
        return header, head[top.start :], notes
    if at + 1 < top.start and not top.digits[at + 1] and _is_units(head[at + 1][1]):
        at += 1
        notes.append(f"row {head[at][0]} is taken as units, not as a period")
    # Under a title, the "" of a lone column is a spacer.
    while len(header) == 1 and at + 1 < len(head) and head[at + 1][1] == [""]:
        at += 1
        notes.append(f"row {head[at][0]} is empty, and is not taken as a period")
    return header, head[at + 1 :], notes


class _Top:
    """A file's first rows, by index.

    `digits` says which cells of each row hold numbers or codes, and `typical` is the commonest
    such pattern. `start` is the first row that looks like data.
    """

    def __init__(self, head: list[Row], options: TableOptions) -> None:
        self.head, self.options = head, options
        self.kinds = [[kind(cell) for cell in cells] for _, cells in head]
        self.digits = [{j: k for j, k in enumerate(row) if k in _DIGITS} for row in self.kinds]
        measured = [i for i, row in enumerate(self.kinds) if Kind.NUMBER in row]
        measured = measured or [i for i, row in enumerate(head) if any(map(is_duration, row[1]))]
        # Reversed, so that a tie goes to the data and not to what is above them.
        patterns = Counter(tuple(self.digits[i].items()) for i in reversed(measured))
        self.typical = dict(patterns.most_common(1)[0][0]) if patterns else {}
        like_data = (i for i, d in enumerate(self.digits) if d == self.typical or not patterns)
        self.width = max(len(self.kinds[i]) for i in like_data)
        self.start = next((i for i in range(len(head)) if self._is_data(i)), len(head))

    def _is_data(self, i: int) -> bool:
        if self.options.rows:
            return self.head[i][0] >= self.options.rows[0]
        return bool(self.digits[i].items() & self.typical.items()) and not self._could_be_header(i)

    def _could_be_header(self, i: int) -> bool:
        cells = self.head[i][1]
        as_pandas_numbers_them = [*map(text, cells)] == ["", *map(str, range(len(cells) - 1 or 1))]
        if as_pandas_numbers_them or any(folded(cell) in _KNOWN_NAMES for cell in cells):
            return True
        under = [cell_at(cells, j) for j in self.typical] or cells
        # With a date or a count on the left, it is a period with a bad value.
        if kind(under[0]) is next(iter(self.typical.values()), None):
            return False
        names = [text(cell) for cell in under if kind(cell) in (Kind.WORDS, Kind.CODE)]
        return bool(names) and not any(map(_SPOILT_NUMBER.fullmatch, names))

    def possible_headers(self) -> list[int]:
        above = [i for i in range(self.start) if self._could_be_header(i)]
        if self.options.rows:
            return above
        for i in range(self.start + 1, min(len(self.head) - 1, _LONGEST_PREAMBLE)):
            if self._follows_details(i) and all(self.head[i][1] != self.head[j][1] for j in above):
                return [*above, i]
        return above

    def _follows_details(self, i: int) -> bool:
        """Export details such as "Year, 2024" look like data, but a header comes after them."""
        after_gap = self.head[i][0] > self.head[i - 1][0] + 1
        return (
            not self.digits[i]
            and self.kinds[i].count(Kind.WORDS) > 1
            and self.digits[:i].count(self.typical) <= (5 if after_gap else 0)
            and self._is_data(i + 1)
        )

    def merit(self, i: int) -> tuple[int, ...]:
        """How much the row looks like the header; earlier entries outrank later ones."""
        cells, kinds = self.head[i][1], self.kinds[i]
        names = [folded(cell) for cell in cells]
        asked_for = self.options.column is not None and folded(self.options.column) in names
        return (
            asked_for and len(names) > 1,
            not (names_a_total(cells[0]) and Kind.NUMBER in kinds),
            sum(_AS_A_NAME[k] for k in kinds[: self.width]),
            sum(name in _KNOWN_NAMES for name in names),
            not _is_units(cells),
            asked_for,
            Kind.CODE not in kinds,
            i,
        )

    def count_titles(self) -> int:
        """Above a table with no header: words alone, in a column that holds no numbers."""
        for i, (_, cells) in enumerate(self.head[: self.start]):
            if self.kinds[i][0] is not Kind.WORDS or any(map(text, cells[1:])) or 0 in self.typical:
                return i
        return self.start


def _is_units(cells: list[Cell]) -> bool:
    words = [text(cell) for cell in cells if kind(cell) is not Kind.EMPTY]
    return 2 * sum(bool(_UNIT.fullmatch(w)) and w != "inf" for w in words) >= max(1, len(words))
