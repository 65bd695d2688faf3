"""What the power laws share: their kernel in control, and the way from its visits to A and B.

In control, L has the density w γ ℓ^(γ − 1)/c^γ below c, or w γ c^γ/ℓ^(γ + 1) above it. With
probability p it is 0, which takes the belief back to g.
"""

from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Basic, Expr

from pommp_sym.symbolic.algebra import factored
from pommp_sym.symbolic.notation import A, B, Letter, R, ell, letters, t, t_next
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory import bayes, volterra
from pommp_sym.symbolic.theory.cycle import A_run, B_run, add_onward, add_restarts
from pommp_sym.symbolic.theory.kernel import needed_ratio
from pommp_sym.symbolic.theory.volterra import y
from pommp_sym.symbols import g, qbar

z, G = letters("z G")
j = Letter("j", integer=True, nonnegative=True)


class PowerLaw(NamedTuple):
    """Each of the first four is a number, or a letter that stands for one."""

    gamma: Expr
    c: Expr
    w: Expr = sympy.S.One
    p: Expr = sympy.S.Zero
    #: Whether instead P(L > ell) = w (c/ell)^γ for ell ≥ c, as in `rising_cost.py`.
    bounded_below: bool = False

    @property
    def exponent(self) -> Expr:
        return -self.gamma if self.bounded_below else self.gamma

    @property
    def density(self) -> Expr:
        """The density of L in control, at ell."""
        power = self.exponent
        return sympy.powsimp(self.w * self.gamma * ell ** (power - 1) / self.c**power)


@lru_cache(maxsize=64)
def lowest_after(moves: int, top: Expr) -> Expr:
    """The lowest belief that this many moves from g can reach, if L is at most `top`."""
    update, state = bayes.update(), sympy.S.Zero
    for _ in range(moves):
        state = update.next_excess.subs({t: state, ell: top})
    return factored(update.belief.subs(t, state), *top.free_symbols)


def past_fixed_point(c: Expr) -> Basic:
    """The condition that t → (1 + t)c/g has a fixed point in [0, R]."""
    return (1 - c) * qbar <= g - c


def weighted(theta: Expr) -> Expr:
    """t^j θ(t)."""
    return sympy.powsimp(t**j * theta.subs(y, t), combine="exp")


class Sums(NamedTuple):
    """Of 1 and of 1 + t, over the visits that follow a given period."""

    ones: Expr
    odds: Expr


def add_kernel(steps: Steps, law: PowerLaw, beta: Expr) -> tuple[Expr, Expr, Expr]:
    """η(t) and θ(y), with η(0) = 1; and the weight of a move, which is g or the letter G."""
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
    moved = sympy.powsimp(beta * g * density * needed.diff(y), combine="exp")
    kernel = steps.premise("move", sympy.Function("P")(t, y), moved)

    steps.say(r"This is $\eta(t)\,\theta(y)$, with")
    height = kernel.subs({t: 0, y: law.c / g}) * law.c / (g * law.gamma)
    weight = sympy.powsimp(sympy.expand_power_base(height))
    if not weight.is_Symbol:
        weight = steps.define("weight", G, weight)
    eta = (1 + t) ** -law.exponent
    theta = weight * law.gamma * y ** (law.exponent - 1) / z**law.exponent
    steps.define("eta", volterra.eta(t), eta)
    steps.equal("theta", kernel / eta, theta, shown=(volterra.theta(y), theta))
    return eta, theta, weight


def add_periods(steps: Steps, law: PowerLaw, beta: Expr, sums: Sums) -> None:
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
        add_restarts(steps, beta * law.p)


def add_slopes(steps: Steps, law: PowerLaw, beta: Expr, density: Expr, onward: Sums) -> None:
    """From ν(R), and the sums after a period at R."""
    in_control, out_of_control = 1 + onward.ones, (1 - g) / g * (1 + R + onward.odds)
    density = bayes.in_beliefs(density)
    add_onward(steps, density, qbar * in_control, qbar * out_of_control, beta * law.p)
