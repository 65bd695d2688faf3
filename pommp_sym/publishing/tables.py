"""The paper's Tables 1 and 2, printed beside computed, and the rules compared on its 25 cases.

Each comes as LaTeX, and as CSV with more digits.
"""

from collections.abc import Sequence

from pommp_sym.display.booktabs import aligned, centred, line, spanning, tabular
from pommp_sym.display.digits import fixed, places_for
from pommp_sym.display.text import csv_text
from pommp_sym.paper.printed import SIGMAS, Measurement, TableCell
from pommp_sym.publishing import floats
from pommp_sym.studies.comparison import Comparison

_RULES = ("never", "always", "fixed_interval", "three_sigma", "last_observation")
_SETUP = r"$f_1 = N(100, \sigma_1^2)$, $f_2 = N(120, \sigma_2^2)$, $g = 0.9$ and $K = 20$"


def _numbers(rows: Sequence[Sequence[str]]) -> list[Sequence[str] | str]:
    return list(zip(*map(aligned, zip(*rows, strict=True)), strict=True))


def _in_blocks(rows: list[Sequence[str] | str]) -> list[Sequence[str] | str]:
    """A little space between the values of σ1."""
    for start in range(len(rows) - len(SIGMAS), 0, -len(SIGMAS)):
        rows.insert(start, r"\addlinespace")
    return rows


def _supported(value: float, error: float, most: int) -> str:
    return fixed(value, places_for(error, most))


def table_1(measurements: Sequence[Measurement]) -> str:
    rows = [
        (
            *(str(order), m.threshold, m.printed, fixed(m.on_grid, 6)),
            _supported(m.exact.average_cost, m.exact.error, 6),
            fixed(m.exact.average_cost - m.intended, 4),
        )
        for order, m in enumerate(measurements, 1)
    ]
    body = [
        [*cells[:2], cells[2] + r"\rlap{$^\dagger$}" * (float(m.printed) != m.intended), *cells[3:]]
        for m, cells in zip(measurements, _numbers(rows), strict=True)
    ]
    head = [
        *spanning(("", 2), (r"$\lambda(\bar q)$", 3), ("", 1)),
        line(centred("step", r"$\bar q$", "printed", "paper's grid", "exact", "shortfall")),
    ]
    caption = (
        r"The paper's Table~1: the Fibonacci search for $\sigma_1 = \sigma_2 = 5$. The shortfall "
        rf"is the exact cost less the printed one. $^\dagger$Read as ${measurements[0].intended}$."
    )
    return floats.table("table-1", caption, tabular("r" * 6, head, body))


def table_2(cases: Sequence[TableCell]) -> str:
    rows = [
        (
            *map(str, case.sigmas),
            *(case.printed_cost, fixed(case.on_grid.average_cost, 4)),
            _supported(case.exact.average_cost, case.exact.error, 7),
            *(case.printed_threshold, fixed(case.on_grid.threshold, 2)),
            fixed(case.exact.threshold, 5),
        )
        for case in cases
    ]
    versions = ("printed", "grid", "exact")
    head = [
        *spanning(("", 2), (r"$\lambda^*$", 3), (r"$\bar q^*$", 3)),
        line(centred(r"$\sigma_1$", r"$\sigma_2$", *versions, *versions)),
    ]
    caption = (
        f"The paper's Table~2: the optimum for {_SETUP}, as printed, on the paper's grid in "
        "double precision, and for the continuous problem."
    )
    return floats.table("table-2", caption, tabular("r" * 8, head, _in_blocks(_numbers(rows))))


def rules_table(cases: Sequence[TableCell], comparisons: Sequence[Comparison]) -> str:
    rows = [
        (
            *map(str, case.sigmas),
            fixed(case.exact.average_cost, 3),
            *(_supported(rules.defined(name).loss, rules.error, 3) for name in _RULES),
            fixed(upper_limit(rules), 1),
        )
        for case, rules in zip(cases, comparisons, strict=True)
    ]
    headings = ("never", "always", "interval", r"$3\sigma$", "limit")
    head = [
        *spanning(("", 3), (r"loss $\lambda - \lambda^*$", 5), ("", 1)),
        line(centred(r"$\sigma_1$", r"$\sigma_2$", r"$\lambda^*$", *headings, "$x^*$")),
    ]
    # The best interval does not depend on the observations, so all the cases share it.
    (interval,) = {rules["fixed_interval"].interval for rules in comparisons}
    caption = (
        f"What simpler rules lose in each period, for {_SETUP}: never investigating, always, "
        rf"at the best fixed interval (${interval}$ periods), after a cost above "
        r"$m_1 + 3\sigma_1$, and after a cost above the best limit $x^*$."
    )
    table = "\\setlength{\\tabcolsep}{5pt}\n" + tabular("r" * 9, head, _in_blocks(_numbers(rows)))
    return floats.table("table-rules", caption, table)


def upper_limit(rules: Comparison) -> float:
    ((limit, _),) = rules["last_observation"].region or ()
    return limit


def table_1_data(measurements: Sequence[Measurement]) -> str:
    header = ("threshold", "printed_average_cost", "grid_average_cost", "average_cost")
    rows = [
        (float(m.threshold), float(m.printed), round(m.on_grid, 9), round(m.exact.average_cost, 9))
        for m in measurements
    ]
    return csv_text(header, rows)


def table_2_data(cases: Sequence[TableCell]) -> str:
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


def rules_data(cases: Sequence[TableCell], comparisons: Sequence[Comparison]) -> str:
    rows = [
        (*case.sigmas, rule.name, *(round(cost, 9) for cost in rules.defined(rule.name)))
        for case, rules in zip(cases, comparisons, strict=True)
        for rule in rules.rules
    ]
    return csv_text(("sigma1", "sigma2", "rule", "average_cost", "loss"), rows)


def rules_text(cases: Sequence[TableCell], comparisons: Sequence[Comparison]) -> str:
    def losses(name: str) -> list[float]:
        return [rules.defined(name).loss for rules in comparisons]

    def span(name: str) -> str:
        return f"${min(losses(name)):.2f}$ to ${max(losses(name)):.2f}$"

    limit = losses("last_observation")
    widening = [x for x, case in zip(limit, cases, strict=True) if case.sigmas[0] <= case.sigmas[1]]
    worst = limit.index(max(limit))
    sigma1, sigma2 = cases[worst].sigmas
    band = comparisons[worst]["last_observation_region"]
    ((low, high),) = band.region or ()
    return (
        rf"Table~\ref{{pommp:table-rules}} gives the exact loss of five "
        rf"rules that need no belief. The best fixed interval loses {span('fixed_interval')} a "
        rf"period, and a $3\sigma$ limit {span('three_sigma')}. The best limit on the last cost, "
        "the rule of Dittman and Prakash as described by Aryanezhad, loses at most "
        rf"${max(widening):.2f}$ while $\sigma_1 \leq \sigma_2$. It does worse when the cost is "
        "steadier out of control, for a very high cost is then a sign of being in control. At "
        rf"$\sigma_1 = {sigma1}$ and $\sigma_2 = {sigma2}$, investigating above "
        rf"${upper_limit(comparisons[worst]):.1f}$ loses ${limit[worst]:.2f}$, but doing so only "
        rf"between ${low:.1f}$ and ${high:.1f}$ loses ${band.loss:.2f}$."
    )
