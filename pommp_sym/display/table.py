"""The one table, written for a terminal, for Jupyter, as CSV and as LaTeX.

A computed number stays unrounded, beside its error, until the table is written. So the reader may
ask for any columns and digits, and still gets no digit that the error does not support.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from types import MappingProxyType
from typing import Any, NamedTuple

from pommp_sym.display.booktabs import aligned, in_notation, words
from pommp_sym.display.digits import fixed, places_for, places_showing
from pommp_sym.display.layout import TypesetColumn, typeset
from pommp_sym.display.text import printable
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.scalars import whole

#: Names of columns, in a sequence or with commas between them.
Names = Iterable[str] | str

_MOST_DIGITS = 17
#: A smaller number is shorter in full than with an exponent.
_WRITTEN_WHOLE = 1e7


class Computed(NamedTuple):
    """A number with its absolute error, and the decimal places that it usually gets."""

    value: float
    error: float
    places: int

    def wanted_places(self, digits: int | None) -> int:
        return self.places if digits is None else _significant(self.value, digits)

    def text(self, digits: int | None) -> str:
        return fixed(self.value, places_for(self.error, self.wanted_places(digits)))

    def is_cut_short(self, digits: int | None) -> bool:
        wanted = self.wanted_places(digits)
        return math.isfinite(self.value) and places_for(self.error, wanted) < wanted


def _significant(value: float, digits: int) -> int:
    """The places of `value` once it is rounded, since 9.9996 to four digits is 10.00."""
    return places_showing([float(f"{value:.{digits}g}")], digits) if value else 0


class Column(NamedTuple):
    """`cells` are numbers, `Computed` or already written, unless they are `words`.

    `heading` stands for `name` in LaTeX, and `key` is another name that selects it. A column that
    is `optional` is shown only if it is asked for.
    """

    name: str
    cells: Sequence[Any]
    heading: str = ""
    words: bool = False
    optional: bool = False
    key: str = ""

    @classmethod
    def of_numbers(
        cls,
        name: str,
        values: Sequence[float | None],
        errors: Sequence[float] | float = 0.0,
        heading: str = "",
        *,
        places: int | None = None,
        digits: int = 6,
        optional: bool = False,
    ) -> "Column":
        """Shown to `places` decimals, or else to `digits` significant digits. None is no value."""

        def cell(value: float, error: float) -> Computed:
            usual = _significant(value, digits)
            if abs(value) < _WRITTEN_WHOLE:
                usual = max(usual, 0)
            return Computed(value, error, usual if places is None else places)

        each = errors if isinstance(errors, Iterable) else [errors] * len(values)
        cells = ["" if v is None else cell(v, e) for v, e in zip(values, each, strict=True)]
        return cls(name, cells, heading, optional=optional)

    def values(self) -> list[Any]:
        return [cell.value if isinstance(cell, Computed) else cell for cell in self.cells]

    def rounded(self, digits: int | None) -> "Column":
        cells = [cell.text(digits) if isinstance(cell, Computed) else cell for cell in self.cells]
        return self._replace(cells=cells)

    def is_cut_short(self, digits: int | None) -> bool:
        return any(isinstance(cell, Computed) and cell.is_cut_short(digits) for cell in self.cells)


class Table(NamedTuple):
    """`notes` go below it. If it is `sideways`, its first column names the rows, with no header.

    `deferred` makes the optional columns that cost too much to make before they are asked for.
    A column named "error" is the error of the columns in `error_of`, or else of them all.
    """

    columns: Sequence[Column]
    notes: Sequence[str] = ()
    sideways: bool = False
    deferred: Mapping[str, Callable[[], Column]] = MappingProxyType({})
    error_of: Sequence[str] = ()

    @classmethod
    def of_rows(
        cls, names: Iterable[str], rows: Iterable[Iterable[Any]], notes: Sequence[str] = ()
    ) -> "Table":
        """A table whose cells are taken as they are."""
        columns = zip(names, zip(*rows, strict=True), strict=True)
        return cls([Column(name, cells, words=True) for name, cells in columns], notes)

    def chosen(self, names: Names) -> list[Column]:
        known = {name: c for c in self.columns for name in (c.key, c.name) if name}
        wanted = listed(names)
        unknown = [name for name in wanted if name not in known and name not in self.deferred]
        if unknown:
            choices = [*(column.name for column in self.columns), *self.deferred]
            hint = suggestion(unknown[0], choices)
            raise InputError(f"the table has no column {shown(unknown[0])}; {hint}")
        return [known[name] if name in known else self.deferred[name]() for name in wanted]

    def _usual(self, digits: int | None) -> list[Column]:
        """An error says nothing unless it explains why a number has fewer digits."""
        usual = [column for column in self.columns if not column.optional]
        covered = [c for c in usual if c.name in self.error_of or not self.error_of]
        limited = any(column.is_cut_short(digits) for column in covered)
        return [column for column in usual if limited or column.name != "error"]

    def _written(self, names: Names | None = None, digits: int | None = None) -> list[Column]:
        digits = checked_digits(digits)
        columns = self._usual(digits) if names is None else self.chosen(names)
        return [column.rounded(digits) for column in columns]

    def text(self, columns: Names | None = None, digits: int | None = None) -> str:
        header, *rows = zip(*map(_padded, self._written(columns, digits)), strict=True)
        lines = ["  ".join(row).rstrip() for row in (rows if self.sideways else [header, *rows])]
        if self.notes:
            lines += ["", *map(printable, self.notes)]
        return "\n".join(lines)

    def html(self) -> str:
        header, *cells = zip(*([c.name, *c.cells] for c in self._written()), strict=True)
        if self.sideways:
            left = ' style="text-align: left"'
            rows = [_tagged("th", row[:1]) + _tagged("td", row[1:], left) for row in cells]
        else:
            rows = [_tagged("th", header), *(_tagged("td", row) for row in cells)]
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<table>{body}</table>{_tagged('p', self.notes)}"

    def latex(
        self,
        columns: Names | None = None,
        digits: int | None = None,
        width: str | float | None = None,
        notation: Mapping[str, str] | None = None,
    ) -> str:
        rewrite = str if notation is None else in_notation(notation)
        return typeset(
            [_in_latex(column, rewrite) for column in self._written(columns, digits)], width
        )


def listed(names: Names) -> list[str]:
    given = names.split(",") if isinstance(names, str) else names
    wanted = [str(name).strip() for name in given] if isinstance(given, Iterable) else []
    if not any(wanted):
        raise InputError(f"columns is {shown(names)}; give the names of one or more columns")
    return list(dict.fromkeys(filter(None, wanted)))


def checked_digits(digits: int | str | None) -> int | None:
    return None if digits is None else whole(digits, "digits", 1, _MOST_DIGITS)


def _in_latex(column: Column, rewrite: Callable[[str], str]) -> TypesetColumn:
    heading = rewrite(column.heading) or words(column.name.replace("_", " "))
    if column.words:
        return TypesetColumn("l", heading, [rewrite(words(cell)) for cell in column.cells])
    return TypesetColumn("r", heading, aligned(column.cells))


def _tagged(tag: str, texts: Iterable[str], attributes: str = "") -> str:
    return "".join(f"<{tag}{attributes}>{escape(text)}</{tag}>" for text in texts)


def _padded(column: Column) -> list[str]:
    """The name and the cells at one width: words to the left, and numbers by their points."""
    name, *cells = map(printable, [column.name, *column.cells])
    if not column.words:
        tails = [len(cell) - len(cell.partition(".")[0]) for cell in cells]
        longest = max(tails, default=0)
        cells = [cell + " " * (longest - tail) for cell, tail in zip(cells, tails, strict=True)]
    width = max(map(len, [name, *cells]))
    justify = str.ljust if column.words else str.rjust
    return [justify(cell, width) for cell in (name, *cells)]
