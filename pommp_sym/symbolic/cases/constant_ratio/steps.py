"""A and B, for every q̄, when the likelihood ratio is constant where both states are possible.

Two uniforms are the main example. An observation is "quiet" with probability s1 in control and
s2 out of control. Any other reveals the state, so between those the belief follows one path.
"""

from functools import cache

import sympy
from sympy import Eq, Expr, Function, Piecewise, Sum

from pommp_sym.symbolic.algebra import factored, general_case, geometric
from pommp_sym.symbolic.notation import Letter, R, ell, k, lam, letters, n, p, t
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory import bayes, rules
from pommp_sym.symbolic.theory.cycle import A_run, B_run, add_restarts
from pommp_sym.symbols import g, m1, qbar

s1, s2, z = letters("s_1 s_2 z")


@cache
def path() -> Expr:
    """The state t after k quiet observations."""
    excess = Function("t")
    move = bayes.update().next_excess.subs({t: excess(k), ell: g * z})
    solution = sympy.rsolve(excess(k + 1) - move, excess(k), {excess(0): 0})
    return z * sympy.cancel(solution * (z - 1) / z) / (z - 1)


@cache
def quiet_runs(quiet_out_of_control: Expr, beta: Expr) -> Steps:
    """`quiet_out_of_control` is the letter s2, or 1, at which the sums take another form."""
    steps = Steps()
    bayes.define_threshold(steps)
    ratio = quiet_out_of_control / s1
    _add_periods(steps, ratio)

    steps.say(
        "Period $k$ of a run is reached, and is in control, with probability $g(gs_1)^{k-1}$. "
        "Multiplying by the odds gives the same for out of control. Summing over the run,"
    )
    staying = beta * g * s1
    in_control = g * staying ** (k - 1)
    odds = (1 - g) / g * (1 + path().subs(k, k - 1))
    steps.derive("run-in-control", A_run, *_run_total(in_control, [staying]))
    apart, together = Letter("B_1", real=True), Letter("B_2", real=True)
    usual = in_control * odds.subs(z, ratio / g)
    steps.derive("run-apart", apart, *_run_total(usual, [staying, beta * quiet_out_of_control]))
    steps.say("The last has a removable singularity at $z = 1$, where $t_k = k$ and it becomes")
    tied = Sum(in_control * sympy.limit(odds, z, 1), (k, 1, n))
    closed = factored(sympy.expand(general_case(tied.doit())), n)
    closed = closed.subs(sympy.expand_power_base(staying**n), staying**n)
    steps.derive("run-tied", together, tied, closed)
    steps.define("run-out-of-control", B_run, Piecewise((together, Eq(g, ratio)), (apart, True)))

    steps.say("In control, an observation proves that it is so with probability")
    steps.premise("restart", p, 1 - s1)
    add_restarts(steps, beta * p)
    return steps


def _add_periods(steps: Steps, ratio: Expr) -> None:
    steps.say("A quiet observation takes $t$ to $z(1 + t)$, so $k$ of them lead to $t_k$:")
    steps.define("growth", z, ratio / g)
    moved = bayes.update().next_excess.subs({t: path(), ell: ratio})
    steps.equal("path", moved, path().subs(k, k + 1), shown=(Letter("t_k"), path()))
    power = Letter("y", positive=True)
    (reached,) = sympy.solve(path().subs(z**k, power) - R, power)
    crossing = sympy.log(1 + factored(reached - 1)) / sympy.log(z)
    last = Letter("k_R", real=True)
    steps.say("Unless $z = 1$, or the limit of $t_k$ is at most $R$, this path reaches $R$ at")
    steps.solve("crossing", last, (path().subs(k, last), R), crossing)
    limit = factored(path().subs(z**k, 0))
    steps.say("A run lasts for at most $n$ periods, the number of $k$ with $t_k \\leq R$:")
    periods = Piecewise(
        (1 + sympy.floor(R), Eq(g, ratio)),
        (sympy.oo, R * (1 - z) >= sympy.cancel(limit * (1 - z))),
        (1 + sympy.floor(last), True),
    )
    steps.define("periods", n, periods)


def _run_total(term: Expr, ratios: list[Expr]) -> tuple[Expr, Expr]:
    """The sum over a run of a term that is a combination of geometric sequences, and its value."""
    weights = sympy.symbols(f"w:{len(ratios)}", cls=sympy.Dummy)
    guess = sum(weight * ratio ** (k - 1) for weight, ratio in zip(weights, ratios, strict=True))
    first_terms = [sympy.together((guess - term).subs(k, j + 1)) for j in range(len(ratios))]
    (found,) = sympy.linsolve(first_terms, weights)
    common = factored(
        sympy.gcd_list([sympy.numer(sympy.factor(w)) for w in found])
        / sympy.denom(sympy.factor(found[0]))
    )
    parts = (
        factored(weight / common) * geometric(ratio, n)
        for weight, ratio in zip(found, ratios, strict=True)
    )
    return Sum(term, (k, 1, n)), common * sympy.Add(*parts)


@cache
def perfect_information(beta: Expr) -> Steps:
    steps = Steps()
    steps.say(
        "If each observation reveals the state, every threshold investigates after the first "
        "period out of control. The expected periods in and out of control satisfy"
    )
    rules.add_chain(steps, sympy.S.Zero, sympy.S.Zero, beta)
    return steps


def add_perfect_cost(steps: Steps) -> None:
    steps.say("The average cost comes to")
    steps.derive("simplified", lam, lam, m1 + factored(steps.written_out(lam) - m1))


@cache
def no_information(beta: Expr) -> Steps:
    steps = Steps()
    steps.say(
        r"If the observations say nothing, the belief in period $k$ is $g^k$. A threshold is then "
        "a fixed interval of $n$ periods, with"
    )
    index = Letter("k", real=True)
    (last,) = sympy.solve(g**index - qbar, index)
    steps.premise("periods", n, sympy.floor(last))
    rules.add_interval(steps, n, beta)
    return steps
