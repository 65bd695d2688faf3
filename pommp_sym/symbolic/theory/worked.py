"""Results that a reader wants written out, though no formula is built on them."""

from functools import cache

import sympy
from sympy import Expr

from pommp_sym.symbolic.notation import Letter, c, ell, gamma
from pommp_sym.symbolic.pairs.classification import classify
from pommp_sym.symbolic.ranges import Kind
from pommp_sym.symbolic.reading.densities import Pair
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory.power_law import PowerLaw

#: For each name, the words that lead in and the two distributions.
Pairs = dict[str, tuple[str, tuple[str, str]]]

_FALLING: Pairs = {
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
_RISING: Pairs = {
    "exponential": (
        "Exponential costs whose mean rises from $a$ to $b$ have",
        ("exponential(a)", "exponential(b)"),
    ),
    "weibull": (
        "For a Weibull scale that does so, with the shape $k$ (Rayleigh's is $2$),",
        ("weibull(k, a)", "weibull(k, b)"),
    ),
    "pareto": (
        "A centred Laplace scale behaves as the exponential mean does. For a Pareto index that "
        "falls from $a$ to $b$,",
        ("pareto(a, s)", "pareto(b, s)"),
    ),
}


@cache
def power_law_pairs() -> Steps:
    return _exponents_and_bounds(_FALLING, "power law")


@cache
def rising_pairs() -> Steps:
    return _exponents_and_bounds(_RISING, "rising cost")


def _exponents_and_bounds(pairs: Pairs, kind: Kind) -> Steps:
    """γ and c, each checked by the Jacobian: φ(L(x)) = f1(x)/|L′(x)|."""
    steps = Steps()
    for name, (words, distributions) in pairs.items():
        case = next(case for case in classify(Pair(*distributions)) if case.kind == kind)
        (branch,) = case.branches
        piece = branch.piece
        law = PowerLaw(branch.gamma, branch.c, bounded_below=branch.bounded_below)
        steps.where = case.conditions
        steps.say(words)
        # The logarithmic slope of φ(L(x)) gives γ, and its value then gives c.
        jacobian = (1 if branch.rising else -1) * piece.f1 / branch.ratio.diff(piece.x)
        elasticity = _log_slope(jacobian, piece.x) / _log_slope(branch.ratio, piece.x)
        steps.equal(f"{name}-gamma", 1 + elasticity, law.exponent, shown=(gamma, law.gamma))
        general = law._replace(gamma=gamma, c=c).density
        claim = general.subs({ell: branch.ratio, gamma: law.gamma, c: law.c})
        steps.equal(f"{name}-top", jacobian, claim, shown=(c, law.c))
    return steps


def _log_slope(function: Expr, x: Letter) -> Expr:
    return sympy.powsimp(sympy.powsimp(function).diff(x) / function)
