"""The rows of an xlsx workbook. Formulas are never computed: a cell's value is the saved one.

The sheet's XML is streamed here, in one pass. openpyxl's own streaming reader does not say which
rows are hidden, and shows either a formula or its value, so one never saved would pass for a
missing value. Its knowledge of formats and dates is used.
"""

import io
import posixpath
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from xml.etree.ElementTree import Element, fromstring, iterparse

from openpyxl.styles import numbers
from openpyxl.utils import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from openpyxl.utils.escape import unescape

from pommp_sym.display.progress import Progress
from pommp_sym.errors import InputError, shown
from pommp_sym.files.decoding import QUICK_MEGABYTES
from pommp_sym.records.cells import Cell, Percentage, Row, clock, is_blank
from pommp_sym.records.history import MAX_ROWS, MAX_UNPACKED_MEGABYTES, TOO_LARGE

_TRUE = ("1", "true")
#: Shown as a time of day, a larger number of days is a date, and a smaller one a duration.
_LONGEST_DURATION = 1000


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """A damaged workbook can fail in the zip or XML layer, with any kind of error."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"it is damaged, or is not an xlsx workbook ({shown(error)}); save it as xlsx or CSV"
        ) from None


class Workbook:
    """`sheets` has each sheet's part of the archive, by name. `progress` counts megabytes."""

    @_refusing_damage()
    def __init__(self, data: bytes, progress: Progress) -> None:
        self._archive, self._progress = zipfile.ZipFile(io.BytesIO(data)), progress
        if sum(part.file_size for part in self._archive.filelist) > MAX_UNPACKED_MEGABYTES * 10**6:
            raise InputError(
                f"it unpacks to more than the limit of {MAX_UNPACKED_MEGABYTES} MB; {TOO_LARGE}"
            )
        (main,) = self._links("", "officeDocument").values()
        book = fromstring(self._archive.read(main))
        self._namespace = book.tag.removesuffix("workbook")
        from_1904 = any(p.get("date1904") in _TRUE for p in book.iterfind("{*}workbookPr"))
        self._epoch = MAC_EPOCH if from_1904 else WINDOWS_EPOCH
        self._strings = [
            self._text(item)
            for part in self._links(main, "sharedStrings").values()
            for item in self._elements(part, "si")
        ]
        self._styles = {
            str(style): self._reading(code)
            for part in self._links(main, "styles").values()
            for style, code in enumerate(_number_formats(fromstring(self._archive.read(part))))
        }
        parts = self._links(main, "worksheet")
        self.sheets: dict[str, str] = {}
        self.visible: list[str] = []
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            if link in parts:
                self.sheets[sheet.attrib["name"]] = parts[link]
                if sheet.get("state", "visible") == "visible":
                    self.visible.append(sheet.attrib["name"])

    def rows(self, sheet: str, hidden: list[int]) -> Iterator[Row]:
        """The rows that are not empty. The numbers of the hidden ones are added to `hidden`."""
        number = 0
        with _refusing_damage():
            for row in self._elements(self.sheets[sheet], "row"):
                number = int(float(row.get("r", number + 1)))
                if number > MAX_ROWS:
                    raise InputError(f"it is above the limit of {MAX_ROWS:,} rows; {TOO_LARGE}")
                if row.get("hidden") in _TRUE:
                    hidden.append(number)
                cells: list[Cell] = []
                for cell in row:
                    if letters := cell.get("r", "").rstrip("0123456789"):
                        cells += [""] * (column_index_from_string(letters) - 1 - len(cells))
                    cells.append(self._value(cell))
                if not is_blank(cells):
                    yield number, cells

    def _links(self, part: str, relation: str) -> dict[str, str]:
        """The parts that stand in this relation to `part`, by the identifier of the link."""
        folder, name = posixpath.split(part)
        links = fromstring(self._archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        return {
            link.attrib["Id"]: posixpath.normpath(posixpath.join("/", folder, target)).lstrip("/")
            for link in links
            if link.attrib["Type"].endswith(f"/{relation}") and (target := link.get("Target"))
        }

    def _elements(self, part: str, tag: str) -> Iterator[Element]:
        tag, done, total = self._namespace + tag, 0, self._archive.getinfo(part).file_size // 10**6
        with self._archive.open(part) as stream:
            for _, element in iterparse(stream):
                if element.tag == tag:
                    yield element
                    element.clear()
                    if total > QUICK_MEGABYTES and stream.tell() // 10**6 > done:
                        done += 1
                        self._progress(done, total)

    def _text(self, item: Element) -> str:
        """Its plain text, or that of its formatted runs, without any phonetic guide."""
        holders = [item, *item.findall(self._namespace + "r")]
        return unescape("".join(holder.findtext(self._namespace + "t", "") for holder in holders))

    def _value(self, cell: Element) -> Cell:
        stored_as, saved = cell.get("t", "n"), cell.findtext(self._namespace + "v", "")
        if stored_as == "inlineStr":
            return "".join(map(self._text, cell.findall(self._namespace + "is")))
        if stored_as == "str":
            return unescape(saved)
        if not saved:
            formula = cell.findtext(self._namespace + "f")
            return "" if formula is None else f"={formula}"
        if stored_as == "n":
            return self._styles.get(cell.get("s", "0"), float)(float(saved))
        if stored_as == "s":
            return self._strings[int(saved)]
        # What is left is a truth value, an error such as #DIV/0!, or a date as text.
        return str(saved in _TRUE) if stored_as == "b" else saved

    def _reading(self, code: str) -> Callable[[float], Cell]:
        """What a number in this format means."""
        symbols = numbers.STRIP_RE.sub("", code).replace("\\%", "").replace("_%", "").lower()
        if numbers.is_timedelta_format(code):
            return clock
        if numbers.is_date_format(code):
            return partial(self._moment, is_time=":" in symbols and not {"d", "y"} & set(symbols))
        return Percentage if "%" in symbols else float

    def _moment(self, days: float, is_time: bool) -> Cell:
        if 0 <= days < (_LONGEST_DURATION if is_time else 1):
            return clock(days)
        try:
            return str(from_excel(days, self._epoch))
        except (OverflowError, ValueError):
            return days  # no calendar has it, so only the format was wrong


def _number_formats(styles: Element) -> list[str]:
    codes = {str(number): code for number, code in numbers.BUILTIN_FORMATS.items()}
    for custom in styles.iterfind("{*}numFmts/{*}numFmt"):
        codes[custom.attrib["numFmtId"]] = custom.get("formatCode", "")
    return [codes.get(xf.get("numFmtId", ""), "") for xf in styles.iterfind("{*}cellXfs/{*}xf")]
