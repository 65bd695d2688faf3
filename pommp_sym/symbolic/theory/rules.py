"""Cases that need no kernel: perfect information, none, and two rules that ignore the belief."""

from functools import cache

import sympy
from sympy import Expr, Matrix, Sum, Symbol

from pommp_sym.symbolic.algebra import factored, general_case
from pommp_sym.symbolic.derivation import Derivation
from pommp_sym.symbolic.notation import A, B, Letter, T, k, lam, n, slope
from pommp_sym.symbolic.proof.steps import Steps
from pommp_sym.symbolic.theory.cycle import add_costs
from pommp_sym.symbols import K, g, m1, m2, qbar

#: The last-observation rule's chances, in one period, of a false alarm and of a miss.
alpha, beta = Symbol("alpha", positive=True), Symbol("beta", positive=True)


@cache
def last_observation() -> Derivation:
    """Investigate when the last observation passes a limit. Parameters: alpha and beta."""
    steps = Steps()
    steps.say(
        r"Let the rule raise a false alarm with probability $\alpha$ in each period in control, "
        r"and miss with probability $\beta$ in each period out of control. The true state is then "
        "a Markov chain that stops at an alarm, and its expected periods in each state are"
    )
    _add_chain(steps, alpha, beta)
    add_costs(steps)
    valid = (alpha >= 0) & (alpha <= 1) & (beta >= 0) & (beta < 1)
    return _ignoring_threshold("The last-observation rule", steps, valid)


def _add_chain(steps: Steps, false_alarm: Expr, miss: Expr) -> None:
    start = Matrix([[g, 1 - g]])
    going_on = sympy.diag(1 - false_alarm, miss) * Matrix([[g, 1 - g], [0, 1]])
    by_inverse = start * (sympy.eye(2) - going_on).inv()
    balance = start + Matrix([[A, B]]) * going_on
    for index, (name, periods) in enumerate((("in-control", A), ("out-of-control", B))):
        inflow, again = balance[index].as_independent(periods, as_Add=True)
        solution = factored(inflow, A) / (1 - again / periods)
        plain = sympy.cancel(steps.written_out(solution))
        steps.derive(name, periods, by_inverse[index], plain if plain.is_Number else solution)


@cache
def perfect_information_steps() -> Steps:
    steps = Steps()
    steps.say(
        "If each observation reveals the state, every threshold investigates after the first "
        "period out of control. The expected periods in and out of control are"
    )
    _add_chain(steps, sympy.S.Zero, sympy.S.Zero)
    add_costs(steps)
    steps.say("The average cost comes to")
    simple = m1 + factored(steps.written_out(lam) - m1)
    steps.equal("simplified", lam, simple)
    steps.definitions[lam] = simple
    return steps


@cache
def perfect_information() -> Derivation:
    return _ignoring_threshold("Perfect information", perfect_information_steps(), qbar <= g)


def _add_interval(steps: Steps, periods: Symbol) -> None:
    series = Sum(g**k, (k, 1, periods))
    closed = g * sympy.expand(general_case(series.doit()) * (1 - g) / g).cancel() / (1 - g)
    steps.derive("in-control", A, series, closed, show_left=True)
    steps.define("length", T, periods)
    add_costs(steps, with_length=False)


@cache
def fixed_interval() -> Derivation:
    """Investigate every n periods. Parameter: n."""
    steps = Steps()
    periods = Symbol("n", integer=True, positive=True)
    steps.say("Period $k$ is in control with probability $g^k$. So a cycle of $n$ periods has")
    _add_interval(steps, periods)
    return _ignoring_threshold("A fixed interval", steps, sympy.Eq(sympy.floor(periods), periods))


@cache
def no_information_steps() -> Steps:
    steps = Steps()
    steps.say(
        r"If the observations say nothing, the belief in period $k$ is $g^k$. A threshold is then "
        "a fixed interval of $n$ periods, with"
    )
    index = Letter("k", real=True)
    (last,) = sympy.solve(g**index - qbar, index)
    steps.define("periods", n, sympy.floor(last))
    _add_interval(steps, n)
    return steps


@cache
def no_information() -> Derivation:
    return _ignoring_threshold("No information", no_information_steps(), qbar <= g)


def _ignoring_threshold(title: str, steps: Steps, valid: sympy.Basic) -> Derivation:
    steps.definitions[slope] = sympy.S.Zero
    return Derivation.from_steps(title, steps, valid)


def always_cost() -> Expr:
    """λ for an investigation in every period."""
    every_period = fixed_interval().average_cost.subs(fixed_interval().parameters["n"], 1)
    return sympy.collect(sympy.expand(sympy.cancel(every_period)), (K, m1, m2))
