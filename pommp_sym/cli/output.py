"""Results go to standard output; progress and warnings go to standard error."""

import json
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from pommp_sym.results import Record


def show(*records: "Record", as_json: bool) -> None:
    """Print results as tables, or merged into one strict JSON object."""
    if as_json:
        merged = {name: value for record in records for name, value in record.as_dict().items()}
        click.echo(json.dumps(merged, allow_nan=False))
    else:
        click.echo("\n\n".join(map(str, records)))


def note(message: str) -> None:
    click.echo(message, err=True)
