"""The true kernel of the belief, for any pair of densities, and when it separates."""

from functools import cache

import sympy
from sympy import Expr, Function

from pommp_sym.symbolic.algebra import factored
from pommp_sym.symbolic.notation import Letter, ell, gamma, q, q_next, t, t_next
from pommp_sym.symbolic.proof.steps import Steps
from pommp_sym.symbolic.theory import bayes

phi = Function("varphi")


@cache
def needed_ratio() -> Expr:
    """The likelihood ratio that takes the state from t to t′."""
    return sympy.solve(bayes.update().next_excess - t_next, ell)[0]


def kernel_factor() -> Expr:
    """The kernel over φ(ell): the mixture of the two states, times the Jacobian."""
    belief, needed = bayes.update().belief, needed_ratio()
    # Out of control the density of L is ell times its density in control.
    return factored(belief + (1 - belief) * needed, t, t_next) * needed.diff(t_next)


@cache
def true_kernel() -> Steps:
    update, needed, steps = bayes.update(), needed_ratio(), Steps()
    steps.say(
        "In terms of $t = (g - q)/((1 - g)q)$, Bayes' rule takes the state from $t$ to $t'$ when "
        "the likelihood ratio is"
    )
    steps.equal("inverse", update.next_excess.subs(ell, needed), t_next, shown=(ell, needed))
    steps.definitions |= {q: update.belief, ell: needed}

    steps.say("Mixing the two states and applying the Jacobian $d\\ell/dt'$ gives the kernel")
    density = phi(ell) * (q + (1 - q) * ell) * needed.diff(t_next)
    kernel = kernel_factor() * phi(needed)
    steps.equal("kernel", density, kernel, shown=(Letter("P(t, t')"), kernel))

    excess = {t: update.excess, t_next: update.excess.subs(q, q_next)}
    stretch = -excess[t_next].diff(q_next)
    ratio = factored(needed.subs(excess))
    in_belief = factored(kernel_factor().subs(excess) * stretch)
    # From here on q and ell are free again.
    steps.definitions.clear()
    steps.say("In terms of the belief itself, the same density is")
    direct = (q + (1 - q) * ratio) * -ratio.diff(q_next)
    steps.equal("belief", direct, in_belief, shown=(Letter("P(q, q')"), in_belief * phi(ratio)))
    steps.remark(
        "The paper's equations~(7) and~(8) have the density of $x$ in its place, "
        "$qf_1(x) + (1 - q)f_2(x) = gqf_1(x)/q'$. They lack the factor $|dx/dq'|$, and so do not "
        "integrate to $1$ over $q'$."
    )
    _add_separability(steps)
    return steps


def _add_separability(steps: Steps) -> None:
    needed = needed_ratio()
    steps.say(
        "\n\nEvery factor of @kernel@ but the last separates. So the kernel is a product "
        r"$\eta(t)\,\theta(t')$ exactly when $\varphi$ takes products to products, that is, when "
        r"it is a power. For $\varphi(\ell) = \ell^{\gamma - 1}$,"
    )
    power = needed ** (gamma - 1)
    steps.equal("power", power, sympy.expand_power_base(power))
    steps.remark(
        r"The power must hold all the way down to $\ell = 0$, or else the support of $t'$ depends "
        r"on $t$. For two normal distributions $\varphi$ is no power, and the kernel does not "
        "separate."
    )
