"""All that follows from A and B, the expected periods in and out of control in a cycle.

An exact case writes the steps that lead to A and B. If they vary smoothly with the threshold, it
ends with `add_onward`. `with_consequences` does the rest, in the same way for every case.

With a discount β, period k of a cycle has the weight β^(k − 1) in A and B.
"""

from functools import cache

import sympy
from sympy import Derivative, Expr

from pommp_sym.costs import Costs, reduced
from pommp_sym.scalars import Real
from pommp_sym.symbolic.algebra import factored
from pommp_sym.symbolic.evaluation.values import Point
from pommp_sym.symbolic.notation import P_F, A, B, C, Letter, T, h, lam, letters, slope
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbols import K, g, m1, m2, qbar

#: A and B for one run: from belief g until an investigation, or until the belief is g again.
A_run, B_run = letters("A_0 B_0")
#: The density of visits to the threshold, and A and B from there until an investigation.
arrivals, A_onward, B_onward = letters("nu_{qbar} A_{qbar} B_{qbar}")
#: β for the long-run average.
UNDISCOUNTED = sympy.S.One


def add_restarts(steps: Steps, restart: Expr) -> None:
    """Sum the runs of a cycle, if each period in control starts a new run with this weight."""
    steps.say(
        "A run ends in a return to $q = g$ with the weight ",
        restart * A_run,
        ", and the cycle then goes on as if new. Hence",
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


def add_onward(
    steps: Steps,
    density: Expr,
    in_control: Expr,
    out_of_control: Expr,
    restart: Expr = sympy.S.Zero,
) -> None:
    """Check the slopes of A and B in q̄, which are the visits there times what follows one.

    `density` is that of the visits to q̄, and the next two are the periods from q̄ on. All three
    are for one run, if there are restarts.
    """
    if restart != 0:
        density, runs = density * A / A_run, 1 + restart * A
        in_control, out_of_control = in_control * runs, out_of_control + restart * in_control * B
    steps.say("For the slope, put")
    steps.define("arrivals", arrivals, density)
    steps.define("onward-in-control", A_onward, in_control)
    steps.define("onward-out-of-control", B_onward, out_of_control)
    steps.say("Differentiation gives")
    for name, periods, onward in (("in-control", A, A_onward), ("out-of-control", B, B_onward)):
        rate = -arrivals * onward
        shown = Letter(f"d{periods}/dqbar"), rate
        steps.equal(f"slope-{name}", Derivative(periods, qbar), rate, shown=shown)
    steps.remark(
        r"Here $\nu_{\bar{q}}$ is the density of visits to the threshold, and $A_{\bar{q}}$ and "
        r"$B_{\bar{q}}$ are the periods that follow one, itself included."
    )


@cache
def costs() -> Steps:
    """E[T], E[C] and λ, for any rule."""
    steps = Steps()
    steps.say("The length and cost of a cycle, and the long-run average cost, follow:")
    steps.premise("length", T, A + B)
    cost = steps.premise("cost-by-state", C, K + m1 * A + m2 * B)
    excess = K + factored(sympy.expand(cost.subs(B, T - A) - m2 * T) - K)
    steps.derive("cost", C, cost, m2 * T + excess)
    steps.derive("average", lam, C / T, m2 + excess / T)
    return steps


@cache
def false_alarms(beta: Expr = UNDISCOUNTED) -> Steps:
    """P_F, for any rule."""
    steps = Steps()
    steps.say(
        "The process enters control with probability $g$ after the investigation, and after each "
        "period in control. Each entry is followed by a period in control or by a false alarm. So "
        "the probability $P_F$ that an investigation finds nothing wrong satisfies"
    )
    entries = steps.premise("entries", A + P_F, g + beta * g * A)
    steps.solve("false-alarm", P_F, (A + P_F, entries), g + factored(entries - A - g))
    return steps


@cache
def smooth_slope() -> Steps:
    """dλ/dq̄ by the chain rule, from the slopes that `add_onward` checks."""
    steps = Steps(given=costs().definitions)
    steps.say("Put")
    steps.define("onward", h, (m1 - lam) * A_onward + (m2 - lam) * B_onward)
    steps.say(
        r"which is the expected cost, less $\lambda$ a period, of running on from the threshold. "
        "By the chain rule,"
    )
    average = steps.written_out(lam)
    rate = -arrivals * (average.diff(A) * A_onward + average.diff(B) * B_onward)
    steps.derive("derivative", slope, rate, -arrivals * h / T)
    return steps


def with_consequences(periods: Steps) -> Steps:
    """A case's steps to A and B, and then E[T], E[C], λ, P_F and dλ/dq̄."""
    steps = Steps()
    for part in (periods, costs(), false_alarms()):
        steps.include(part)
    if arrivals in steps.definitions:
        steps.include(smooth_slope())
    else:
        steps.say(r"A small change in $\bar{q}$ alters none of this, except at a jump. So")
        steps.derive("derivative", slope, Derivative(lam, qbar), sympy.S.Zero)
    return steps


@cache
def always_cost() -> Expr:
    """λ for an investigation in every period."""
    every_period = costs().written_out(lam).subs({A: g, B: 1 - g})
    return sympy.collect(sympy.expand(every_period), (K, m1, m2))


@cache
def most_in_control(beta: Expr = UNDISCOUNTED) -> Expr:
    """The bound on A, at which there are no false alarms."""
    return factored(*sympy.solve(false_alarms(beta).definitions[P_F], A))


@cache
def break_even_cost(beta: Expr = UNDISCOUNTED) -> Expr:
    """The K from which on no rule does better than never investigating, which costs m2."""
    saving = (costs().definitions[lam] - m2).subs(A, most_in_control(beta))
    return factored(*sympy.solve(saving, K))


def folded_in(point: Point, repair: Real) -> Point:
    """The point of the plain model. It has only those costs that `point` has."""
    given = Costs(*(point.get(symbol, 0) for symbol in (K, m1, m2)))
    plain = zip((K, m1, m2), reduced(given, point[g], repair, 1), strict=True)
    return {**point, **{symbol: cost for symbol, cost in plain if symbol in point}}


def with_repair(plain: Steps, repair: Expr) -> Steps:
    """The same steps, and last ones that put K′ and m1′ in place of K and m1."""
    primed = {K: Letter("K'", real=True), m1: Letter("m_1'", real=True)}
    costs = reduced(Costs(K, m1, m2), g, repair, sympy.S.One)
    more = Steps(given={name: form.xreplace(primed) for name, form in plain.definitions.items()})
    more.say("Now let an investigation that finds a fault cost ", repair, " more. Put")
    more.define("repair-K", primed[K], costs.K)
    more.define("repair-m1", primed[m1], costs.m1)
    more.say("With these for $K$ and $m_1$ in every formula above, a cycle has the right cost,")
    more.equal("repair", C, plain.definitions[C] + repair * (1 - P_F))
    steps = Steps()
    steps.include(plain)
    steps.include(more)
    return steps
