"""The paper's Tables 1 and 2, printed beside computed, and the rules compared on its 25 cases.

Each comes as LaTeX, and as CSV with more digits.
"""

import operator
from collections.abc import Callable, Sequence

from pommp_sym.display.booktabs import aligned, centred, line, spanning, tabular
from pommp_sym.display.digits import fixed, fixed_above, places_for
from pommp_sym.display.text import csv_text
from pommp_sym.paper.printed import SIGMAS, Measurement, TableCell
from pommp_sym.publishing import floats
from pommp_sym.studies.comparison import Comparison

_RULES = {
    "never": "never",
    "always": "always",
    "fixed_interval": "interval",
    "three_sigma": r"$3\sigma$",
    "last_observation": "limit",
    "cusum": "CUSUM",
    "ewma": "EWMA",
}
_SETUP = (
    r"normal costs with means $100$ and $120$ and standard deviations $\sigma_1$ and $\sigma_2$, "
    "with $g = 0.9$ and $K = 20$"
)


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
            *(_supported(rules.defined(name).loss, rules[name].error, 3) for name in _RULES),
        )
        for case, rules in zip(cases, comparisons, strict=True)
    ]
    head = [
        *spanning(("", 3), (r"loss $\lambda - \lambda^*$", len(_RULES))),
        line(centred(r"$\sigma_1$", r"$\sigma_2$", r"$\lambda^*$", *_RULES.values())),
    ]
    # The best interval does not depend on the observations, so all the cases share it.
    (interval,) = {rules["fixed_interval"].interval for rules in comparisons}
    caption = (
        f"What simpler rules lose in each period, for {_SETUP}: never investigating, always, "
        rf"at the best fixed interval (${interval}$ periods), after a cost above "
        r"$m_1 + 3\sigma_1$, after a cost above the best limit, and at the alarm of the best CUSUM "
        "or EWMA chart."
    )
    table = tabular("r" * len(rows[0]), head, _in_blocks(_numbers(rows)))
    return floats.table("table-rules", caption, "\\setlength{\\tabcolsep}{3.5pt}\n" + table)


def _upper_limit(rules: Comparison) -> float:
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
    """A tuned chart's cost is flat in its settings, and fewer of its digits are stable."""
    rows = [
        (
            *case.sigmas,
            rule.name,
            *(round(cost, 5 if rule.chart else 9) for cost in rules.defined(rule.name)),
        )
        for case, rules in zip(cases, comparisons, strict=True)
        for rule in rules.rules
    ]
    return csv_text(("sigma1", "sigma2", "rule", "average_cost", "loss"), rows)


def rules_numbers(cases: Sequence[TableCell], comparisons: Sequence[Comparison]) -> dict[str, str]:
    """What the note's prose quotes of that table."""
    by_sigmas = {case.sigmas: rules for case, rules in zip(cases, comparisons, strict=True)}

    def losses(name: str, relation: Callable[[int, int], bool] = lambda *_: True) -> list[float]:
        return [rules.defined(name).loss for pair, rules in by_sigmas.items() if relation(*pair)]

    def span(name: str) -> str:
        return f"${min(losses(name)):.2f}$ to ${max(losses(name)):.2f}$"

    def at_most(name: str, relation: Callable[[int, int], bool], places: int) -> str:
        return fixed_above(max(losses(name, relation)), places)

    worst = max(by_sigmas, key=lambda pair: by_sigmas[pair].defined("last_observation").loss)
    steady = by_sigmas[worst]
    ((low, high),) = steady["last_observation_region"].region or ()
    return {
        "interval-loss": span("fixed_interval"),
        "three-sigma-loss": span("three_sigma"),
        "limit-loss": at_most("last_observation", operator.le, 2),
        "cusum-loss": at_most("cusum", operator.eq, 3),
        "ewma-loss": at_most("ewma", operator.eq, 3),
        "cusum-loss-widening": at_most("cusum", operator.lt, 2),
        "perfect-cost": f"{steady.defined('perfect_information').average_cost:g}",
        "steady": rf"$\sigma_1 = {worst[0]}$ and $\sigma_2 = {worst[1]}$",
        "steady-limit": f"{_upper_limit(steady):.1f}",
        "steady-limit-loss": f"{steady.defined('last_observation').loss:.2f}",
        "steady-cusum-loss": f"{steady.defined('cusum').loss:.2f}",
        "steady-band": f"${low:.1f}$ and ${high:.1f}$",
        "steady-band-loss": f"{steady.defined('last_observation_region').loss:.2f}",
    }
