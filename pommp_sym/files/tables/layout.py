"""Where the table is among a file's first rows: its header, and what each column holds."""

import re
from collections import Counter
from dataclasses import dataclass
from difflib import get_close_matches

from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.files.decoding import printable
from pommp_sym.files.tables.cells import Cell, Kind, Row, cell_at, folded, kind, mark, text
from pommp_sym.files.tables.options import TableOptions
from pommp_sym.files.tables.totals import names_a_total

TIME_NAMES = ("period", "date", "time", "timestamp", "day", "week", "month", "quarter", "year")
_INVESTIGATED = "investigated"
_DIGITS = (Kind.NUMBER, Kind.CODE)
_LONGEST_PREAMBLE = 50
_UNIT = re.compile(r"[(\[].*[)\]]|in .*|[^\w\s]+|[A-Z]{3}|units?|[a-z°µ/]{1,3}|kWh", re.DOTALL)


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
    header, body, notes = _split(head, options)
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
        if investigated is None and j not in numeric and _holds_marks(columns[j]):
            notes.append(
                f"column {shown(_name(header, j))} is not used; if it marks investigations, "
                "name it with --investigated"
            )
    key = _key_column(header, {j: counts[j] for j in others}, column, len(body))
    return Layout(header, body, column, investigated, key, numeric, notes)


def _split(head: list[Row], options: TableOptions) -> tuple[list[Cell], list[Row], list[str]]:
    """The header (empty if there is none), the rows of data, and notes."""
    kinds = [[kind(cell) for cell in cells] for _, cells in head]
    digits = [tuple((j, k) for j, k in enumerate(row) if k in _DIGITS) for row in kinds]
    patterns = Counter(p for p in reversed(digits) if any(k is Kind.NUMBER for _, k in p))
    typical = dict(patterns.most_common(1)[0][0]) if patterns else {}

    def could_be_header(i: int) -> bool:
        cells = head[i][1]
        if any(folded(cell) in (*TIME_NAMES, _INVESTIGATED) for cell in cells):
            return True
        under = [cell_at(cells, j) for j in typical] or cells
        # A date or a count on the left, or a spreadsheet's #REF!, is a period with a bad value.
        is_period = kind(under[0]) is typical.get(min(typical, default=0)) or any(
            re.match(r"#[A-Z]|[-+]?\d[\d.,]*[^\d\s.,]?[\d.,]+$", text(cell))
            for cell in under
            if kind(cell) is not Kind.NUMBER
        )
        return not is_period and any(kind(cell) in (Kind.WORDS, Kind.CODE) for cell in under)

    def is_data(i: int) -> bool:
        if options.rows:
            return head[i][0] >= options.rows[0]
        return any(typical.get(j) is k for j, k in digits[i]) and not could_be_header(i)

    def merit(i: int) -> tuple[object, ...]:
        cells = head[i][1]
        names = [folded(cell) for cell in cells]
        return (
            options.column is not None and folded(options.column) in names and len(names) > 1,
            not any(map(names_a_total, cells[:1])) or Kind.NUMBER not in kinds[i],
            sum(k is not Kind.EMPTY for k in kinds[i]) - kinds[i].count(Kind.NUMBER) / 2,
            sum(name in (*TIME_NAMES, _INVESTIGATED) for name in names),
            not _is_units(cells),
            options.column is not None and folded(options.column) in names,
            Kind.CODE not in kinds[i],
            i,
        )

    start = next((i for i in range(len(head)) if is_data(i)), len(head))
    candidates = [i for i in range(start) if could_be_header(i)]
    if not options.rows:
        # Export details such as "Year, 2024" look like data, but a real header follows them.
        candidates += [
            i
            for i in range(start, min(len(head) - 1, _LONGEST_PREAMBLE))
            if could_be_header(i)
            and not digits[i]
            and kinds[i].count(Kind.WORDS) > 1
            and sum(dict(above) == typical for above in digits[:i]) <= (5 if _gap(head, i) else 0)
            and all(head[i][1] != head[earlier][1] for earlier in candidates)
            and is_data(i + 1)
        ][:1]
    if not candidates:
        skipped = start if options.rows else _count_titles(head[:start], typical)
        return [], head[skipped:], []
    at = max(candidates, key=merit)
    header, notes = head[at][1], []
    if any(is_data(i) for i in range(at)):
        notes.append(f"row {head[at][0]} is taken as the header, and the rows above it are ignored")
    if options.rows:
        return header, head[start:], notes
    if at + 1 < start and not digits[at + 1] and _is_units(head[at + 1][1]):
        notes.append(f"row {head[at + 1][0]} is taken as units, not as a period")
        at += 1
    return header, head[at + 1 :], notes


def _gap(head: list[Row], i: int) -> bool:
    return i > 0 and head[i][0] > head[i - 1][0] + 1


def _count_titles(above: list[Row], typical: dict[int, Kind]) -> int:
    """Titles above a table with no header: words alone, in a column that holds no numbers."""
    for count, (_, cells) in enumerate(above):
        if kind(cells[0]) is not Kind.WORDS or any(map(text, cells[1:])) or 0 in typical:
            return count
    return len(above)


def _is_units(cells: list[Cell]) -> bool:
    words = [text(cell) for cell in cells if kind(cell) is not Kind.EMPTY]
    return 2 * sum(bool(_UNIT.fullmatch(word)) for word in words) >= max(1, len(words))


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
    if folded(cell_at(header, numeric[0])) in TIME_NAMES[:2] + TIME_NAMES[4:]:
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
    if _INVESTIGATED in names:
        return _named(header, len(columns), _INVESTIGATED, "--investigated")
    for j, name in enumerate(names):
        near = name.startswith(_INVESTIGATED) or get_close_matches(name, [_INVESTIGATED], 1, 0.8)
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
