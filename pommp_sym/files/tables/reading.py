"""From a file to a history. Rows stream past, and only the cells that matter are kept."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice, takewhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pommp_sym.distributions import Array
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.files.decoding import file_name, find_encoding, printable, read_bytes
from pommp_sym.files.tables.cells import Row, cell_at, folded
from pommp_sym.files.tables.delimited import delimited_rows, find_delimiter
from pommp_sym.files.tables.layout import Layout, count_rows_with_numbers, find_layout
from pommp_sym.files.tables.options import MAX_MEGABYTES, MAX_ROWS, TOO_LARGE, TableOptions
from pommp_sym.files.tables.order import direction
from pommp_sym.files.tables.periods import read_periods
from pommp_sym.files.tables.workbook import Workbook, is_workbook

_HEAD_ROWS = 1000
_HEAD_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class History:
    """One entry a period, oldest first. An observation is NaN where it is missing.

    `rows` are the periods' rows in their file, and `notes` say what the reader assumed.
    """

    observations: Array
    investigated: NDArray[np.bool_]
    label: str = "observation"
    rows: NDArray[np.int64] | None = None
    notes: tuple[str, ...] = ()

    def place(self, index: int) -> str:
        """Where a user will find the period at `index`."""
        if self.rows is None or self.rows[index] == index + 1:
            return f"row {index + 1}"
        return f"row {self.rows[index]} (observation {index + 1})"


def read_history(path: Path, options: TableOptions | None = None) -> History:
    """The format is told from the contents, whatever the file is called."""
    path, options = Path(path), options or TableOptions()
    data = read_bytes(path, MAX_MEGABYTES, TOO_LARGE)
    try:
        if is_workbook(data):
            return _from_workbook(Workbook(data), options)
        return _from_text(data, options)
    except InputError as error:
        raise InputError(f"{file_name(path)}: {printable(str(error))}") from None


def _from_text(data: bytes, options: TableOptions) -> History:
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_ROWS:
        raise InputError(f"it is above the limit of {MAX_ROWS:,} rows; {TOO_LARGE}")
    if options.sheet is not None:
        raise InputError("it is not a workbook, so it has no sheets; leave out --sheet")
    encoding = find_encoding(data, options.encoding, options.column or "")
    guess = f"it is not UTF-8, so it is read as {encoding.name}; if that is wrong, give --encoding"
    try:
        delimiter = find_delimiter(data, encoding.name, options)
        history = _history(delimited_rows(data, encoding.name, delimiter), options, delimiter)
    except InputError as error:
        if encoding.guessed and not str(error).isascii():
            raise InputError(f"{error} ({guess})") from None
        raise
    if encoding.guessed and not history.label.isascii():
        return replace(history, notes=(guess, *history.notes))
    return history


def _from_workbook(book: Workbook, options: TableOptions) -> History:
    sheet = _chosen_sheet(book, options)
    history = _history(book.rows(sheet), options, delimiter="")
    if options.sheet is None and len(book.sheets) > 1:
        return replace(history, notes=(f"the table is on sheet {shown(sheet)}", *history.notes))
    return history


def _chosen_sheet(book: Workbook, options: TableOptions) -> str:
    if options.sheet is not None:
        for sheet in book.sheets:
            if folded(sheet) == folded(options.sheet):
                return sheet
        remedy = suggestion(options.sheet, book.sheets)
        raise InputError(f"it has no sheet {shown(options.sheet)}; {remedy}")
    if not book.visible:
        raise InputError("it has no visible sheet of cells; name one with --sheet")
    heads = {sheet: list(islice(book.rows(sheet), 60)) for sheet in book.visible}
    sizes = {sheet: count_rows_with_numbers(head) for sheet, head in heads.items()}
    # A cover sheet may hold a number or two.
    tables = [sheet for sheet, size in sizes.items() if size >= min(3, max(sizes.values()))]
    with_column = [
        sheet
        for sheet in tables
        if options.column is not None
        and any(folded(options.column) in map(folded, cells) for _, cells in heads[sheet])
    ]
    tables = with_column or tables
    if len(tables) > 1 and any(sizes.values()):
        names = ", ".join(map(shown, tables[:30]))
        raise InputError(f"several sheets hold numbers ({names}); choose one with --sheet")
    return tables[0]


def _history(rows: Iterator[Row], options: TableOptions, delimiter: str) -> History:
    first, last = options.rows or (0, 0)
    if options.rows:
        rows = takewhile(lambda row: row[0] <= last, rows)
    layout = find_layout(_head(rows, first), options)
    periods = read_periods(chain(layout.body, rows), layout, options, delimiter)
    notes = [*layout.notes, *periods.notes]
    if options.order is None:
        notes += _check_order(layout, set(periods.rows[:_HEAD_ROWS].tolist()))
    step = -1 if options.order == "newest-first" else 1
    return History(
        periods.observations[::step],
        periods.investigated[::step],
        layout.name(layout.column),
        periods.rows[::step],
        tuple(map(printable, notes)),
    )


def _head(rows: Iterator[Row], first: int) -> list[Row]:
    """Take enough rows to see the layout: some from row `first` on, and those that may head it."""
    top: list[Row] = []
    above: deque[Row] = deque(maxlen=20)
    head: list[Row] = []
    width = 0
    for row in rows:
        if row[0] < first:
            (top if len(top) < 50 else above).append(row)
            continue
        head.append(row)
        width = max(width, len(row[1]))
        if len(head) >= _HEAD_ROWS or len(head) * width >= _HEAD_CELLS:
            break
    return [*top, *above, *head]


def _check_order(layout: Layout, periods: set[int]) -> list[str]:
    if layout.key is None:
        return []
    name = layout.name(layout.key)
    keys = [cell_at(cells, layout.key) for number, cells in layout.body if number in periods]
    found = direction([key for key in keys if key != ""], name)
    if found == "backward":
        raise InputError(
            f"{shown(name)} runs backward in time; give --order newest-first to read the table "
            "from the bottom, or --order oldest-first to read it as it stands"
        )
    if found == "shuffled":
        return [f"{shown(name)} is not in order of time; the rows are taken as they stand"]
    return []
