"""The exact cases that need no separable kernel, and what holds for any model."""

from pommp_sym.publishing.theory.section import Shown, section, subsection
from pommp_sym.symbolic.theory import optimality as general
from pommp_sym.symbolic.theory import rules
from pommp_sym.symbolic.theory.cycle import any_rule
from pommp_sym.symbolic.theory.discounting import present_value

_STATED_ONCE = ("length", "cost-by-state", "cost", "average")


def exact_cases() -> str:
    return section(
        "cases",
        "Other exact cases",
        Shown(any_rule().done, "costs"),
        subsection("Two uniform distributions"),
        Shown(rules.two_uniforms().done, "uniform").without(*_STATED_ONCE),
        subsection("Perfect information"),
        Shown(rules.perfect_information().steps, "perfect").without(*_STATED_ONCE, "derivative"),
        subsection("No information, and fixed intervals"),
        Shown(rules.no_information().steps, "none").without("cost-by-state", "cost", "derivative"),
        subsection("The last-observation rule"),
        Shown(rules.last_observation().steps, "last").without(*_STATED_ONCE, "derivative"),
    )


def optimality() -> str:
    return section(
        "optimality",
        "Optimality",
        subsection("False alarms, and when never to investigate"),
        Shown(general.general_results().done, "").without("cost"),
        subsection("The slope of the average cost"),
        Shown(general.derivative_in_general().done, "slope"),
    )


def discounting() -> str:
    title = "Discounting, and the cost of a repair"
    return section("discounting", title, Shown(present_value().done, ""))
