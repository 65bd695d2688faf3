"""Which of a file's first rows are titles, which is the header, and where the data begin."""

import re
from collections import Counter

from pommp_sym.files.tables.cells import Cell, Kind, Row, cell_at, folded, kind, text
from pommp_sym.files.tables.options import TableOptions
from pommp_sym.files.tables.totals import names_a_total

TIME_NAMES = ("period", "date", "time", "timestamp", "day", "week", "month", "quarter", "year")
INVESTIGATED = "investigated"
_DIGITS = (Kind.NUMBER, Kind.CODE)
_AS_A_NAME = {Kind.WORDS: 2, Kind.CODE: 2, Kind.NUMBER: 1, Kind.EMPTY: 0}
_LONGEST_PREAMBLE = 50
# A spreadsheet's #REF!, a slip such as 1O1.5, and "about 101.5".
_SPOILT_NUMBER = re.compile(
    r"#[A-Z/0]+[!?]|[-+]?(?:[Ii]nf(?:inity)?|∞|\d[\d.,]{0,20}[^\d\s.,][\d.,]+)|\D{1,12}\d+[.,]\d+"
)
_UNIT = re.compile(r"[(\[].*[)\]]|in .*|[^\w\s]+|[A-Z]{3}|units?|[a-z°µ/]{1,3}|kWh", re.DOTALL)


def split_off_header(
    head: list[Row], options: TableOptions
) -> tuple[list[Cell], list[Row], list[str]]:
    """The header (empty if there is none), the rows of data, and notes."""
    kinds = [[kind(cell) for cell in cells] for _, cells in head]
    digits = [tuple((j, k) for j, k in enumerate(row) if k in _DIGITS) for row in kinds]
    patterns = Counter(p for p in reversed(digits) if any(k is Kind.NUMBER for _, k in p))
    typical = dict(patterns.most_common(1)[0][0]) if patterns else {}

    width = max(
        len(row) for row, p in zip(kinds, digits, strict=True) if dict(p) == typical or not typical
    )

    def could_be_header(i: int) -> bool:
        cells = head[i][1]
        if any(folded(cell) in (*TIME_NAMES, INVESTIGATED) for cell in cells):
            return True
        under = [cell_at(cells, j) for j in typical] or cells
        # With a date or a count on the left, it is a period with a bad value.
        is_period = kind(under[0]) is typical.get(min(typical, default=0)) or any(
            _SPOILT_NUMBER.fullmatch(text(cell)) for cell in under if kind(cell) is not Kind.NUMBER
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
            sum(_AS_A_NAME[k] for k in kinds[i][:width]),
            sum(name in (*TIME_NAMES, INVESTIGATED) for name in names),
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
    if len(header) == 1 and max(typical, default=0) > 0:
        header = []  # only a title, since it does not reach across the table
    if options.rows:
        return header, head[start:], notes
    if at + 1 < start and not digits[at + 1] and _is_units(head[at + 1][1]):
        notes.append(f"row {head[at + 1][0]} is taken as units, not as a period")
        at += 1
    # Under a title, the "" of a lone column is a spacer.
    while len(header) == 1 and at + 1 < len(head) and head[at + 1][1] == [""]:
        notes.append(f"row {head[at + 1][0]} is empty, and is not taken as a period")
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
