"""A result with rows and columns, shown in a terminal, in Jupyter, as CSV and as LaTeX."""

import html
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pommp_sym.files.decoding import printable
from pommp_sym.files.writing import csv_text
from pommp_sym.results import Record


class Column(NamedTuple):
    """`heading` is LaTeX. `cells` are plain text: rounded numbers, unless they are `words`."""

    name: str
    heading: str
    cells: Sequence[str]
    words: bool = False


@dataclass(frozen=True, repr=False)
class Table(Record, ABC):
    @abstractmethod
    def rows(self) -> list[dict[str, Any]]:
        """One flat dict a row, unrounded, as `pandas.DataFrame` takes them."""

    @abstractmethod
    def _columns(self) -> list[Column]:
        """What a person reads."""

    def _notes(self) -> list[str]:
        return []

    def csv(self) -> str:
        rows = self.rows()
        return csv_text(list(rows[0]), (list(row.values()) for row in rows))

    def latex(self) -> str:
        """A table that needs the package booktabs, and longtable if it is too long for a page."""
        from pommp_sym.display.booktabs import from_columns

        return from_columns(self._columns())

    def __str__(self) -> str:
        lines = zip(*map(_padded, self._columns()), strict=True)
        table = ["  ".join(cells).rstrip() for cells in lines]
        notes = [printable(note) for note in self._notes()]
        return "\n".join([*table, *[""] * bool(notes), *notes])

    def _repr_html_(self) -> str:
        columns = self._columns()
        rows = zip(*(column.cells for column in columns), strict=True)
        return html_table([column.name for column in columns], rows, self._notes())


def html_table(head: Iterable[str], rows: Iterable[Iterable[str]], notes: Iterable[str]) -> str:
    def tagged(tag: str, texts: Iterable[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    body = "".join(f"<tr>{tagged('td', cells)}</tr>" for cells in rows)
    return f"<table><tr>{tagged('th', head)}</tr>{body}</table>{tagged('p', notes)}"


def _padded(column: Column) -> list[str]:
    cells = [printable(cell) for cell in column.cells]
    if not column.words:
        tails = [len(cell) - len(cell.partition(".")[0]) for cell in cells]
        longest = max(tails)
        cells = [cell + " " * (longest - tail) for cell, tail in zip(cells, tails, strict=True)]
    width = max(map(len, [column.name, *cells]))
    return [(str.ljust if column.words else str.rjust)(c, width) for c in (column.name, *cells)]
