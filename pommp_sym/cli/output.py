"""Results go to standard output; progress and warnings go to standard error."""

import codecs
import io
import json
import logging
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from pommp_sym.display.record import Record

_STAND_INS = {
    **dict.fromkeys("−–—─━", "-"),
    **{"≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "±": "+/-", "×": "x", "→": "->", "′": "'"},
    **{"∞": "inf", "√": "sqrt", "λ": "lambda", "²": "^2", "³": "^3", "\N{COMBINING MACRON}": "bar"},
}


def show(record: "Record", *, as_json: bool, **others: "Record") -> None:
    """Print results as tables, or merged into one strict JSON object.

    Where a field of one of the `others` clashes, its name goes before the field's.
    """
    if not as_json:
        click.echo("\n\n".join(map(str, (record, *others.values()))))
        return
    merged = record.as_dict()
    for name, other in others.items():
        for key, value in other.as_dict().items():
            merged[f"{name}_{key}" if key in merged else key] = value
    click.echo(json.dumps(merged, allow_nan=False))


def spell_out_missing_characters() -> None:
    """Where the output's encoding lacks a character, write <= for ≤ and beta for β."""
    codecs.register_error("pommp", _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="pommp")


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    name = unicodedata.name(character, "").split()
    if character in _STAND_INS:
        return _STAND_INS[character]
    if name[:1] == ["GREEK"]:
        return name[-1].title() if "CAPITAL" in name else name[-1].lower()
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return (plain or character.encode("ascii", "backslashreplace")).decode()


def note(message: str) -> None:
    click.echo(message, err=True)


@contextmanager
def remarks_shown() -> Iterator[None]:
    """Print the library's log, and each warning once, without Python's file and line."""
    said: set[str] = set()

    def show_warning(message: object, *where: object, **more: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            note(f"Warning: {message}")

    logger, handler = logging.getLogger("pommp_sym"), logging.StreamHandler(sys.stderr)
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
