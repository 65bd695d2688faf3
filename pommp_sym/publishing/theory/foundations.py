"""The model, its kernel, and the series that sums a separable one."""

from pommp_sym.publishing.theory.section import Shown, section, subsection
from pommp_sym.symbolic.theory import bayes, finite_rank, volterra
from pommp_sym.symbolic.theory.kernel import true_kernel
from pommp_sym.symbolic.theory.series import separable

NOTATION = bayes.NOTATION


def model() -> str:
    return section("model", "The model", Shown(bayes.update().steps.done, ""))


def kernel() -> str:
    return section("kernel", "The kernel", Shown(true_kernel().done, ""))


def series() -> str:
    return section(
        "series",
        "The series",
        subsection("A separable kernel"),
        Shown(separable().done, ""),
        subsection("A kernel of finite rank"),
        Shown(finite_rank.generic().done, "rank"),
        subsection("A separable kernel less a Volterra part"),
        Shown(volterra.theorem().done, "volterra"),
    )
