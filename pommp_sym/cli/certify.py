"""`pommp certify`"""

from typing import TYPE_CHECKING

import click

from pommp_sym.cli.options import json_option, model_options
from pommp_sym.cli.output import show
from pommp_sym.cli.progress import counting

if TYPE_CHECKING:
    from pommp_sym.model import Model


@click.command("certify")
@model_options()
@click.option(
    "--width",
    default="1e-5",
    show_default=True,
    metavar="W",
    help="Greatest distance between the bounds, as a share of M2 - M1.",
)
@json_option
def command(model: "Model", width: str, as_json: bool) -> None:
    """Prove bounds on the least average cost.

    \b
    Example:
      pommp certify --in-control "normal(100, 5)" --out-of-control "normal(120, 5)" --g 0.9 --K 20
    """
    from pommp_sym.proofs.search.certify import certify

    with counting("halvings of the width") as progress:
        proof = certify(model, width, progress=progress)
    show(proof, as_json=as_json)
    if not as_json:
        click.echo("\nProved: no policy costs less than low a period, and one costs at most high.")
