"""`pommp evaluate`"""

from typing import TYPE_CHECKING, Any

import click

from pommp_sym.cli.options import json_option, method_options, model_options
from pommp_sym.cli.output import show

if TYPE_CHECKING:
    from pommp_sym.model import Model


@click.command("evaluate")
@model_options()
@click.option("--threshold", required=True, metavar="Q", help="Investigate below this belief.")
@click.option("--characteristics", is_flag=True, help="Add false alarms and run lengths.")
@method_options("spectral", "paper", "closed-form", "simulation")
@click.option("--seed", metavar="N", help="Simulation: the random seed.  [default: 0]")
@click.option("--cycles", metavar="N", help="Simulation: how many cycles to run.")
@json_option
def command(
    model: "Model", threshold: str, characteristics: bool, as_json: bool, **settings: Any
) -> None:
    """Find the average cost of a given threshold.

    \b
    Example:
      pommp evaluate model.toml --threshold 0.41 --characteristics
    """
    from pommp_sym import api

    result = api.evaluate(model, threshold, **settings)
    if characteristics:
        show(result, as_json=as_json, characteristics=api.characteristics(model, threshold))
    else:
        show(result, as_json=as_json)
