"""The one table, written for a terminal, for Jupyter, as CSV and as LaTeX."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, NamedTuple

from pommp_sym.display.booktabs import aligned, line, tabular, words
from pommp_sym.display.text import csv_text, printable

_ROWS_A_PAGE = 40


class Column(NamedTuple):
    """`cells` are numbers, as they are to be written, unless they are `words`.

    `heading` stands for `name` in LaTeX.
    """

    name: str
    cells: Sequence[Any]
    heading: str = ""
    words: bool = False


class Table(NamedTuple):
    """`notes` go below it. If it is `sideways`, its first column names the rows, with no header."""

    columns: Sequence[Column]
    notes: Sequence[str] = ()
    sideways: bool = False

    @classmethod
    def of_rows(
        cls, names: Iterable[str], rows: Iterable[Iterable[Any]], notes: Sequence[str] = ()
    ) -> "Table":
        """A table whose cells are taken as they are."""
        columns = zip(names, zip(*rows, strict=True), strict=True)
        return cls([Column(name, cells, words=True) for name, cells in columns], notes)

    def _names(self) -> list[str]:
        return [column.name for column in self.columns]

    def _rows(self) -> Iterable[tuple[Any, ...]]:
        return zip(*(column.cells for column in self.columns), strict=True)

    def text(self) -> str:
        header, *rows = zip(*map(_padded, self.columns), strict=True)
        lines = ["  ".join(row).rstrip() for row in (rows if self.sideways else [header, *rows])]
        if self.notes:
            lines += ["", *map(printable, self.notes)]
        return "\n".join(lines)

    def html(self) -> str:
        if self.sideways:
            left = ' style="text-align: left"'
            rows = [_tagged("th", row[:1]) + _tagged("td", row[1:], left) for row in self._rows()]
        else:
            rows = [_tagged("th", self._names()), *(_tagged("td", row) for row in self._rows())]
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<table>{body}</table>{_tagged('p', self.notes)}"

    def csv(self) -> str:
        return csv_text(self._names(), self._rows())

    def latex(self) -> str:
        cells = [list(map(words, c.cells)) if c.words else aligned(c.cells) for c in self.columns]
        long = len(cells[0]) > _ROWS_A_PAGE
        table = tabular(
            "".join("l" if column.words else "r" for column in self.columns),
            [line([column.heading or words(column.name) for column in self.columns])],
            list(zip(*cells, strict=True)),
            long,
        )
        packages = "booktabs, and longtable" if long else "booktabs"
        return f"% Needs the package {packages}.\n{table}"


def _tagged(tag: str, texts: Iterable[str], attributes: str = "") -> str:
    return "".join(f"<{tag}{attributes}>{escape(text)}</{tag}>" for text in texts)


def _padded(column: Column) -> list[str]:
    """The name and the cells at one width: words to the left, and numbers by their points."""
    name, *cells = map(printable, [column.name, *column.cells])
    if not column.words:
        tails = [len(cell) - len(cell.partition(".")[0]) for cell in cells]
        longest = max(tails)
        cells = [cell + " " * (longest - tail) for cell, tail in zip(cells, tails, strict=True)]
    width = max(map(len, [name, *cells]))
    justify = str.ljust if column.words else str.rjust
    return [justify(cell, width) for cell in (name, *cells)]
