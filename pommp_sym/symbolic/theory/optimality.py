"""What holds for every model: when never to investigate, and the chance of a false alarm."""

from functools import cache

import sympy
from sympy import Derivative, Expr, Function, Sum

from pommp_sym.symbolic.algebra import factored
from pommp_sym.symbolic.notation import (
    A,
    B,
    Letter,
    T,
    h,
    k,
    lam,
    letters,
    nu,
    slope,
)
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory import series
from pommp_sym.symbolic.theory.cycle import any_rule
from pommp_sym.symbolic.theory.rules import always_cost
from pommp_sym.symbols import K, g, m1, m2, qbar

false_alarm = Letter("P_F", real=True)
most_in_control, break_even = letters("A_infty K_infty")


@cache
def general_results() -> Steps:
    steps = Steps(where=g < 1)
    steps.include(any_rule())

    steps.say(
        "Count the times that the process is in control at the start of a period. It enters that "
        "state with probability $g$ after the investigation and after each period in control. "
        "Each entry is followed by a period in control or by a false alarm. So the probability "
        "$P_F$ that an investigation finds nothing wrong satisfies"
    )
    entries = steps.premise("entries", A + false_alarm, g + g * A)
    solution = entries - A
    steps.solve("false-alarm", false_alarm, (A + false_alarm, entries), g + factored(solution - g))

    steps.say("This cannot be negative. So $A$ is at most its value with no investigation,")
    (bound,) = sympy.solve(solution, A)
    forever = Sum(g**k, (k, 1, sympy.oo))
    steps.derive("bound", most_in_control, forever, factored(bound), show_left=True)

    steps.say(
        "By @average@, a rule does better than $m_2$, the cost of never investigating, exactly "
        r"when $K < {(m_2 - m_1)A}$. As $\bar{q} \to 0$, $A$ tends to $A_\infty$. Never "
        r"investigating is therefore optimal exactly when $K \geq K_\infty$, where"
    )
    (limit,) = sympy.solve((steps.definitions[lam] - m2).subs(A, bound), K)
    steps.derive("never", break_even, (m2 - m1) * most_in_control, factored(limit))
    steps.say("At the other extreme, an investigation in every period has $A = g$ and costs")
    every_period = steps.written_out(lam).subs({A: g, B: 1 - g})
    steps.equal("always", every_period, always_cost(), shown=(Letter("lambda_1"), always_cost()))
    return steps


def false_alarm_probability() -> Expr:
    """In terms of A."""
    return general_results().definitions[false_alarm]


def break_even_cost() -> Expr:
    """The K from which on it is best never to investigate."""
    return general_results().definitions[break_even]


@cache
def derivative_in_general() -> Steps:
    """dλ/dq̄ = −νh/E[T], checked for an arbitrary separable kernel."""
    steps = Steps(given=series.separable().definitions)
    steps.say(
        r"Let $h(q)$ be the expected cost, less $\lambda$ a period, of running from belief $q$ "
        r"until the next investigation, and $\nu$ the density of visits at the threshold. "
        r"Raising the threshold by $d\bar{q}$ ends a cycle at the $\nu\,d\bar{q}$ visits just "
        r"above it, and each of them forgoes $h(\bar{q})$. Hence"
    )
    shown = -nu * Function("h")(qbar) / T
    steps.equal("derivative", Derivative(lam, qbar), -nu * h / T, shown=(slope, shown))
    steps.remark(
        r"We have proved this for a separable kernel with arbitrary $\eta$ and $\theta$. Since "
        r"$\nu > 0$, the optimal threshold is the root of $h$. That root can be found to full "
        r"precision, whereas a search on $\lambda$, which is flat there, finds half the digits."
    )
    return steps
