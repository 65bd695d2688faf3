"""From the periods in and out of control, A and B, to the cost of any rule."""

from functools import cache

import sympy
from sympy import Expr

from pommp_sym.symbolic.algebra import factored
from pommp_sym.symbolic.notation import A, B, C, T, lam, letters, p, slope
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbols import K, m1, m2, qbar

#: A and B for one run: from belief g until an investigation, or until the belief is g again.
A_run, B_run = letters("A_0 B_0")


def add_restarts(steps: Steps, restart: Expr = p) -> None:
    """Sum the runs of a cycle, when an observation proves control with probability `restart`."""
    steps.say(
        "A run ends in a return to $q = g$ with probability $pA_0$, and the cycle then goes on "
        "as if new. Hence"
    )
    runs = {"in-control": (A, A_run), "out-of-control": (B, B_run)}
    balances = {
        name: steps.premise(f"{name}-runs", whole, run + restart * A_run * whole)
        for name, (whole, run) in runs.items()
    }
    steps.say("so that")
    for name, (whole, run) in runs.items():
        (solution,) = sympy.solve(balances[name] - whole, whole)
        steps.solve(name, whole, (balances[name], whole), run / sympy.cancel(run / solution))


def add_flat_slope(steps: Steps) -> None:
    """dλ/dq̄, where q̄ acts only through a whole number of periods, or not at all."""
    steps.say(r"A small change in $\bar{q}$ alters none of this, except at a jump. So")
    steps.derive("derivative", slope, sympy.Derivative(lam, qbar), sympy.S.Zero)


def add_costs(steps: Steps, *, with_length: bool = True) -> None:
    """E[C] and λ, once A is known, and either B or else E[T]."""
    if with_length:
        steps.premise("length", T, A + B)
    out_of_control = B if with_length else T - A
    cost = steps.premise("cost-by-state", C, K + m1 * A + m2 * out_of_control)
    excess = K + factored(sympy.expand(cost.subs(B, T - A) - m2 * T) - K)
    steps.derive("cost", C, cost, m2 * T + excess)
    steps.derive("average", lam, C / T, m2 + excess / T)


@cache
def any_rule() -> Steps:
    steps = Steps()
    steps.say(
        "Let $A$ and $B$ be the expected periods in and out of control in a cycle. They depend on "
        "the rule, but not on the costs, and"
    )
    add_costs(steps)
    return steps
