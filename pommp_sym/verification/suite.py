"""The whole cross-validation. It is seeded, so two runs give the same report."""

from collections.abc import Callable, Iterable

from pommp_sym.symbolic.examples import corrected_example
from pommp_sym.verification import example
from pommp_sym.verification.exact_cases import exact_cases
from pommp_sym.verification.general import general_results
from pommp_sym.verification.report import Check, Report

#: Called with a few words as each stage begins.
Progress = Callable[[str], None]


def run_suite(progress: Progress | None = None) -> Report:
    stages: dict[str, Callable[[], Iterable[Check]]] = {
        "quadrature": lambda: example.against_quadrature(corrected_example()),
        "derivatives": lambda: example.against_differentiation(corrected_example()),
        "the spectral solver": lambda: example.against_spectral(corrected_example()),
        "the paper's grid": lambda: example.against_the_grid(corrected_example()),
        "simulation": lambda: example.against_the_process(corrected_example()),
        "the exact cases": exact_cases,
        "the general results": general_results,
        "the example as printed": example.printed_against_its_kernel,
    }
    checks: list[Check] = []
    for name, stage in stages.items():
        if progress:
            progress(f"checking {name}")
        checks += stage()
    findings = (example.printed_is_not_the_process(),)
    return Report(all(check.passed for check in checks), tuple(checks), findings)
