"""`pommp monitor`: from a model and a table of periods to a decision."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pommp_sym.cli.options import build_model, json_option, model_flags
from pommp_sym.cli.output import note, show
from pommp_sym.cli.table_options import load_history, refuse_to_overwrite, table_flags
from pommp_sym.errors import InputError

if TYPE_CHECKING:
    from pommp_sym.files.tables import History
    from pommp_sym.history.monitoring import Monitoring


@click.command("monitor", short_help="Say whether a series calls for an investigation.")
@click.argument("paths", nargs=-1, metavar="[MODEL] FILE", type=click.Path(path_type=Path))
@model_flags
@click.option("--threshold", metavar="Q", help="Alarm below this belief.  [default: the optimum]")
@click.option(
    "--plot",
    "image",
    type=click.Path(path_type=Path),
    metavar="IMAGE",
    help="Draw the observations, belief and threshold, as PNG, PDF or SVG.",
)
@table_flags
@json_option
def command(
    paths: tuple[Path, ...],
    flags: dict[str, str],
    threshold: str | None,
    image: Path | None,
    table: dict[str, str],
    as_json: bool,
) -> None:
    """Run the belief through FILE, a CSV, TSV or xlsx table with one row a period.

    It says when an investigation was first called for, and whether one is called for now. A column
    named "investigated" restarts the belief. The model is the TOML file MODEL, or the flags.

    \b
    Example:
      pommp monitor model.toml costs.csv --column cost --plot belief.png
    """
    from pommp_sym.history.monitoring import monitor

    if len(paths) not in (1, 2) or paths[-1].suffix.lower() == ".toml":
        raise InputError("give the model file and then the table, as in model.toml costs.csv")
    refuse_to_overwrite(image, "--plot", *paths)
    model = build_model(paths[0] if len(paths) == 2 else None, flags)
    history = load_history(paths[-1], table)
    result = monitor(model, history, threshold=threshold)
    if image is not None:
        from pommp_sym import plot

        plot.save(plot.monitoring(result), image)
    show(result if as_json else replace(result, warnings=()), as_json=as_json)
    if not as_json:
        click.echo("\n" + "\n".join(_advice(result, history, model.g)))
    for warning in result.warnings:
        note(f"Warning: {warning}")


def _advice(result: "Monitoring", history: "History", g: float) -> list[str]:
    if result.threshold == 0:
        return ["Do not investigate: at a threshold of 0 the policy is never to do so."]
    if result.threshold == g and result.alarm_now:
        return ["Investigate now: at a threshold of g the policy is to do so after every period."]
    lines = []
    if result.first_alarm is not None:
        place = history.place(result.first_alarm - 1)
        lines.append(f"An investigation was first called for after {place}.")
    if result.cycle_alarm not in (None, result.first_alarm):
        place = history.place((result.cycle_alarm or 0) - 1)
        lines.append(f"Since the last investigation, one was first called for after {place}.")
    belief, threshold = _told_apart(result.beliefs[-1], result.threshold)
    if result.alarm_now:
        return [
            *lines,
            f"Investigate now: the belief, {belief}, is below the threshold, {threshold}.",
        ]
    verdict = f"the belief, {belief}, is not below the threshold, {threshold}."
    return [*lines, f"No investigation is called for now: {verdict}"]


def _told_apart(a: float, b: float) -> tuple[str, str]:
    digits = next((d for d in range(3, 17) if f"{a:.{d}g}" != f"{b:.{d}g}"), 6)
    return f"{a:.{digits}g}", f"{b:.{digits}g}"
