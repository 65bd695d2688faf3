"""Whatever a Python user holds their observations in, as a History."""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommp_sym.distributions import Array
from pommp_sym.errors import InputError, shown
from pommp_sym.files.decoding import printable
from pommp_sym.files.tables import History
from pommp_sym.files.tables.cells import Cell
from pommp_sym.files.tables.columns import read_marks, read_numbers


def as_history(observations: Any, investigated: Any = None) -> History:
    """None, NaN, pandas' NA and masked entries are missing. The two are matched by position."""
    if isinstance(observations, History) and investigated is None:
        return observations
    values = _numbers(_column(observations, "observations"))
    if not len(values):
        raise InputError("there are no observations; give one for each period")
    marks = np.zeros(len(values), bool)
    if investigated is not None:
        marks = read_marks(_cells(_column(investigated, "investigated")), _row)
    if len(marks) != len(values):
        raise InputError(
            f"there are {len(values)} observations but {len(marks)} entries in investigated; "
            "give a yes or no for each period"
        )
    indexed = all(hasattr(series, "iloc") for series in (observations, investigated))
    if indexed and not observations.index.equals(investigated.index):
        raise InputError("observations and investigated have different indexes; align them first")
    name = getattr(observations, "name", None)
    return History(values, marks, printable(name) if isinstance(name, str) else "observation")


def _row(index: int) -> str:
    return f"row {index + 1}"


def _column(given: Any, name: str) -> NDArray[Any]:
    if isinstance(given, str | bytes | PathLike | Mapping | Set) or not isinstance(given, Iterable):
        raise InputError(f"{name} is {shown(given)}; give a list, NumPy array or pandas Series")
    if isinstance(given, np.ma.MaskedArray):
        column = np.where(np.ma.getmaskarray(given), np.array(None), given.data)
    elif hasattr(given, "__array__"):
        column = np.asarray(given)
    else:
        column = np.fromiter(given, object)
    if column.ndim == 2 and column.shape[1] == 1:
        column = column[:, 0]
    if column.ndim != 1:
        raise InputError(f"{name} has the shape {column.shape}; give one column")
    if column.dtype.kind in "mMcV":
        raise InputError(f"{name} holds {column.dtype} values; give real numbers")
    return column


def _numbers(column: NDArray[Any]) -> Array:
    if column.dtype.kind in "biuf" and not np.isinf(column).any():
        return column.astype(float)
    return read_numbers(_cells(column), _row, decimal=".")[0]


def _cells(column: NDArray[Any]) -> list[Cell]:
    return [_cell(value) for value in column.tolist()]


def _cell(value: Any) -> Cell:
    if isinstance(value, float | int | numbers.Real | Decimal | np.bool_):
        try:
            number = float(value)
        except (OverflowError, ValueError):
            return math.inf
        return "" if math.isnan(number) else number
    # None and pandas' NA print as words that mean a missing value.
    return "" if value is np.ma.masked else str(value)
