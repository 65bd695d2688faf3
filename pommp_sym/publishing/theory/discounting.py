"""The section on the discounted criterion and the cost of a repair."""

from pommp_sym.publishing.theory.section import Shown, section
from pommp_sym.symbolic.theory.discounting import present_value


def discounting() -> str:
    title = "Discounting, and the cost of a repair"
    return section("discounting", title, Shown(present_value().done, ""))
