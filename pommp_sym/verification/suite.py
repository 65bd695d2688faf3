"""The whole cross-validation. It is seeded, so two runs give the same report."""

from collections.abc import Callable, Iterable

from pommp_sym.display.progress import Progress
from pommp_sym.paper.corrected import corrected_example
from pommp_sym.process_state import exclusive
from pommp_sym.verification import discounting, example
from pommp_sym.verification.exact_cases import exact_cases
from pommp_sym.verification.general import general_results
from pommp_sym.verification.report import Check, Report


def run_suite(progress: Progress) -> Report:
    stages: list[Callable[[], Iterable[Check]]] = [
        lambda: example.against_quadrature(corrected_example()),
        lambda: example.against_differentiation(corrected_example()),
        lambda: example.against_spectral(corrected_example()),
        lambda: example.against_the_grid(corrected_example()),
        lambda: example.against_the_process(corrected_example()),
        example.kernel_of_rank_two,
        exact_cases,
        general_results,
        discounting.against_direct_costs,
        example.printed_against_its_kernel,
    ]
    checks: list[Check] = []
    for done, stage in enumerate(stages, 1):
        with exclusive():
            checks += stage()
        progress(done, len(stages))
    findings = (example.printed_is_not_the_process(),)
    return Report(all(check.passed for check in checks), tuple(checks), findings)
