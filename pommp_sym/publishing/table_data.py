"""The numbers of the document's tables as CSV, with more digits than it prints."""

from collections.abc import Sequence

from pommp_sym.display.text import csv_text
from pommp_sym.paper.printed import Measurement, TableCell
from pommp_sym.studies.comparison import Comparison


def table_1(measurements: Sequence[Measurement]) -> str:
    header = ("threshold", "printed_average_cost", "grid_average_cost", "average_cost")
    rows = [
        (float(m.threshold), float(m.printed), round(m.on_grid, 9), round(m.exact.average_cost, 9))
        for m in measurements
    ]
    return csv_text(header, rows)


def table_2(cases: Sequence[TableCell]) -> str:
    versions = ("printed_", "grid_", "")
    header = [f"{version}{name}" for version in versions for name in ("average_cost", "threshold")]
    rows = [
        (
            *(*case.sigmas, float(case.printed_cost), float(case.printed_threshold)),
            *(round(case.on_grid.average_cost, 9), case.on_grid.threshold),
            *(round(case.exact.average_cost, 9), round(case.exact.threshold, 7)),
        )
        for case in cases
    ]
    return csv_text(["sigma1", "sigma2", *header], rows)


def rules_table(cases: Sequence[TableCell], comparisons: Sequence[Comparison]) -> str:
    rows = [
        (*case.sigmas, rule.name, *(round(cost, 9) for cost in rules.defined(rule.name)))
        for case, rules in zip(cases, comparisons, strict=True)
        for rule in rules.rules
    ]
    return csv_text(("sigma1", "sigma2", "rule", "average_cost", "loss"), rows)
