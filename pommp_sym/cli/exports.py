"""The flags with which `sweep` and `compare` write their result to files."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pommp_sym.cli.options import Callback
from pommp_sym.cli.output import note
from pommp_sym.cli.table_options import refuse_to_overwrite
from pommp_sym.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pommp_sym.display.record import TabularRecord

_FLAGS = {
    "csv": ("FILE", "Write the table as CSV, unrounded."),
    "latex": ("FILE", "Write the table as LaTeX."),
    "plot": ("IMAGE", "Draw the result, as PDF, PNG or SVG."),
}


def export_flags(callback: Callback) -> Callback:
    """The callback gets the paths that were given, already checked, as the dict `exports`."""

    @functools.wraps(callback)
    def with_exports(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _FLAGS}
        exports = {name: path for name, path in given.items() if path is not None}
        for name, path in exports.items():
            refuse_to_overwrite(path, f"--{name}", click.get_current_context().params.get("path"))
            refuse_unwritable(path.parent)
            if path.is_dir():
                raise InputError(f"--{name} is the folder {path}; give the name of a file")
        if len(set(map(os.path.realpath, exports.values()))) < len(exports):
            raise InputError("two outputs have the same path; give each its own")
        if "plot" in exports:
            from pommp_sym.plot.export import image_format

            image_format(exports["plot"])
        callback(exports=exports, **arguments)

    for name, (metavar, text) in reversed(_FLAGS.items()):
        kind = click.Path(path_type=Path)
        click.option(f"--{name}", type=kind, metavar=metavar, help=text)(with_exports)
    return with_exports


def refuse_unwritable(folder: Path) -> None:
    """Catch the usual slip before a long run. Writing itself reports whatever else goes wrong."""
    try:
        nearest = next((place for place in (folder, *folder.parents) if place.exists()), Path())
    except (OSError, ValueError) as error:
        raise InputError(f"cannot write in {folder} ({error}); choose another place") from None
    if not nearest.is_dir():
        raise InputError(f"cannot write in {nearest}, which is a file; choose another place")


def export(table: "TabularRecord", exports: dict[str, Path], draw: Callable[[], "Axes"]) -> None:
    """The tables go first, so that a result that cannot be drawn is still kept."""
    from pommp_sym.files.writing import write_files

    writers = {"csv": table.csv, "latex": table.latex}
    texts = {exports[name]: write() for name, write in writers.items() if name in exports}
    write_files(texts)
    for path in texts:
        note(f"Wrote {path}")
    if "plot" in exports:
        from pommp_sym.plot import save

        save(draw(), exports["plot"])
        note(f"Wrote {exports['plot']}")
