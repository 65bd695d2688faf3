"""What a user can say about a table when the file itself leaves a doubt, and the size limits."""

from dataclasses import dataclass

MAX_MEGABYTES = 250
MAX_ROWS = 5_000_000
MAX_COLUMNS = 16_384
#: A workbook is a zip archive, so its own size says little.
MAX_UNPACKED_MEGABYTES = 1000
TOO_LARGE = "keep only the columns and periods that you need"


@dataclass(frozen=True)
class TableOptions:
    """Each is the command-line flag of the same name. None leaves it to the file.

    The first five are columns: names, or positions counted from 1. `rows` are the first and last
    row of data, as a spreadsheet numbers them. `order` is "oldest-first" or "newest-first",
    `empty_rows` is "skip" or "missing", and `hidden_rows` is "skip" or "read".
    """

    column: str | None = None
    investigated: str | None = None
    by: str | None = None
    size: str | None = None
    subgroup: str | None = None
    sheet: str | None = None
    rows: tuple[int, int] | None = None
    order: str | None = None
    empty_rows: str | None = None
    hidden_rows: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
