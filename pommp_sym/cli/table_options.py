"""The flags that say how to read a table, shared by `fit` and `monitor`."""

import functools
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pommp_sym.cli.options import Callback
from pommp_sym.cli.output import note
from pommp_sym.errors import InputError, shown, suggestion

if TYPE_CHECKING:
    from pommp_sym.files.tables import History

_FLAGS = {
    "column": ("NAME", "Column of observations, by name or position."),
    "investigated": ("NAME", "Column that marks investigations.  [default: investigated]"),
    "sheet": ("NAME", "Sheet of a workbook."),
    "rows": ("FIRST:LAST", "Rows of data, as a spreadsheet numbers them."),
    "order": ("ORDER", "oldest-first or newest-first."),
    "empty-rows": ("WHAT", "skip, or missing for periods with no observation.  [default: skip]"),
    "delimiter": ("NAME", "comma, semicolon, tab, pipe, space or none."),
    "decimal": ("MARK", "Decimal mark: point or comma."),
    "encoding": ("NAME", "Text encoding, such as cp1251."),
}
_CHOICES = {
    "order": {name: name for name in ("oldest-first", "newest-first")},
    "empty-rows": {name: name for name in ("skip", "missing")},
    "decimal": {"point": ".", "comma": ","},
}


def table_flags(callback: Callback) -> Callback:
    """Add the flags. The callback gets those that were given, as the dict `table`."""

    @functools.wraps(callback)
    def with_table(**arguments: Any) -> None:
        given = {name: arguments.pop(name.replace("-", "_")) for name in _FLAGS}
        callback(table={k: v for k, v in given.items() if v is not None}, **arguments)

    for name, (metavar, text) in reversed(_FLAGS.items()):
        click.option(f"--{name}", metavar=metavar, help=text)(with_table)
    return with_table


def load_history(path: Path, table: dict[str, str]) -> "History":
    """Read the file, and say what was read and assumed."""
    from pommp_sym.files.tables import TableOptions, read_history
    from pommp_sym.files.tables.delimited import DELIMITERS

    settings: dict[str, Any] = dict(table)
    for name, choices in (_CHOICES | {"delimiter": DELIMITERS}).items():
        if name in table:
            settings[name] = _choice(name, table[name], choices)
    if "rows" in table:
        settings["rows"] = _row_range(table["rows"])
    history = read_history(
        path, TableOptions(**{k.replace("-", "_"): v for k, v in settings.items()})
    )
    note(
        f"Read {len(history.observations):,} periods of {shown(history.label)}, "
        f"{history.investigated.sum():,} of them starting with an investigation."
    )
    for remark in history.notes:
        note(f"Note: {remark}")
    return history


def _choice(flag: str, given: str, choices: dict[str, str]) -> str:
    chosen = choices.get(given.lower(), given.replace("\\t", "\t"))
    if chosen not in choices.values():
        raise InputError(f"--{flag} is {shown(given)}; {suggestion(given, choices)}")
    return chosen


def _row_range(given: str) -> tuple[int, int]:
    if ends := re.fullmatch(r"([0-9]{0,9}) *[:-] *([0-9]{0,9})", given.strip()):
        first, last = int(ends[1] or 0), int(ends[2] or 10**9)
        if ends[1] and 1 <= first <= last:
            return first, last
    raise InputError(
        f"--rows is {shown(given)}; give the first and last row of data, as in 2:53, or 2: for all "
        "from row 2"
    )


def refuse_to_overwrite(output: Path | None, flag: str, *inputs: Path | None) -> None:
    """Under any spelling of its path, or through a link."""
    for source in inputs:
        try:
            same = output is not None and source is not None and output.resolve().samefile(source)
        except (OSError, ValueError, RuntimeError):
            continue
        if same:
            raise InputError(f"{flag} would overwrite {shown(str(source))}; choose another name")
