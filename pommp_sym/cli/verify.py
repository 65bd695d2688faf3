"""`pommp verify`."""

from typing import TYPE_CHECKING

import click

from pommp_sym.cli.options import json_option, model_options
from pommp_sym.cli.output import show
from pommp_sym.cli.progress import counting

if TYPE_CHECKING:
    from pommp_sym.model import Model
    from pommp_sym.verification.formula import FormulaReport
    from pommp_sym.verification.report import Report


@click.command()
@model_options(required=False)
@click.option("--formula", metavar="TEXT", help="Your formula, in qbar, g, K, m1 and m2.")
@click.option(
    "--quantity",
    metavar="NAME",
    help="What it gives: cycle_length, cycle_cost, average_cost or derivative.",
)
@click.option(
    "--range",
    "bounds",
    nargs=2,
    metavar="LOW HIGH",
    help="Thresholds between which to check it.  [default: g/20 to g]",
)
@json_option
def command(
    model: "Model | None",
    formula: str | None,
    quantity: str | None,
    bounds: tuple[str, str] | None,
    as_json: bool,
) -> None:
    """Check every closed form against independent numerics, or check a formula of your own.

    The exit status is 1 if a check fails.

    \b
    Examples:
      pommp verify
      pommp verify model.toml --formula "1 + ln(g/qbar)" --quantity cycle_length --range 0.75 0.89
    """
    from pommp_sym.verification.verify import verify

    report: FormulaReport | Report
    if any(argument is not None for argument in (model, formula, quantity, bounds)):
        report = verify(model, formula, quantity, bounds)
    else:
        with counting("groups of checks") as progress:
            report = verify(progress=progress)
    show(report, as_json=as_json)
    if not report.passed:
        raise click.exceptions.Exit(1)
