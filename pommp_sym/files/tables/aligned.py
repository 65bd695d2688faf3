"""The rows of a table whose columns are set apart by spaces."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from pommp_sym.files.tables.cells import Cell, Kind, Row, kind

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
            yield number, _placed(found, full)
        else:
            full = found if len(found) == len(full) else full
            yield number, [cell[0].strip('"') for cell in found]


def _usual_width(pattern: re.Pattern[str], lines: list[str]) -> tuple[int, int]:
    """The commonest number of cells above one, and how many lines have it."""
    widths = Counter(len(pattern.findall(line)) for line in lines)
    del widths[1]
    return widths.most_common(1)[0] if widths else (1, 0)


def _placed(found: list[re.Match[str]], full: list[re.Match[str]]) -> list[Cell]:
    """In a row with empty cells, each of the others belongs to the column that it stands in."""
    cells = [""] * len(full)
    for cell in found:
        overlaps = [min(cell.end(), c.end()) - max(cell.start(), c.start()) for c in full]
        column = overlaps.index(max(overlaps))
        cells[column] = f"{cells[column]} {cell[0]}".strip(' "')
    return [*cells]
