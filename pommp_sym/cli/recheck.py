"""`pommp recheck`"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pommp_sym.cli.options import json_option
from pommp_sym.cli.output import note, show
from pommp_sym.cli.table_options import refuse_to_overwrite

if TYPE_CHECKING:
    from pommp_sym.proofs.checker.enclosure import Enclosure

latex_option = click.option(
    "--latex",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Write what is proved as a paragraph of LaTeX.",
)


def write_latex(proof: "Enclosure", path: Path | None) -> None:
    from pommp_sym.files.writing import write_files

    if path is not None:
        write_files({path: proof.latex()})
        note(f"Wrote {path}")


@click.command("recheck")
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
@latex_option
@json_option
def command(path: Path, latex: Path | None, as_json: bool) -> None:
    """Prove a saved certificate again, with only the checker.

    \b
    Example:
      pommp recheck proof.json
    """
    from pommp_sym.proofs.checker.enclosure import recheck

    refuse_to_overwrite(latex, "--latex", path)
    proof = recheck(path)
    show(proof, as_json=as_json)
    write_latex(proof, latex)
