"""The rows of a CSV or TSV file."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from typing import cast

from pommp_sym.errors import InputError, shown
from pommp_sym.files.decoding import text_lines
from pommp_sym.files.tables.cells import Cell, Kind, Row, is_blank, kind
from pommp_sym.files.tables.options import MAX_COLUMNS, TableOptions

#: The delimiter of a file with one column: a character that such a file does not hold.
NONE = "\x1f"
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " ", "none": NONE}
# A comma comes last, since it also turns up inside numbers.
_DETECTED = "\t;|,"
_DECLARATION = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_SAMPLE_LINES = 300


def find_delimiter(data: bytes, encoding: str, options: TableOptions) -> str:
    if options.delimiter:
        return options.delimiter
    sample = (line[:10_000].strip("\n") for line in text_lines(data, encoding) if line.strip())
    lines = list(islice(sample, _SAMPLE_LINES))
    if lines and (declared := _DECLARATION.fullmatch(lines[0])) and declared[1] in _DETECTED:
        return declared[1]
    scores = {d: sum(_splits_off_a_number(line, d) for line in lines) for d in _DETECTED}
    best = max(scores.values())
    if best == 0:
        _refuse_spaced_columns(lines)
        return next((d for d in _DETECTED if 2 * sum(d in x for x in lines) > len(lines)), NONE)
    delimiter = next(d for d in _DETECTED if scores[d] >= 0.7 * best)
    return NONE if delimiter == "," and _commas_are_in_numbers(lines, options) else delimiter


def _splits_off_a_number(line: str, delimiter: str) -> bool:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return len(cells) > 1 and any(kind(cell) is Kind.NUMBER for cell in cells[:100])


def _commas_are_in_numbers(lines: list[str], options: TableOptions) -> bool:
    """Is 12,5 one number or two?"""
    numbers = [line for line in lines if kind(line) is Kind.NUMBER]
    split = sum(_splits_off_a_number(line, ",") for line in lines if kind(line) is not Kind.NUMBER)
    if split > max(1, len(numbers) / 4) or not any("," in line for line in numbers):
        return False
    if _count_up(numbers, ","):
        return False
    start = lines.index(numbers[0])
    if start and "," in lines[start - 1]:
        return options.decimal == ","
    if start or options.decimal or not all("," in line for line in numbers):
        return True
    if options.column:
        return False
    raise InputError(
        f"{shown(numbers[0])} could be one number or two columns; give --decimal comma or "
        "--decimal point for one number, or --delimiter comma for columns"
    )


def _refuse_spaced_columns(lines: list[str]) -> None:
    numbers = [line.strip() for line in lines if kind(line) is Kind.NUMBER]
    if _count_up(numbers, " "):
        raise InputError(
            f"{shown(numbers[0])} could be one number or two columns; give --delimiter none "
            "for one number, or --delimiter space for columns"
        )


def _count_up(lines: list[str], separator: str) -> bool:
    """Whether the lines start 1, 2, 3, as a column of periods does."""
    starts = [re.match(rf" *(\d+){separator}\d", line) for line in lines]
    counts = [int(start[1]) for start in starts if start]
    return len(counts) == len(lines) > 2 and all(b == a + 1 for a, b in pairwise(counts))


def delimited_rows(data: bytes, encoding: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty."""
    lines: Iterable[str] = text_lines(data, encoding)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != NONE)
    number = lines_read = 0
    try:
        for number, fields in enumerate(reader, start=1):
            if reader.line_num > lines_read + 1:
                _refuse_swallowed_rows(number, fields, delimiter)
            lines_read = reader.line_num
            if len(fields) > MAX_COLUMNS:
                raise InputError(
                    f"row {number} has over {MAX_COLUMNS:,} cells; put each period in its own row"
                )
            cells = cast(list[Cell], fields)
            if fields and fields[0][:1].isdigit():  # nearly every row, so it goes first
                yield number, cells
            elif is_blank(cells):
                # Writers put "" for a lone column's missing value, to tell it from an empty line.
                if delimiter == NONE and fields == [""]:
                    yield number, cells
            elif not fields[0].startswith(("```", "sep=")):
                yield number, cells
    except csv.Error:
        raise InputError(
            f"row {number + 1} has a cell that does not end; look for an unclosed quote there"
        ) from None


def _refuse_swallowed_rows(number: int, fields: list[str], delimiter: str) -> None:
    """A cell may hold line breaks, but after a stray quote it holds the periods that follow."""
    for field in fields:
        for line in field.split("\n")[1:]:
            line = line[:10_000].replace('"', "")
            is_row = line.count(delimiter) >= len(fields) - 1
            if is_row and any(kind(cell) is Kind.NUMBER for cell in line.split(delimiter)):
                raise InputError(
                    f"row {number} opens a quote that runs over the next rows; close or remove it"
                )
