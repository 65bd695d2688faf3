"""Results that a reader wants written out, though no formula is built on them."""

from functools import cache

import sympy
from sympy import Expr

from pommp_sym.symbolic.cases import closed_forms
from pommp_sym.symbolic.cases.constant_ratio import steps as constant_ratio
from pommp_sym.symbolic.cases.power_law import PowerLawRatio
from pommp_sym.symbolic.cases.power_law.law import PowerLaw
from pommp_sym.symbolic.notation import Letter, c, ell, gamma
from pommp_sym.symbolic.reading.densities import read_pair
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory import rules
from pommp_sym.symbolic.theory.cycle import UNDISCOUNTED, with_consequences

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
    return _exponents_and_bounds(_FALLING, bounded_below=False)


@cache
def rising_pairs() -> Steps:
    return _exponents_and_bounds(_RISING, bounded_below=True)


def _exponents_and_bounds(pairs: Pairs, *, bounded_below: bool) -> Steps:
    """γ and c, each checked by the Jacobian: φ(L(x)) = f1(x)/|L′(x)|."""
    steps = Steps()
    for name, (words, distributions) in pairs.items():
        cases = closed_forms(read_pair(*distributions)).cases
        case = next(
            each
            for each in cases
            if isinstance(each, PowerLawRatio) and each.law.bounded_below == bounded_below
        )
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


@cache
def two_uniforms() -> Steps:
    steps = Steps()
    steps.say(
        r"Call an observation \emph{quiet} if it lies where the two supports overlap. It does so "
        "with probability $s_1 > 0$ in control and $s_2 < 1$ out of control, and its likelihood "
        r"ratio is then $s_2/s_1$. Any other observation reveals the state. A \emph{run} starts at "
        "$q = g$ and lasts until an investigation, or until the belief is $g$ again."
    )
    steps.include(with_consequences(constant_ratio.quiet_runs(constant_ratio.s2, UNDISCOUNTED)))
    steps.remark(
        r"So $\lambda$ is a step function, and two equal values of it need not bracket its "
        "minimum, as step~2 of the paper's search assumes."
    )
    return steps


@cache
def perfect_information() -> Steps:
    steps = with_consequences(constant_ratio.perfect_information(UNDISCOUNTED))
    constant_ratio.add_perfect_cost(steps)
    return steps


@cache
def no_information() -> Steps:
    return with_consequences(constant_ratio.no_information(UNDISCOUNTED))


@cache
def last_observation() -> Steps:
    return with_consequences(rules.last_observation_rule())
