"""How a result shows itself: as a table in a terminal and in Jupyter, and as a dict for JSON."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any

from pommp_sym.display.digits import justified, readable
from pommp_sym.display.table import Table


@dataclass(frozen=True, repr=False)
class Record:
    """Base of the results. A field declared with `repr=False` is neither shown nor in the JSON."""

    def as_dict(self) -> dict[str, Any]:
        """The fields as strict JSON: infinity is None, and an mpmath number is a string."""
        return {name: plain(value, self._digits()) for name, value in self._items()}

    def _digits(self) -> int | None:
        return None

    def _errors(self) -> dict[str, float]:
        """How far each number may be out, by name. It is shown to no more digits than that."""
        return {}

    def _items(self) -> list[tuple[str, Any]]:
        return [(item.name, getattr(self, item.name)) for item in fields(self) if item.repr]

    def _rows(self) -> list[tuple[str, str]]:
        """Names and values, as a person should read them."""
        errors, most = self._errors(), self._digits() or 12
        return [
            (name, justified(value, errors.get(name, 0), 2 if name == "error" else most))
            for name, value in self._items()
            if value is not None
        ]

    def _table(self) -> Table:
        return Table.of_rows(("", ""), self._rows())._replace(sideways=True)

    def __str__(self) -> str:
        return self._table().text()

    def __repr__(self) -> str:
        return f"{type(self).__name__}\n  " + str(self).replace("\n", "\n  ")

    def _repr_html_(self) -> str:
        return self._table().html()


@dataclass(frozen=True, repr=False)
class TabularRecord(Record, ABC):
    """A result with many rows. A subclass also gives the rounded `_table` that a person reads."""

    @abstractmethod
    def rows(self) -> list[dict[str, Any]]:
        """One flat dict a row, unrounded, as `pandas.DataFrame` takes them."""

    def csv(self) -> str:
        rows = self.rows()
        return Table.of_rows(rows[0], (row.values() for row in rows)).csv()

    def latex(self) -> str:
        """A table that needs the package booktabs, and longtable if it is too long for a page."""
        return self._table().latex()


def plain(value: Any, digits: int | None = None) -> Any:
    """`value` in the types that strict JSON has."""
    if isinstance(value, Record):
        return value.as_dict()
    if hasattr(value, "_mpf_"):
        return readable(value, digits or 30) if math.isfinite(value) else None
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {name: plain(item, digits) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, digits) for item in value]
    return value
