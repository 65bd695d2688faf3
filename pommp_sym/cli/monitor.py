"""`pommp monitor`: from a model and a table of periods to a decision."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pommp_sym.cli.options import build_model, json_option, model_flags
from pommp_sym.cli.table_options import load_table, refuse_to_overwrite, report, table_flags
from pommp_sym.errors import InputError

if TYPE_CHECKING:
    from pommp_sym.fitting.monitoring import Monitoring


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
    keep_wild: bool,
    as_json: bool,
) -> None:
    """Run the belief through FILE, a text or xlsx table with one row a period.

    It says when an investigation was first called for, and whether one is called for now. A column
    named "investigated" restarts the belief. The model is the TOML file MODEL, or the flags.
    With --by, each machine gets its own verdict, the most urgent first.

    \b
    Example:
      pommp monitor model.toml costs.csv --column cost --plot belief.png
    """
    from pommp_sym.fitting.monitoring import Monitoring, monitor

    if len(paths) not in (1, 2) or paths[-1].suffix.lower() == ".toml":
        raise InputError("give the model file and then the table, as in model.toml costs.csv")
    refuse_to_overwrite(image, "--plot", *paths)
    model = build_model(paths[0] if len(paths) == 2 else None, flags)
    data = load_table(paths[-1], table)
    result = monitor(model, **data, threshold=threshold, keep_wild=keep_wild)
    if image is not None:
        from pommp_sym import plot

        plot.save(plot.monitoring(result), image)
    advice = _advice(result, model.g) if isinstance(result, Monitoring) else []
    report(result, as_json, "\n".join(advice))


def _advice(result: "Monitoring", g: float) -> list[str]:
    from pommp_sym.records.history import place

    if result.threshold == 0:
        return ["Do not investigate: at a threshold of 0 the policy is never to do so."]
    if result.threshold == g and result.alarm_now:
        return ["Investigate now: at a threshold of g the policy is to do so after every period."]
    lines = []
    if result.first_alarm is not None:
        first = place(result.rows, result.first_alarm - 1)
        lines.append(f"An investigation was first called for after {first}.")
    if result.cycle_alarm is not None and result.cycle_alarm != result.first_alarm:
        first = place(result.rows, result.cycle_alarm - 1)
        lines.append(f"Since the last investigation, one was first called for after {first}.")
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
