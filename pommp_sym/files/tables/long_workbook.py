"""A long workbook, read by calamine at some twenty times openpyxl's speed.

calamine gives an error cell, or a formula with no saved value, as an empty cell, and holds each
sheet as a full rectangle. So it gets only workbooks in which none of that can matter.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from typing import Any

_LEAST_BYTES, _MOST_BYTES = 2 * 10**6, 400 * 10**6
_CHUNK, _OVERLAP = 2**22, 500
# Apart, because a pattern that starts with fixed text is found far faster.
_UNSAFE = [
    re.compile(pattern)
    for pattern in (
        # Any cell but a number, text or truth value in columns A to Z of Excel's rows.
        rb'<c(?! r="[A-Z](?:\d{1,6}|10[0-4]\d{4})"'
        rb'(?: s="\d+"| t="(?:n|s|b|str|inlineStr)")* ?/?>)[\s>/]',
        rb":c[\s>]",
        rb"</f>(?!<v>[^<])",
        rb"<f\b[^>]*/>(?!<v>[^<])",
        rb'uniqueCount="\d{8}',
    )
]


def is_long_and_plain(archive: zipfile.ZipFile) -> bool:
    parts = [part for part in archive.infolist() if not part.filename.endswith("calcChain.xml")]
    if not _LEAST_BYTES <= sum(part.file_size for part in parts) <= _MOST_BYTES:
        return False
    for part in parts:
        with archive.open(part) as stream:
            xml = stream.read(_CHUNK)
            while xml:
                more = stream.read(_CHUNK)
                # A tag that the chunk cuts short is judged with the next chunk.
                end = len(xml) - _OVERLAP * bool(more)
                if any((found := p.search(xml)) and found.start() < end for p in _UNSAFE):
                    return False
                xml = xml[end:] + more
    return True


class LongWorkbook:
    def __init__(self, data: bytes) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self.sheets = [sheet.name for sheet in sheets]
        self.visible = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        self._sheet = lru_cache(1)(book.get_sheet_by_name)

    def values(self, name: str) -> Iterator[list[Any]]:
        """Each row from the first, as openpyxl would give it."""
        sheet = self._sheet(name)
        if sheet.end is None:
            return
        width = sheet.end[1] + 1
        for row in sheet.iter_rows():
            values: list[Any] = [""] * (width - len(row))
            values += [f"{value} 00:00:00" if type(value) is date else value for value in row]
            while values and values[-1] == "":
                values.pop()
            yield values
