"""The paper's series taken further: to every threshold, to costs that rise, and to two normals."""

from pommp_sym.paper.corrected import corrected_example
from pommp_sym.publishing.theory.section import Shown, section, subsection
from pommp_sym.symbolic.derive import derive
from pommp_sym.symbolic.notation import c, gamma
from pommp_sym.symbolic.theory import power_ranges, rising_cost
from pommp_sym.symbolic.theory.power_law import PowerLaw
from pommp_sym.symbolic.theory.worked import rising_pairs

#: Earlier sections have these.
_KNOWN = ("threshold", "cost-by-state", "cost")
_KERNEL = ("growth", "move", "weight", "eta", "theta")


def bounded_above() -> str:
    law, (_, two_moves, _) = PowerLaw(gamma, c), corrected_example().ranges
    return section(
        "every",
        "A power law at every threshold",
        subsection("Any exponent"),
        r"Again let $L$ have the density $\gamma\ell^{\gamma - 1}/c^\gamma$ on $(0, c)$ in "
        r"control, but let $\bar{q}$ be any threshold in $(0, g]$. As before, the state $t$ "
        r"runs on while it is at most $R$.",
        Shown(power_ranges.every_range(law).done, "").without(*_KNOWN),
        "\nIf $c < g$, which needs an observation that is impossible in control, the state never "
        "passes $z/(1 - z)$, and a threshold beyond that waits for such an observation.",
        subsection("The uniform example, in dilogarithms"),
        r"The corrected example has $\gamma = 1$ and $c = 2$. So $z = 2/g$, $G = g$, "
        r"$\eta = 1/(1 + t)$ and $\theta = G/z$.",
        Shown(two_moves.steps, "two").between("range", "out-of-control"),
    )


def bounded_below() -> str:
    law = PowerLaw(gamma, c, bounded_below=True)
    higher = Shown(rising_cost.finite_sums(law).done, "finite")
    return section(
        "rising",
        "A cost that rises",
        r"Suppose that in control $P(L > \ell) = (c/\ell)^\gamma$ for $\ell \geq c$. Exact run "
        "lengths for exponential data are known from work on the Shiryaev--Roberts procedure, so "
        "we claim no novelty here.",
        Shown(rising_pairs().done, "pairs"),
        subsection("Low thresholds: an overshoot with no memory"),
        Shown(rising_cost.memoryless(law, False).done, "").without(*_KNOWN),
        subsection("The other thresholds: finite sums"),
        higher.without(*_KNOWN, *_KERNEL, "length", "average"),
    )


def normals() -> str:
    steps = Shown(derive("normal(mu_1, sigma)", "normal(mu_2, sigma)").steps, "").without(*_KNOWN)
    return section(
        "normals",
        "Two normal distributions of one variance",
        steps.between("f1", "density"),
        r"The same holds for two lognormal distributions of one $\sigma$.",
        subsection("The kernel as a sum of separable terms"),
        steps.between("centre", "sum-arrivals"),
        subsection("The cost and its slope"),
        steps.between("in-control", "derivative"),
    )
