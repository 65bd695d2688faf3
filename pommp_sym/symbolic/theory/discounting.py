"""Kaplan's discounted criterion and the cost of a repair, reduced to the plain model."""

from functools import cache

import sympy
from sympy import Expr, Sum

from pommp_sym.costs import Costs, reduced
from pommp_sym.symbolic.algebra import factored
from pommp_sym.symbolic.notation import A, B, Letter, k, letters, q
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory.bayes import period_cost
from pommp_sym.symbols import K, g, m1, m2

beta, K_r, D = letters("beta K_r D")
J, idle, false_alarm, cycle, break_even = (
    Letter(name, real=True) for name in ("J", "J_infty(q)", "P_F", "C_beta", "K_infty")
)
PLAIN = Costs(*(Letter(name, real=True) for name in ("K'", "m_1'", "m_2'")))


@cache
def present_value() -> Steps:
    steps = Steps(where=beta < 1)
    steps.say(
        r"Let a cost paid one period later count $\beta$ times, as in Kaplan's problem as "
        "described by Aryanezhad, and let an investigation that finds a fault cost $K_r$ more. "
        r"Weight period $k$ of a cycle by $\beta^{k - 1}$ in $A$ and $B$. This multiplies the "
        r"kernel by $\beta$, and changes nothing else. The weights of a cycle are a geometric sum, "
        r"so its investigation has the weight $D = E[\beta^T]$, where"
    )
    steps.premise("weight", D, 1 - (1 - beta) * (A + B))
    steps.say(
        "Each entry into control is followed by a period in control or by a false alarm. So the "
        "false alarm has the weight $P_F$, and the cycle the present value $C_\\beta$, with"
    )
    steps.premise("false-alarm", false_alarm, g + beta * g * A - A)
    steps.premise("cycle", cycle, m1 * A + m2 * B + K * D + K_r * (D - false_alarm))
    steps.say("Each cycle starts afresh, so the present value of all costs satisfies")
    renewed = steps.premise("renewal", J, cycle + D * J)

    (solution,) = sympy.solve(J - renewed, J)
    numerator = steps.written_out(sympy.cancel((solution + K) * (1 - D)))
    steps.say("Collecting the terms in $A$ and $B$ gives the costs")
    _add_plain_costs(steps, numerator)
    steps.say("in which")
    plain = (PLAIN.K + PLAIN.m1 * A + PLAIN.m2 * B) / ((1 - beta) * (A + B)) - K
    steps.solve("value", J, (J, renewed), plain)
    steps.remark(
        r"So $(1 - \beta)(J + K)$ is the average cost of the plain model with these costs, and "
        r"one solver serves both criteria. As $\beta \to 1$, $(1 - \beta)J$ tends to the long-run "
        r"average $\lambda$, for which @K@ to @m2@ hold with $\beta = 1$."
    )
    _add_never(steps)
    return steps


def _add_plain_costs(steps: Steps, numerator: Expr) -> None:
    """Each is checked against the reduction that the solvers use."""
    used = reduced(Costs(K, m1, m2), g, K_r, beta)
    found = (part.subs({A: 0, B: 0}) for part in (numerator, numerator.diff(A), numerator.diff(B)))
    for name, letter, in_use, cost in zip(Costs._fields, PLAIN, used, found, strict=True):
        steps.derive(name, letter, in_use, sympy.collect(sympy.expand(cost), K_r, factored))


def _add_never(steps: Steps) -> None:
    steps.say("With no investigation, the present value from the belief $q$ is")
    forever = Sum(beta**k * period_cost(g**k * q), (k, 0, sympy.oo))
    forever = steps.premise("idle", idle, forever)
    steps.say("Its geometric series give")
    steps.derive("idle-summed", idle, forever, _summed(forever))
    steps.say(
        r"One investigation at $q$ would save $J_\infty(q) - J_\infty(g) - K - (1 - q)K_r$. That "
        r"is linear in $q$, and not positive at $q = g$. So never investigating is optimal exactly "
        r"when it is not positive at $q = 0$ either, that is, when $K \geq K_\infty$, where"
    )
    value = steps.written_out(idle)
    gain = value.subs(q, 0) - value.subs(q, g)
    steps.derive("never", break_even, gain - K_r, factored(gain) - K_r)


def _summed(series: Expr) -> Expr:
    """A sum of geometric series, each of which converges."""
    factor, series = series.as_independent(Sum)
    terms = sympy.collect(sympy.expand(series.function), g**k, evaluate=False)
    total = sympy.S.Zero
    for power, coefficient in terms.items():
        term = sympy.powsimp(power * sympy.factor(coefficient))
        ratio = sympy.simplify(term.subs(k, k + 1) / term)
        total += term.subs(k, 0) / (1 - ratio)
    return factor * total
