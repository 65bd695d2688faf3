"""Two normals of one variance, by the Hermite series."""

from pommp_sym.publishing.theory.section import Shown, section, subsection
from pommp_sym.symbolic.theory.hermite_costs import in_the_limit
from pommp_sym.symbolic.theory.hermite_kernel import expansion, two_normals


def normals() -> str:
    return section(
        "normals",
        "Two normal distributions of one variance",
        Shown(two_normals().done, "law"),
        subsection("The kernel as a sum of separable terms"),
        Shown(expansion().done, "kernel"),
        subsection("The cost and its slope"),
        Shown(in_the_limit().done, ""),
    )
