"""Results that a reader wants written out, though no formula is built on them."""

from functools import cache

import sympy
from sympy import Derivative, Expr, Function

from pommp_sym.symbolic.examples import corrected_example
from pommp_sym.symbolic.notation import A, Letter, R, T, c, ell, gamma, h, lam, nu, slope
from pommp_sym.symbolic.pairs.classification import classify
from pommp_sym.symbolic.proof.steps import Steps
from pommp_sym.symbolic.reading.densities import Pair
from pommp_sym.symbolic.theory import series
from pommp_sym.symbolic.theory.power_law import PowerLaw, lowest
from pommp_sym.symbolic.tools.algebra import factored
from pommp_sym.symbolic.tools.definitions import written_out
from pommp_sym.symbols import qbar

_PAIRS = {
    "power": (
        r"Take densities proportional to $x^{\alpha - 1}$ in control and $x^{\beta - 1}$ out of "
        r"control, both on $(0, a)$, with $\beta > \alpha$. Then",
        ("power(alpha, a)", "power(beta, a)"),
    ),
    "exponential": (
        r"For exponential waiting times whose rate rises from $\alpha$ to $\beta$, likewise",
        ("exponential(1/alpha)", "exponential(1/beta)"),
    ),
    "weibull": (
        "For Weibull distributions of one shape $k$, whose scale falls from $a$ to $b$,",
        ("weibull(k, a)", "weibull(k, b)"),
    ),
}


@cache
def power_law_pairs() -> Steps:
    """γ and c for three families, each checked by the Jacobian: φ(L(x)) = f1(x)/|L′(x)|."""
    steps = Steps()
    for name, (words, distributions) in _PAIRS.items():
        case = classify(Pair(*distributions))
        (branch,) = case.branches
        piece, law = branch.piece, PowerLaw(branch.gamma, branch.c)
        steps.where = case.conditions
        steps.say(words)
        # The logarithmic slope of φ(L(x)) gives γ, and its value then gives c.
        jacobian = (1 if branch.rising else -1) * piece.f1 / branch.ratio.diff(piece.x)
        elasticity = _log_slope(jacobian, piece.x) / _log_slope(branch.ratio, piece.x)
        steps.equal(f"{name}-gamma", 1 + elasticity, law.gamma, shown=(gamma, law.gamma))
        claim = PowerLaw(gamma, c).density.subs({ell: branch.ratio, gamma: law.gamma, c: law.c})
        steps.equal(f"{name}-top", jacobian, claim, shown=(c, law.c))
    return steps


def _log_slope(function: Expr, x: Letter) -> Expr:
    return sympy.powsimp(sympy.powsimp(function).diff(x) / function)


@cache
def corrected_in_full() -> Steps:
    """The corrected example, with R as its only named part."""
    steps = Steps()
    definitions = corrected_example().definitions
    steps.definitions |= definitions
    inner = {name: meaning for name, meaning in definitions.items() if name != R}
    steps.say("With these values the general formulas become")
    for name, symbol in (("length", T), ("in-control", A), ("range", lowest)):
        first, rest = written_out(symbol, inner).as_coeff_add(R)
        steps.equal(name, symbol, first + factored(sympy.Add(*rest), R))
    steps.remark(
        r"They hold for $q_c \leq \bar{q} \leq g$, and give $\lambda$ and its derivative as "
        "before. Unlike the printed formulas they do not depend on $a$, and $E[T]$ is $1$ at "
        r"$\bar{q} = g$."
    )
    return steps


@cache
def derivative_in_general() -> Steps:
    """dλ/dq̄ = −νh/E[T], checked for an arbitrary separable kernel."""
    steps = Steps()
    steps.definitions |= series.separable().definitions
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
