"""Everything in derivations/ and figures/, made in memory, so that a failure writes nothing."""

from typing import NamedTuple

from pommp_sym.errors import CheckError
from pommp_sym.paper import printed
from pommp_sym.paper.errata import errata
from pommp_sym.paper.models import paper_model
from pommp_sym.publishing import gallery, hermite_tables, tables, tex, theory
from pommp_sym.publishing.checks import verification
from pommp_sym.publishing.document import FOLDER, MAIN, main_file
from pommp_sym.publishing.gallery import Announce
from pommp_sym.publishing.results import numerical_results
from pommp_sym.publishing.theory.certification import certification
from pommp_sym.studies.comparison import compare
from pommp_sym.verification.report import Report
from pommp_sym.verification.verify import verify


class Reproduction(NamedTuple):
    """`files` are named relative to the output folder."""

    files: gallery.Files
    report: Report


def reproduce(announce: Announce, *, svg: bool = False) -> Reproduction:
    """All but the document's PDF. Raises CheckError if a check fails."""
    announce("Deriving the formulas")
    sections = theory.fragments()
    report = verify(progress=lambda done, total: announce(f"{done} of {total} groups of checks"))
    _require_passed(report, announce)

    announce("Solving the paper's cases")
    measurements, cases = printed.table_1(), printed.table_2()
    comparisons = [compare(paper_model(*case.sigmas)) for case in cases]
    announce("Proving their optima")
    proof = certification(cases)
    announce("Computing the evidence for the errata")
    closing = {
        "proof": proof,
        "errata": errata(measurements, cases),
        "verification": verification(report),
    }
    texts = {
        MAIN.name: main_file(sections, numerical_results(cases, comparisons)),
        **{f"{stem}.tex": text for stem, text in (sections | closing).items()},
        "table-1.tex": tables.table_1(measurements),
        "table-1.csv": tables.table_1_data(measurements),
        "table-2.tex": tables.table_2(cases),
        "table-2.csv": tables.table_2_data(cases),
        "table-rules.tex": tables.rules_table(cases, comparisons),
        "table-rules.csv": tables.rules_data(cases, comparisons),
        **hermite_tables.files(cases),
    }
    files: gallery.Files = {FOLDER / name: text for name, text in texts.items()}
    return Reproduction(files | gallery.paper_figures(svg, announce), report)


def typeset(files: gallery.Files) -> tex.Compiled:
    sources = {path.as_posix(): content for path, content in files.items()}
    return tex.compile_pdf(sources, MAIN.as_posix())


def _require_passed(report: Report, announce: Announce) -> None:
    for check in report.checks:
        if not check.passed:
            name, first, second, _, tolerance, _ = check.cells()
            announce(f"FAILED: {name}: {first} against {second}, with a tolerance of {tolerance}")
    if not report.passed:
        raise CheckError(f"{report.summary} Nothing was written; run pommp verify for the report")
