"""What the power laws share: their kernel in control, and the way from visits to costs.

In control, L has the density w γ ℓ^(γ − 1)/c^γ below c, or w γ c^γ/ℓ^(γ + 1) above it. With
probability p it is 0, which takes the belief back to g.
"""

from typing import NamedTuple

import sympy
from sympy import Derivative, Expr

from pommp_sym.symbolic.algebra import factored
from pommp_sym.symbolic.notation import A, B, Letter, R, T, ell, h, lam, letters, slope, t, t_next
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory import bayes, volterra
from pommp_sym.symbolic.theory.cycle import A_run, B_run, add_restarts
from pommp_sym.symbolic.theory.kernel import needed_ratio
from pommp_sym.symbolic.theory.power_law import PowerLaw
from pommp_sym.symbolic.theory.volterra import y
from pommp_sym.symbols import K, g, m1, m2, qbar

z, G, arrivals = letters("z G nu_{qbar}")


class Sums(NamedTuple):
    """Of 1 and of 1 + t, over the visits that follow a given period."""

    ones: Expr
    odds: Expr


def add_kernel(steps: Steps, law: PowerLaw) -> tuple[Expr, Expr]:
    """η(t) and θ(y), with η(0) = 1."""
    bayes.define_threshold(steps)
    needed = needed_ratio().subs(t_next, y)
    side = "above" if law.bounded_below else "below"
    steps.say(
        "Follow the process only while it is in control, which it stays with probability $g$. A "
        f"move from $t$ to $y$ needs $\\ell = gy/(1 + t)$, so it ends {side} $z(1 + t)$, where"
    )
    steps.solve("growth", z, (needed.subs({t: 0, y: z}), law.c), law.c / g)
    steps.say("and has the density")
    density = sympy.expand_power_base(law.density.subs(ell, needed))
    moved = sympy.powsimp(g * density * needed.diff(y), combine="exp")
    kernel = steps.premise("move", sympy.Function("P")(t, y), moved)

    steps.say(r"This is $\eta(t)\,\theta(y)$, with")
    height = kernel.subs({t: 0, y: law.c / g}) * law.c / (g * law.gamma)
    steps.define("weight", G, sympy.powsimp(sympy.expand_power_base(height)))
    eta = (1 + t) ** -law.exponent
    theta = G * law.gamma * y ** (law.exponent - 1) / z**law.exponent
    steps.define("eta", volterra.eta(t), eta)
    steps.equal("theta", kernel / eta, theta, shown=(volterra.theta(y), theta))
    return eta, theta


def add_periods(steps: Steps, law: PowerLaw, sums: Sums) -> None:
    """A and B, from the sums after the first period."""
    steps.say(
        "A visit to $t$ stands for $g$ periods in control and, by the odds, $(1 - g)(1 + t)$ out "
        "of control. With the first period, the expected periods in each state"
        + (", until $L = 0$ is seen, are" if law.p != 0 else " are")
    )
    stem, first, second = ("run-", A_run, B_run) if law.p != 0 else ("", A, B)
    steps.premise(f"{stem}in-control", first, g * (1 + sums.ones))
    steps.premise(f"{stem}out-of-control", second, (1 - g) * (1 + sums.odds))
    if law.p != 0:
        add_restarts(steps, law.p)


def add_slope(steps: Steps, law: PowerLaw, density: Expr, onward: Sums) -> None:
    """dλ/dq̄, from ν(R) and the sums after a period at R."""
    # A return to belief g is worth −K in h, since h(g) = E[C] − K − λ E[T].
    in_control = (m1 - lam - K * law.p) * (1 + onward.ones)
    out_of_control = (m2 - lam) * (1 - g) / g * (1 + R + onward.odds)
    runs = A / A_run if law.p != 0 else 1
    stretch = factored(-steps.definitions[R].diff(qbar))
    steps.say("Put")
    steps.define("arrivals", arrivals, runs * density * stretch * g / qbar)
    steps.define("onward", h, qbar * (in_control + out_of_control))
    steps.say(
        r"These are the density of visits to the threshold, and the expected cost, less $\lambda$ "
        "a period, of running on from there. Differentiation gives"
    )
    steps.derive("derivative", slope, Derivative(lam, qbar), -arrivals * h / T)


def named_onward(steps: Steps, sums: Sums) -> Sums:
    steps.say("The sums of $1$ and of $1 + t$ over the visits that follow one at $R$ are")
    named = Sums(Letter("S_A", real=True), Letter("S_B", real=True))
    steps.premise("onward-ones", named.ones, sums.ones)
    steps.premise("onward-odds", named.odds, sums.odds)
    return named
