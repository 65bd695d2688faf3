"""The paper's uniform example as it is printed, and the closed forms that do hold."""

from pommp_sym.paper.as_printed import printed_example
from pommp_sym.paper.corrected import corrected_example, corrected_in_full
from pommp_sym.paper.models import uniform_model
from pommp_sym.publishing.theory.section import Shown, section, subsection
from pommp_sym.symbolic import closed_form
from pommp_sym.symbolic.notation import c, gamma
from pommp_sym.symbolic.theory.power_law import PowerLaw, power_law
from pommp_sym.symbolic.theory.worked import power_law_pairs


def as_printed() -> str:
    printed = printed_example()
    small, large = (printed.value("cycle_length", g="0.9", qbar="0.8", a=a) for a in (1, 120))
    return section(
        "printed",
        "The paper's example, as printed",
        "This section follows the paper to the letter, and finishes what it leaves open. "
        "\\emph{Its results do not describe the process.} The kernel lacks a Jacobian, the first "
        "period is integrated as if it were a density, and the cost lacks $K$.\n",
        Shown(printed.steps, ""),
        "",
        f"The errors are easy to see. At $g = 0.9$ and $\\bar{{q}} = 0.8$, "
        f"\\eqref{{pommp:printed:length}} is {small:.3f} for $a = 1$ and {large:.3f} for "
        "$a = 120$. Yet a cycle lasts at least one period, and a change of currency cannot alter "
        "its length. Nor does the formula depend on $f_2$.",
    )


def corrected() -> str:
    best = closed_form.solve(uniform_model(), None)
    return section(
        "closed",
        "Closed forms from the true kernel",
        subsection("A power-law likelihood ratio"),
        "Suppose that in control the likelihood ratio $L = f_2/f_1$ has the density "
        "$\\varphi(\\ell) = \\gamma\\ell^{\\gamma - 1}/c^\\gamma$ on $(0, c)$.",
        Shown(power_law(PowerLaw(gamma, c)).done, "law"),
        subsection("Pairs that follow such a law"),
        Shown(power_law_pairs().done, "pairs"),
        subsection("The paper's example, corrected"),
        "The paper takes $f_1$ uniform on $(0, a)$ and leaves $f_2$ free. But the true kernel "
        "depends on both, and a uniform $f_1$ alone does not make it separate. We take $f_2$ to "
        "rise linearly.",
        Shown(corrected_example().steps, "example").between("f1", "density"),
        Shown(corrected_in_full().done, "full"),
        "For instance, with $a = 120$, $g = 0.9$ and $K = 2$, and the means of $f_1$ and $f_2$ for "
        f"costs, $h$ vanishes at $\\bar{{q}} = {best.threshold:.6f}$. This is above $q_c$, so it "
        f"is the optimum, with $\\lambda = {best.average_cost:.6f}$ and "
        f"$E[T] = {best.cycle_length:.6f}$.",
    )
