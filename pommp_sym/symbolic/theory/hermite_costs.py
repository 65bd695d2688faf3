"""From the sums of hermite_kernel.py to A, B, λ and dλ/dq̄, in the limit or at a given rank."""

from functools import cache, lru_cache

import sympy
from sympy import Derivative, Expr

from pommp_sym.symbolic.algebra import factored
from pommp_sym.symbolic.evaluation.hermite_functions import (
    HermiteSeries,
    hermite_arrivals,
    hermite_in_control,
    hermite_out_of_control,
)
from pommp_sym.symbolic.notation import A, B, Letter, R, T, h, lam, nu, q, slope, t
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory import bayes
from pommp_sym.symbolic.theory.cycle import add_costs
from pommp_sym.symbolic.theory.hermite_kernel import delta
from pommp_sym.symbols import g, m1, m2, qbar


def periods_from(state: Expr) -> tuple[Expr, Expr]:
    """The expected periods in and out of control from this state on, over its belief."""
    belief = bayes.update().belief
    first_odds = factored((1 - belief) / belief).subs(t, 0)
    arguments = state, R, g, delta
    return hermite_in_control(*arguments), first_odds * hermite_out_of_control(*arguments)


def onward(state: Expr) -> Expr:
    """The expected cost, less λ a period, of running on from this state, over its belief."""
    in_control, out_of_control = periods_from(state)
    return (m1 - lam) * in_control + (m2 - lam) * out_of_control


@cache
def in_the_limit() -> Steps:
    steps = Steps(given={R: bayes.update().excess.subs(q, qbar)})
    steps.say(
        "\n\n"
        r"A period is in control with probability $q$, and out of control with probability "
        r"${q(1 - g)(1 + t)/g}$. A cycle starts at $q = g$, so its expected periods in each "
        "state are"
    )
    in_control, out_of_control = periods_from(sympy.S.Zero)
    steps.premise("in-control", A, g * in_control)
    steps.premise("out-of-control", B, g * out_of_control)
    add_costs(steps)

    steps.say(
        "Raising $R$ adds the paths that arrive there, with all that follows them. So if $V$ is "
        "$V_A$ or $V_B$,"
    )
    growth, following = Letter(r"\frac{\partial V(0; R)}{\partial R}"), Letter("V(R; R)")
    rate = steps.premise("leibniz", growth, hermite_arrivals(0, R, g, delta) * following)
    steps.say(
        r"Let $\nu$ be the density of visits to the threshold, and $h$ the expected cost, less "
        r"$\lambda$ a period, of running on from there:"
    )
    stretch = factored(-steps.definitions[R].diff(qbar))
    steps.define("arrivals", nu, g / qbar * stretch * rate / following)
    steps.define("onward", h, qbar * onward(R))
    steps.say("Then")
    steps.derive("derivative", slope, Derivative(lam, qbar), -nu * h / T)
    steps.remark("So the optimal threshold is the root of $h$.")
    return steps


@lru_cache(maxsize=32)
def at_rank(rank: int) -> Steps:
    """The same steps, and a last one that cuts every sum short."""
    limit = in_the_limit().definitions
    sums = sympy.Tuple(*limit.values()).atoms(HermiteSeries)
    shortened = {series: series.func(*series.args, rank) for series in sums}
    cut = Steps(given={name: meaning.xreplace(shortened) for name, meaning in limit.items()})
    cut.say("All of this is exact in the limit. The formulas here cut each sum at the rank")
    cut.define("rank", Letter("N"), rank)
    steps = Steps()
    steps.include(in_the_limit())
    steps.include(cut)
    return steps
