"""Cases that need no kernel: perfect information, none, and two rules that ignore the belief."""

from functools import cache

import sympy
from sympy import Expr, Matrix, Sum, Symbol

from pommp_sym.symbolic.algebra import factored, general_case
from pommp_sym.symbolic.derivation import Derivation
from pommp_sym.symbolic.notation import A, B, Letter, T, k, lam, n
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory.constant_ratio import constant_ratio, s2
from pommp_sym.symbolic.theory.cycle import add_costs, add_flat_slope
from pommp_sym.symbols import K, g, m1, m2, qbar

#: The last-observation rule's chances, in one period, of a false alarm and of a miss.
alpha, beta = Symbol("alpha", positive=True), Symbol("beta", positive=True)


@cache
def last_observation() -> Derivation:
    """Investigate when the last observation passes a limit. Parameters: alpha and beta."""
    steps = Steps()
    steps.say(
        "The rule of Dittman and Prakash, as described by Aryanezhad, investigates when the latest "
        "observation passes a limit. "
        r"Let it raise a false alarm with probability $\alpha$ in each period in control, "
        r"and miss with probability $\beta$ in each period out of control. The true state is then "
        "a Markov chain that stops at an alarm, and its expected periods in each state satisfy"
    )
    _add_chain(steps, alpha, beta)
    add_costs(steps)
    add_flat_slope(steps)
    valid = (alpha >= 0) & (alpha <= 1) & (beta >= 0) & (beta < 1)
    return Derivation.from_steps("The last-observation rule", steps, valid)


def _add_chain(steps: Steps, false_alarm: Expr, miss: Expr) -> None:
    start = Matrix([[g, 1 - g]])
    going_on = sympy.diag(1 - false_alarm, miss) * Matrix([[g, 1 - g], [0, 1]])
    entries = start + Matrix([[A, B]]) * going_on
    states = {"in-control": A, "out-of-control": B}
    balances = [
        steps.premise(f"{name}-balance", periods, entered)
        for (name, periods), entered in zip(states.items(), entries, strict=True)
    ]
    steps.say("so that")
    for (name, periods), balance in zip(states.items(), balances, strict=True):
        inflow, again = balance.as_independent(periods, as_Add=True)
        solution = factored(inflow, A) / (1 - again / periods)
        plain = sympy.cancel(steps.written_out(solution))
        steps.solve(name, periods, (balance, periods), plain if plain.is_Number else solution)


@cache
def perfect_information_steps() -> Steps:
    steps = Steps()
    steps.say(
        "If each observation reveals the state, every threshold investigates after the first "
        "period out of control. The expected periods in and out of control satisfy"
    )
    _add_chain(steps, sympy.S.Zero, sympy.S.Zero)
    add_costs(steps)
    steps.say("The average cost comes to")
    steps.derive("simplified", lam, lam, m1 + factored(steps.written_out(lam) - m1))
    add_flat_slope(steps)
    return steps


@cache
def perfect_information() -> Derivation:
    return Derivation.from_steps("Perfect information", perfect_information_steps(), qbar <= g)


def _add_interval(steps: Steps, periods: Symbol) -> None:
    series = steps.premise("in-control-sum", A, Sum(g**k, (k, 1, periods)))
    closed = g * sympy.expand(general_case(series.doit()) * (1 - g) / g).cancel() / (1 - g)
    steps.derive("in-control", A, series, closed)
    steps.premise("length", T, periods)
    add_costs(steps, with_length=False)
    add_flat_slope(steps)


@cache
def fixed_interval() -> Derivation:
    """Investigate every n periods. Parameter: n."""
    steps = Steps()
    periods = Symbol("n", integer=True, positive=True)
    steps.say("Period $k$ is in control with probability $g^k$. So a cycle of $n$ periods has")
    _add_interval(steps, periods)
    return Derivation.from_steps("A fixed interval", steps, sympy.Eq(sympy.floor(periods), periods))


@cache
def no_information_steps() -> Steps:
    steps = Steps()
    steps.say(
        r"If the observations say nothing, the belief in period $k$ is $g^k$. A threshold is then "
        "a fixed interval of $n$ periods, with"
    )
    index = Letter("k", real=True)
    (last,) = sympy.solve(g**index - qbar, index)
    steps.premise("periods", n, sympy.floor(last))
    _add_interval(steps, n)
    return steps


@cache
def no_information() -> Derivation:
    return Derivation.from_steps("No information", no_information_steps(), qbar <= g)


@cache
def two_uniforms() -> Steps:
    steps = Steps()
    steps.say(
        r"Call an observation \emph{quiet} if it lies where the two supports overlap. It does so "
        "with probability $s_1 > 0$ in control and $s_2 < 1$ out of control, and its likelihood "
        r"ratio is then $s_2/s_1$. Any other observation reveals the state. A \emph{run} starts at "
        "$q = g$ and lasts until an investigation, or until the belief is $g$ again."
    )
    steps.include(constant_ratio(s2))
    steps.remark(
        r"So $\lambda$ is a step function, and two equal values of it need not bracket its "
        "minimum, as step~2 of the paper's search assumes."
    )
    return steps


def always_cost() -> Expr:
    """λ for an investigation in every period."""
    every_period = fixed_interval().average_cost.subs(fixed_interval().parameters["n"], 1)
    return sympy.collect(sympy.expand(sympy.cancel(every_period)), (K, m1, m2))
