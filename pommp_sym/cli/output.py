"""Results go to standard output; progress and warnings go to standard error."""

import json
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from pommp_sym.display.record import Record


def show(*records: "Record", as_json: bool) -> None:
    """Print results as tables, or merged into one strict JSON object."""
    if as_json:
        merged = {name: value for record in records for name, value in record.as_dict().items()}
        click.echo(json.dumps(merged, allow_nan=False))
    else:
        click.echo("\n\n".join(map(str, records)))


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
