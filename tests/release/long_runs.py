"""The released shape of what takes long to make. The tests that make it anyway call these."""

from pathlib import Path

from tests.release.shapes import has_fields, has_keys

_MODEL_FIGURES = (
    "cost derivative search grid-convergence spectral-convergence path sensitivity comparison"
)


def check_report(report):
    """The result of `verify()`, whose `as_dict()` is the JSON of `pommp verify`."""
    has_fields(report, "Report", "passed checks findings", "summary")
    has_fields(report.checks[0], "Check", "group name first second difference tolerance passed")
    has_fields(report.findings[0], "Finding", "name statement values")
    assert bool(report) == report.passed


def check_figures(summary):
    """The JSON of `pommp figures MODEL`, for a model whose λ is smooth."""
    has_keys(summary, "files omitted")
    _has_figures(summary, [f"model-{name}" for name in _MODEL_FIGURES.split()])


def check_reproduction(summary):
    """The JSON of `pommp reproduce`."""
    has_keys(summary, "passed checks pdf files")
    _has_figures(summary, f"{_MODEL_FIGURES} closed-form uniform-example table-2 benchmark".split())


def _has_figures(summary, names):
    written = {Path(path).name for path in summary["files"]}
    assert {f"{name}.{kind}" for name in names for kind in ("pdf", "png", "csv")} <= written
