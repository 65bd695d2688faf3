"""The kernel when ln L is normal, as for two normals or two lognormals of one variance.

In control, ln L has the mean −δ²/2 and the variance δ². The kernel does not separate, but Taylor's
series makes it a sum of kernels that do, and to those the paper's Theorem 1 applies with a matrix
for ρ (theory/finite_rank.py).
"""

from functools import cache, lru_cache

import sympy
from sympy import Expr, Function, Integral, erfc, exp, factorial, log, oo, pi, sqrt

from pommp_sym.symbolic.algebra import factored
from pommp_sym.symbolic.cases.hermite.functions import (
    He,
    HermiteSeries,
    hermite_arrivals,
    hermite_in_control,
    hermite_out_of_control,
)
from pommp_sym.symbolic.notation import A, B, Letter, R, ell, k, letters, t, t_next
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory import bayes
from pommp_sym.symbolic.theory.cycle import UNDISCOUNTED, add_onward
from pommp_sym.symbolic.theory.kernel import kernel_factor, needed_ratio
from pommp_sym.symbols import g, qbar

delta, s = letters("delta s")
y, z, z_R = (Letter(name, real=True) for name in ("y", "z", "z_R"))
j = Letter("j", integer=True, nonnegative=True)
#: The standard normal density and its integral, as they are shown.
_n, _Phi = Function("n"), Function("Phi")


def spelled(expression: Expr) -> Expr:
    """With the meanings of n and Φ."""
    density = expression.replace(_n, lambda place: exp(-(place**2) / 2) / sqrt(2 * pi))
    return density.replace(_Phi, lambda place: erfc(-place / sqrt(2)) / 2)


#: The density of L in control, at ell.
RATIO_DENSITY = spelled(_n(log(ell) / delta + delta / 2)) / (delta * ell)


@cache
def expansion(beta: Expr) -> Steps:
    """The kernel as a sum of separable terms, and the matrix series that sums its powers."""
    steps = Steps()
    bayes.define_threshold(steps)
    eta, theta = _add_terms(steps, _add_kernel(steps, beta))
    (state,) = sympy.solve(steps.definitions[z] - z, t_next)
    steps.say("The process runs on while $z$ is at most")
    steps.define("edge", z_R, steps.definitions[z].subs(t_next, R))
    steps.include(_moments(theta, state))
    steps.say(
        r"Keep the terms with $k < N$. The kernel then has rank $N$, and the ratio of the paper's "
        r"geometric series becomes a matrix. With $t'$ a function of $z$, its entries are"
    )
    overlap = theta.subs(k, j) * eta.subs(y, steps.definitions[y]).subs(t, t_next)
    steps.define("overlap", Letter("M_{jk}"), Integral(overlap, (z, -oo, z_R)))
    _add_sums(steps, beta)
    return steps


def _add_kernel(steps: Steps, beta: Expr) -> Expr:
    steps.say(
        r"The density of a move from $t$ to $t'$ is ${(q + (1 - q)\ell)}\,\varphi(\ell)\,"
        r"d\ell/dt'$ at $\ell = gt'/(1 + t)$. Let $G$ be this times $q'/q$, a factor that cancels "
        "along a path but for its two ends. In the variables"
    )
    steps.define("centre", s, log(1 + R) / 2)
    steps.define("source", y, (log(1 + t) - s) / delta)
    steps.define("target", z, (log(g * t_next) - s) / delta + delta / 2)
    steps.say("it is a multiple of the standard normal density $n$:")
    belief, place = bayes.update().belief, steps.definitions[z]
    weight = sympy.factor(kernel_factor() * belief.subs(t, t_next) / belief)
    direct = beta * weight * RATIO_DENSITY.subs(ell, needed_ratio()) / place.diff(t_next)
    kernel = beta * g * _n(z - y)
    shown = Letter(r"G\,\frac{dt'}{dz}"), kernel
    steps.equal("kernel", sympy.expand_log(direct), spelled(kernel), shown=shown)
    return kernel


def _add_terms(steps: Steps, kernel: Expr) -> tuple[Expr, Expr]:
    """η_k and θ_k."""
    steps.say(
        r"The Hermite polynomials start from $\operatorname{He}_0 = 1$, and "
        r"$\operatorname{He}_{k+1} = z\operatorname{He}_k - \operatorname{He}_k'$. "
        "By induction on $k$,"
    )
    slope, free = He(k, z - y) * kernel, Steps()
    claim = spelled(slope)
    shown = Letter(r"\frac{\partial^k}{\partial y^k}") * kernel, slope
    free.equal("taylor", sympy.expand(claim.diff(y).doit()), claim.subs(k, k + 1), shown=shown)
    steps.include(free)
    steps.say(
        r"So Taylor's series in $y$, which converges everywhere, makes "
        r"$G\,dt' = \sum_k \eta_k\,\theta_k\,dz$ a sum of separable kernels, with"
    )
    theta, eta = (slope.subs(y, 0) * y**k / factorial(k)).as_independent(y)
    steps.define("eta", Letter("eta_k(t)"), eta)
    steps.define("theta", Letter("theta_k(z)"), theta)
    return eta, theta


def _moments(theta: Expr, state: Expr) -> Steps:
    """Θ_k and Γ_k. `state` is t′ as a function of z, which is a free variable here."""
    steps = Steps()

    def integrated(name: str, integrand: Expr, found: Expr, *shown: Expr) -> None:
        sides = spelled(integrand), spelled(found).diff(z)
        steps.equal(name, *map(sympy.expand, sides), shown=shown)

    steps.say(
        r"Let $\Theta_k$ and $\Gamma_k$ be the integrals of $\theta_k$ and $t'\theta_k$ up to "
        r"$z_R$, and $\Phi$ the normal distribution function. Then"
    )
    first = theta.subs(k, 0)
    for name, letter, weight in (("mass", "Theta_0", 1), ("moment", "Gamma_0", state)):
        found = _bell_integral(spelled(weight * first))
        integrated(f"first-{name}", weight * first, found, Letter(letter), found.subs(z, z_R))

    steps.say(r"and for $k \geq 1$, the second by parts,")
    later = Letter("k", integer=True, positive=True)
    this, previous = theta.subs(k, later), theta.subs(k, later - 1)
    factor = sympy.combsimp(sympy.cancel(spelled(this) / spelled(previous).diff(z)))
    mass = sympy.combsimp(factor * previous)
    integrated("mass", this, mass, Letter("Theta_k"), mass.subs(z, z_R))
    carried = -factor * sympy.cancel(state.diff(z) / state)
    by_parts = state * mass + carried * Integral(state * previous, z)
    recurrence = R * Letter("Theta_k") + carried * Letter("Gamma_{k-1}")
    integrated("moment", state * this, by_parts, Letter("Gamma_k"), recurrence)
    return steps


def _bell_integral(bell: Expr) -> Expr:
    """From −∞ to z, for a multiple of the normal density about some peak."""
    (peak,) = sympy.solve(sympy.cancel(bell.diff(z) / bell), z)
    return sympy.powsimp(sympy.expand(bell / spelled(_n(z - peak)))) * _Phi(z - peak)


def _add_sums(steps: Steps, beta: Expr) -> None:
    steps.say(
        r"Only they need quadrature. From state $t$, the powers of $G$ add up to "
        r"$\eta(t)^\top (I - M)^{-1}\theta$. So the sums of $1$ and of $1 + t$ over the rest of a "
        "cycle, and the density of arrivals at $R$, are the limits, as $N$ grows, of"
    )

    def summed(moments: str) -> Letter:
        return Letter(rf"eta(t)^\top (I - M)^{{-1}} {moments}")

    stretch = steps.definitions[z].diff(t_next).subs(t_next, R)
    sums = {
        "sum-in-control": (hermite_in_control, 1 + summed("Theta")),
        "sum-out-of-control": (hermite_out_of_control, 1 + t + summed("(Theta + Gamma)")),
        "sum-arrivals": (hermite_arrivals, summed("theta(z_R)") * stretch),
    }
    for name, (function, meaning) in sums.items():
        steps.define(name, function(t, *_constants(beta)), meaning)
    steps.remark(
        r"The limits exist: $|y| \leq s/\delta$, so by orthogonality the terms left out of $G$ "
        r"have a mass whose square is at most $\sum_{k \geq N} (s/\delta)^{2k}/k!$. A small shift, "
        "or a low threshold, needs a higher rank."
    )


def _constants(beta: Expr) -> tuple[Expr, ...]:
    """The arguments of a sum, after the state."""
    return (R, g, delta) if beta == UNDISCOUNTED else (R, g, delta, oo, beta)


@cache
def in_the_limit(beta: Expr) -> Steps:
    steps, constants, belief = Steps(), _constants(beta), bayes.update().belief
    first_odds = factored((1 - belief) / belief).subs(t, 0)

    def periods_from(state: Expr, belief: Expr) -> tuple[Expr, Expr]:
        sums = hermite_in_control(state, *constants), hermite_out_of_control(state, *constants)
        return belief * sums[0], belief * first_odds * sums[1]

    steps.include(expansion(beta))
    steps.say(
        "\n\n"
        r"A period is in control with probability $q$, and out of control with probability "
        r"${q(1 - g)(1 + t)/g}$. A cycle starts at $q = g$, so its expected periods in each "
        "state are"
    )
    in_control, out_of_control = periods_from(sympy.S.Zero, g)
    steps.premise("in-control", A, in_control)
    steps.premise("out-of-control", B, out_of_control)

    steps.say(
        "Raising $R$ adds the paths that arrive there, with all that follows them. So if $V$ is "
        "$V_A$ or $V_B$,"
    )
    growth, following = Letter(r"\frac{\partial V(0; R)}{\partial R}"), Letter("V(R; R)")
    rate = steps.premise("leibniz", growth, hermite_arrivals(0, *constants) * following)
    add_onward(steps, bayes.in_beliefs(rate / following), *periods_from(R, qbar))
    return steps


@lru_cache(maxsize=32)
def at_rank(rank: int, beta: Expr) -> Steps:
    """The same steps, and a last one that cuts every sum short."""
    limit = in_the_limit(beta).definitions
    sums = sympy.Tuple(*limit.values()).atoms(HermiteSeries)
    shortened = {series: series.cut(rank) for series in sums}
    cut = Steps(given={name: meaning.xreplace(shortened) for name, meaning in limit.items()})
    cut.say("All of this is exact in the limit. The formulas here cut each sum at the rank")
    cut.define("rank", Letter("N"), rank)
    steps = Steps()
    steps.include(in_the_limit(beta))
    steps.include(cut)
    return steps
