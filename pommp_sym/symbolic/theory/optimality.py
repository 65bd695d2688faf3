"""What holds for every model: when never to investigate, and the chance of a false alarm."""

from functools import cache

import sympy
from sympy import Derivative, Expr, Function, Sum

from pommp_sym.symbolic.notation import P_F, Letter, T, h, k, lam, letters, nu, slope
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory import bayes, cycle, series
from pommp_sym.symbols import K, g, m1, m2, qbar

most_in_control, break_even = letters("A_infty K_infty")


@cache
def any_rule() -> Steps:
    steps = Steps()
    steps.say(
        "Let $A$ and $B$ be the expected periods in and out of control in a cycle. They depend on "
        "the rule, but not on the costs."
    )
    steps.include(cycle.costs())
    return steps


@cache
def general_results() -> Steps:
    steps = Steps(where=g < 1)
    steps.include(any_rule())
    steps.include(cycle.false_alarms())

    steps.say("This cannot be negative. So $A$ is at most its value with no investigation,")
    forever = Sum(g**k, (k, 1, sympy.oo))
    steps.derive("bound", most_in_control, forever, cycle.most_in_control(), show_left=True)

    steps.say(
        "By @average@, a rule does better than $m_2$, the cost of never investigating, exactly "
        r"when $K < {(m_2 - m_1)A}$. As $\bar{q} \to 0$, $A$ tends to $A_\infty$. Never "
        r"investigating is therefore optimal exactly when $K \geq K_\infty$, where"
    )
    steps.derive("never", break_even, (m2 - m1) * most_in_control, cycle.break_even_cost())
    steps.say("At the other extreme, an investigation in every period has $A = g$ and costs")
    always = cycle.always_cost()
    steps.equal("always", K + bayes.period_cost(g), always, shown=(Letter("lambda_1"), always))
    return steps


def false_alarm_probability() -> Expr:
    """In terms of A."""
    return general_results().definitions[P_F]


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
