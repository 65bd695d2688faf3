"""A figure as a file whose bytes do not depend on when it was made, and its data as CSV."""

import io
import logging
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pommp_sym.display.text import csv_text
from pommp_sym.errors import InputError, shown
from pommp_sym.files.writing import write_files
from pommp_sym.process_state import exclusive

_METADATA: dict[str, dict[str, None]] = {
    "pdf": dict.fromkeys(("Creator", "Producer", "CreationDate")),
    "png": dict.fromkeys(("Software",)),
    "svg": dict.fromkeys(("Creator", "Date")),
}
_EMBEDDING: Any = {"pdf.fonttype": 42, "svg.hashsalt": "pommp", "savefig.bbox": None}
_DATA: WeakKeyDictionary[Axes, Mapping[str, Any]] = WeakKeyDictionary()


def save(ax: Axes, path: str | PathLike[str]) -> None:
    """Write the figure of `ax` as PDF, PNG or SVG, by the ending of `path`, with fonts embedded."""
    path = Path(path)
    write_files({path: rendered(ax, image_format(path))})


def data(ax: Axes) -> dict[str, list[Any]]:
    """The numbers that one of this module's functions last drew on `ax`, by column."""
    if not isinstance(ax, Axes) or ax not in _DATA:
        raise InputError("these axes hold no data of ours; give what a plot function returned")
    return {
        name: column.tolist() if hasattr(column, "tolist") else list(column)
        for name, column in _DATA[ax].items()
    }


def record(ax: Axes, columns: Mapping[str, Any]) -> None:
    _DATA[ax] = columns


def record_rows(ax: Axes, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    record(ax, dict(zip(header, zip(*rows, strict=True), strict=True)))


def data_as_csv(ax: Axes) -> str:
    columns = data(ax)
    return csv_text(list(columns), zip(*(map(_cell, c) for c in columns.values()), strict=True))


def _cell(value: object) -> object:
    """Twelve digits: more than a figure can show, and fewer than rounding disturbs."""
    if isinstance(value, float):
        return None if math.isnan(value) else float(f"{value:.12g}")
    return value


def image_format(path: Path) -> str:
    kind = path.suffix[1:].lower()
    if kind not in _METADATA:
        raise InputError(f"cannot draw into {shown(str(path))}; end its name in .pdf, .png or .svg")
    return kind


def rendered(ax: Axes, kind: str) -> bytes:
    figure = ax.figure.figure if isinstance(ax, Axes) else None
    if not isinstance(figure, Figure):
        raise InputError(f"cannot save {shown(ax)}; give the axes that a plot function returned")
    image = io.BytesIO()
    with exclusive(), matplotlib.rc_context(_EMBEDDING), _quiet_fonts():
        figure.savefig(image, format=kind, dpi=300, metadata=_METADATA[kind])
    return image.getvalue()


@contextmanager
def _quiet_fonts() -> Iterator[None]:
    """The subsetter complains of the dates in Matplotlib's own fonts; a lacking glyph is a box."""
    logger = logging.getLogger("fontTools")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
            yield
    finally:
        logger.setLevel(level)
