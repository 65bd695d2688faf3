"""The rows of an xlsx workbook. Formulas are never computed: a cell's value is the saved one."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from pommp_sym.errors import InputError, shown
from pommp_sym.files.tables.cells import Cell, Row, is_blank
from pommp_sym.files.tables.long_workbook import LongWorkbook, is_long_and_plain
from pommp_sym.files.tables.options import MAX_ROWS, MAX_UNPACKED_MEGABYTES, TOO_LARGE


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old .xls workbook, or has a password; save it as xlsx or CSV")
    return data.startswith(b"PK\x03\x04")


@contextmanager
def _library_errors() -> Iterator[None]:
    """A damaged workbook can fail in the zip, XML or reader layer, with any kind of error."""
    try:
        yield
    except (InputError, MemoryError, GeneratorExit, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise InputError(
            f"it is damaged, or is not an xlsx workbook ({shown(error)}); save it as xlsx or CSV"
        ) from None


class Workbook:
    def __init__(self, data: bytes) -> None:
        with _library_errors(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_MEGABYTES * 10**6:
                raise InputError(
                    f"it unpacks to more than the limit of {MAX_UNPACKED_MEGABYTES} MB; {TOO_LARGE}"
                )
            self._book = LongWorkbook(data) if is_long_and_plain(archive) else _AnyWorkbook(data)
        self.sheets, self.visible = self._book.sheets, self._book.visible

    def rows(self, sheet: str) -> Iterator[Row]:
        """The rows that are not empty."""
        with _library_errors():
            for number, values in enumerate(self._book.values(sheet), start=1):
                if number > MAX_ROWS:
                    raise InputError(f"it is above the limit of {MAX_ROWS:,} rows; {TOO_LARGE}")
                cells = [v if type(v) is float or type(v) is str else _cell(v) for v in values]
                if not is_blank(cells):
                    yield number, cells


class _AnyWorkbook:
    def __init__(self, data: bytes) -> None:
        # openpyxl warns of styles and extensions that it drops, none of which holds a value.
        warnings.filterwarnings("ignore", module=r"openpyxl\.")
        self._data = data
        self._as_typed = self._open(data_only=False)
        sheets = self._as_typed.worksheets
        self.sheets: list[str] = [sheet.title for sheet in sheets]
        self.visible: list[str] = [s.title for s in sheets if s.sheet_state == "visible"]

    def _open(self, data_only: bool) -> Any:
        from openpyxl import load_workbook

        book = load_workbook(
            io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False
        )
        for sheet in book.worksheets:
            # Some programs declare too small a size, which would cut the table short.
            sheet.reset_dimensions()
        return book

    @cached_property
    def _as_saved(self) -> Any:
        return self._open(data_only=True)

    def values(self, sheet: str) -> Iterator[list[Any]]:
        """Each row from the first.

        openpyxl gives formulas or saved values, and a value never saved would pass for a missing
        one. So the formulas are read, and a second reader follows to wherever there is one.
        """
        saved: Iterator[tuple[int, Any]] | None = None
        for number, row in enumerate(self._as_typed[sheet].iter_rows(values_only=True)):
            cells = [_cell(value) for value in row]
            if formulas := [i for i, c in enumerate(cells) if type(c) is str and c[:1] == "="]:
                saved = saved or enumerate(self._as_saved[sheet].iter_rows())
                results = next(cells for at, cells in saved if at == number)
                for i in formulas:
                    if results[i].value is not None or results[i].data_type == "str":
                        cells[i] = _cell(results[i].value)
            yield cells


def _cell(value: Any) -> Cell:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    # An array formula or a data table comes as an object.
    return str(getattr(value, "text", None) or "=") if hasattr(value, "ref") else str(value)
