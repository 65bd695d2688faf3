"""`pommp figures`"""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pommp_sym.cli.exports import refuse_unwritable
from pommp_sym.cli.options import json_option, model_options, out_option
from pommp_sym.cli.output import note
from pommp_sym.errors import AccuracyError

if TYPE_CHECKING:
    from pommp_sym.model import Model

svg_option = click.option("--svg", is_flag=True, help="Write SVG as well as PDF and PNG.")


@click.command("figures")
@model_options(required=False)
@out_option
@svg_option
@json_option
def command(model: "Model | None", out: Path, svg: bool, as_json: bool) -> None:
    """Draw the paper's figures, or your own model's.

    They go in DIR/figures, each as PDF and PNG with its data as CSV. Those of MODEL are named
    model-*; one that does not apply to it is left out, with the reason.

    \b
    Example:
      pommp figures model.toml --out results --svg
    """
    from pommp_sym.files.writing import write_files
    from pommp_sym.publishing import gallery

    refuse_unwritable(out / gallery.FOLDER)
    if model is None:
        files, omitted = gallery.Gallery(gallery.paper_figures(svg, note), {})
    else:
        files, omitted = gallery.draw_all(gallery.model_drawers(model), svg, note)
    write_files({out / path: content for path, content in files.items()})

    for name, reason in omitted.items():
        note(f"Left out {name}: {reason}")
        if any((out / gallery.FOLDER).glob(f"{name}.*")):
            note(f"Warning: the {name} files that are there come from an earlier run.")
    if as_json:
        written = [str(out / path) for path in files]
        click.echo(
            json.dumps({"files": written, "omitted": {k: str(v) for k, v in omitted.items()}})
        )
    else:
        count = len({path.stem for path in files})
        click.echo(f"Wrote {count} figures, with their data, in {out / gallery.FOLDER}")
    if failed := [name for name, reason in omitted.items() if isinstance(reason, AccuracyError)]:
        raise AccuracyError(f"the accuracy was not reached for {', '.join(failed)}; see above")
