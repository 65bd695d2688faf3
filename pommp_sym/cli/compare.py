"""`pommp compare`"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pommp_sym.cli.exports import export, export_flags
from pommp_sym.cli.options import json_option, model_options
from pommp_sym.cli.output import show

if TYPE_CHECKING:
    from pommp_sym.model import Model


@click.command("compare")
@model_options()
@click.option("--tolerance", metavar="T", help="The optimum's largest error, over m2 - m1.")
@export_flags
@json_option
def command(model: "Model", tolerance: str | None, exports: dict[str, Path], as_json: bool) -> None:
    """Find what simpler rules lose against the best policy.

    The rules are: never, always, the best fixed interval, the best limit on the last observation,
    and a 3-sigma limit. Their costs are exact.

    \b
    Example:
      pommp compare model.toml --latex rules.tex --plot rules.pdf
    """
    from pommp_sym.studies.comparison import compare

    result = compare(model, tolerance=tolerance)
    show(result, as_json=as_json)
    export(result, exports, lambda: import_module("pommp_sym.plot").comparison(result))
