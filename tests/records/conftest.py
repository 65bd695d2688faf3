from dataclasses import replace

import openpyxl
import pytest

from pommp_sym.records import TableOptions, read_records
from pommp_sym.records.arranging import arrange


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file of one machine."""

    def read(content, gaps=None, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        units, notes, warnings = arrange(read_records(path, TableOptions(**options)), gaps)
        (history,) = units.values()
        return replace(history, notes=notes + history.notes, warnings=warnings + history.warnings)

    return read


@pytest.fixture
def workbook(tmp_path):
    """The bytes of a workbook with these sheets, each a list of rows."""

    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            sheet.sheet_state = "hidden" if name == "hidden" else "visible"
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return (tmp_path / "book.xlsx").read_bytes()

    return workbook
