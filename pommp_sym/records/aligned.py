"""The rows of a table whose columns are set apart by spaces."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import TypeAlias

from pommp_sym.records.cells import Cell, Kind, Row, kind

Span: TypeAlias = tuple[int, int]

# Cells may hold single spaces, as "Line A" does, only if wider spaces set them apart.
_WIDELY_SPACED = re.compile(r'"[^"]*"|\S+(?: \S+)*')
_SPACED = re.compile(r'"[^"]*"|\S+')
_RULE = re.compile(r"\s*(?:```.*|[-=_+\s]*)\s*")


def has_spaced_number(line: str) -> bool:
    cells = line.split()
    return len(cells) > 1 and any(kind(cell) is Kind.NUMBER for cell in cells[:100])


def aligned_rows(lines: Iterable[str], sample: list[str]) -> Iterator[Row]:
    """The rows that are not empty. `sample` has the first lines."""
    sample = [line for line in sample if not _RULE.fullmatch(line)]
    if (fixed := _fixed_columns(sample)) is not None:
        yield from _in_columns(lines, *fixed)
        return
    pattern = max((_WIDELY_SPACED, _SPACED), key=lambda each: _usual_width(each, sample)[1])
    width = _usual_width(pattern, sample)[0]
    split = [list(pattern.finditer(line)) for line in sample]
    first = next((i for i, cells in enumerate(split) if len(cells) == width), 0)
    # The header, just above, may name a column that most rows leave empty.
    full = max(split[max(first - 1, 0) : first + 1], key=len, default=[])
    for number, line in enumerate(lines, start=1):
        if _RULE.fullmatch(line):
            continue
        found = list(pattern.finditer(line))
        if len(found) < len(full) and "  " in line:
            yield number, _placed(found, [cell.span() for cell in full])
        else:
            full = found if len(found) == len(full) else full
            yield number, [cell[0].strip('"') for cell in found]


def _fixed_columns(sample: list[str]) -> tuple[str, list[Span]] | None:
    """The header and its columns, if the same places are blank in it and in every row below."""
    first = next((i for i, line in enumerate(sample) if has_spaced_number(line)), 0)
    header, rows = sample[first - 1], [*filter(has_spaced_number, sample[first:])]
    if not first or not any("  " in line for line in (header, *rows)):
        return None
    ink = "".join(max(place) for place in zip_longest(header, *rows, fillvalue=" "))
    columns: list[Span] = []
    for start, end in (piece.span() for piece in re.finditer(r"\S+", ink)):
        if columns and start == columns[-1][1] + 1 and _one_cell(columns[-1], end, header, rows):
            start = columns.pop()[0]
        columns.append((start, end))
    cells = [[row[start:end].strip() for row in rows] for start, end in columns]
    has_numbers = any(2 * sum(kind(c) is Kind.NUMBER for c in each) > len(rows) for each in cells)
    is_split = not any("  " in cell for each in cells for cell in each)
    return (header, columns) if has_numbers and is_split and len(columns) > 1 else None


def _one_cell(left: Span, end: int, header: str, rows: list[str]) -> bool:
    """Whether a single space is inside a cell: one side has no name, or the left has no values."""
    values = {row[slice(*left)].strip() for row in rows}
    if not header[slice(*left)].strip():
        return not all(value.isdecimal() for value in values)  # or else it numbers the rows
    return values == {""} or not header[left[1] : end].strip()


def _in_columns(lines: Iterable[str], header: str, columns: list[Span]) -> Iterator[Row]:
    is_title = True
    for number, line in enumerate(lines, start=1):
        is_title = is_title and not line.startswith(header)
        if _RULE.fullmatch(line):
            continue
        yield number, [line.strip()] if is_title else _placed([*_SPACED.finditer(line)], columns)


def _usual_width(pattern: re.Pattern[str], lines: list[str]) -> tuple[int, int]:
    """The commonest number of cells above one, and how many lines have it."""
    widths = Counter(len(pattern.findall(line)) for line in lines)
    del widths[1]
    return widths.most_common(1)[0] if widths else (1, 0)


def _placed(found: list[re.Match[str]], columns: list[Span]) -> list[Cell]:
    """Each word belongs to the column that it stands in."""
    cells = [""] * len(columns)
    for cell in found:
        overlaps = [min(cell.end(), end) - max(cell.start(), start) for start, end in columns]
        column = overlaps.index(max(overlaps))
        cells[column] = f"{cells[column]} {cell[0]}".strip(' "')
    return [*cells]
