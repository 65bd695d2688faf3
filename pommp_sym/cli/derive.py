"""`pommp derive`."""

import re
from pathlib import Path
from typing import Any

import click

from pommp_sym.cli.options import json_option, out_option
from pommp_sym.cli.output import note, show
from pommp_sym.errors import InputError

_PAPER_TITLE = "When to investigate a two-state process: the derivations"
_LONGEST_STEM = 80


@click.command()
@click.option("--in-control", metavar="F1", help='Distribution in control, such as "power(2, a)".')
@click.option("--out-of-control", metavar="F2", help="Distribution out of control.")
@click.option("--rank", metavar="N", help="Cut the series for two normals at this rank.")
@click.option("--repair", metavar="COST", help='Cost of a repair: a number, or "repair" as a name.')
@click.option("--width", metavar="LENGTH", help="Fit the formulas to a column, as in 8.5cm.")
@out_option
@json_option
def command(
    in_control: str | None,
    out_of_control: str | None,
    width: str | None,
    out: Path,
    as_json: bool,
    **options: Any,
) -> None:
    """Derive closed forms, and write them as LaTeX under DIR/derivations.

    With a pair of distributions, whose parameters may be names, derive theirs for every
    threshold. Without one, write the paper's derivations, both as printed and corrected.

    \b
    Example:
      pommp derive --in-control "power(2, a)" --out-of-control "power(5, a)" --out results
    """
    from pommp_sym.paper.corrected import corrected_example
    from pommp_sym.publishing.tex import document
    from pommp_sym.publishing.theory import after_notation, fragments
    from pommp_sym.symbolic.derive import derive

    if in_control is None and out_of_control is None:
        if width or any(options.values()):
            raise InputError(
                "--rank, --repair and --width need a pair; give --in-control and --out-of-control"
            )
        derivation = corrected_example()
        _write(out, "theory", document("\n".join(fragments().values()), _PAPER_TITLE))
    elif in_control is None or out_of_control is None:
        raise InputError(
            "a pair needs both --in-control and --out-of-control; give both or neither"
        )
    else:
        derivation = derive(in_control, out_of_control, **options)
        source = document(after_notation(derivation, width))
        _write(out, _stem(in_control, out_of_control), source)
    show(derivation, as_json=as_json)


def _stem(in_control: str, out_of_control: str) -> str:
    """A file name that any system accepts, and that is none of those that `reproduce` writes."""
    words = (
        re.findall("[A-Za-z0-9]+", text.replace(".", "p")) for text in (in_control, out_of_control)
    )
    return "-vs-".join("-".join(some)[: _LONGEST_STEM // 2] for some in words)


def _write(out: Path, stem: str, source: str) -> None:
    from pommp_sym.files.writing import write_files
    from pommp_sym.publishing.tex import compile_pdf, has_pdflatex

    path = out / "derivations" / f"{stem}.tex"
    files: dict[Path, str | bytes] = {path: source}
    if has_pdflatex():
        compiled = compile_pdf({"main.tex": source})
        files[path.with_suffix(".pdf")] = compiled.pdf
        for problem in compiled.problems:
            note(f"Warning from pdflatex: {problem}")
    else:
        note("pdflatex was not found, so there is no PDF.")
    write_files(files)
    note(f"Wrote {' and '.join(map(str, files))}")
