"""The kernel when ln L is normal, as for two normals or two lognormals of one variance.

In control, ln L has the mean −δ²/2 and the variance δ². The kernel does not separate, but the
generating function of the Hermite polynomials makes it a sum of kernels that do, and to those the
paper's Theorem 1 applies with a matrix for ρ.
"""

from functools import cache

import sympy
from sympy import Expr, Integral, Sum, exp, factorial, log, oo, pi, sqrt

from pommp_sym.symbolic.evaluation.hermite_functions import (
    He,
    hermite_arrivals,
    hermite_in_control,
    hermite_out_of_control,
)
from pommp_sym.symbolic.notation import Letter, R, ell, k, letters, t, t_next
from pommp_sym.symbolic.proof.steps import Steps
from pommp_sym.symbolic.theory import bayes
from pommp_sym.symbolic.theory.kernel import kernel_factor, needed_ratio
from pommp_sym.symbols import g

delta, s = letters("delta s")
y, z, z_R = (Letter(name, real=True) for name in ("y", "z", "z_R"))
j = Letter("j", integer=True, nonnegative=True)


def _normal(place: Expr) -> Expr:
    return exp(-(place**2) / 2) / sqrt(2 * pi)


#: The density of L in control, at ell.
RATIO_DENSITY = _normal(log(ell) / delta + delta / 2) / (delta * ell)


@cache
def expansion() -> Steps:
    """The kernel as a sum of separable terms, and the matrix series that sums its powers."""
    steps = Steps()
    bayes.define_threshold(steps)
    eta, theta = _add_terms(steps, _add_kernel(steps))
    (state,) = sympy.solve(steps.definitions[z] - z, t_next)
    steps.say(r"The threshold $t' = R$ lies at")
    steps.define("edge", z_R, steps.definitions[z].subs(t_next, R))
    steps.include(_moments(theta, state))
    steps.say(
        r"Keep the terms with $k < N$. Then the series for a separable kernel holds with an "
        r"$N \times N$ matrix for its ratio. With $t'$ a function of $z$, the entries are"
    )
    overlap = theta.subs(k, j) * eta.subs(y, steps.definitions[y]).subs(t, t_next)
    steps.define("overlap", Letter("M_{jk}"), Integral(overlap, (z, -oo, z_R)))
    steps.remark("and they are the only part that needs quadrature.")
    _add_sums(steps)
    return steps


def _add_kernel(steps: Steps) -> Expr:
    steps.say(
        r"The density of a move from $t$ to $t'$ is ${(q + (1 - q)\ell)}\,\varphi(\ell)\,"
        r"d\ell/dt'$ at $\ell = gt'/(1 + t)$. Let $G$ be this times $q'/q$, a factor that cancels "
        "along a path but for its two ends. In the variables"
    )
    steps.define("centre", s, log(1 + R) / 2)
    steps.define("source", y, (log(1 + t) - s) / delta)
    steps.define("target", z, (log(g * t_next) - s) / delta + delta / 2)
    steps.say("it is a normal density,")
    belief, place = bayes.update().belief, steps.definitions[z]
    weight = sympy.factor(kernel_factor() * belief.subs(t, t_next) / belief)
    direct = weight * RATIO_DENSITY.subs(ell, needed_ratio()) / place.diff(t_next)
    kernel = g * _normal(z - y)
    shown = Letter(r"G\,\frac{dt'}{dz}"), kernel
    return steps.equal("kernel", sympy.expand_log(direct), kernel, shown=shown)


def _add_terms(steps: Steps, kernel: Expr) -> tuple[Expr, Expr]:
    """η_k and θ_k."""
    steps.say(
        r"The Hermite polynomials $\operatorname{He}_k(z) = (-1)^k e^{z^2/2}\,(d/dz)^k e^{-z^2/2}$ "
        "have the generating function"
    )
    term, at_centre = He(k, z) * y**k / factorial(k), kernel.subs(y, 0)
    generating = sympy.powsimp(sympy.expand(kernel / at_centre))
    by_numbers = Steps(effort=0)
    by_numbers.equal("generating", generating, Sum(term, (k, 0, oo)))
    steps.include(by_numbers)
    steps.say(r"So $G\,dt' = \sum_k \eta_k\,\theta_k\,dz$ is a sum of separable kernels, with")
    theta, eta = (at_centre * term).as_independent(y)
    steps.define("eta", Letter("eta_k(t)"), eta)
    steps.define("theta", Letter("theta_k(z)"), theta)
    return eta, theta


def _moments(theta: Expr, state: Expr) -> Steps:
    """Θ_k and Γ_k. `state` is t′ as a function of z, which is a free variable here."""
    steps = Steps()

    def integrated(name: str, integrand: Expr, found: Expr, *shown: Expr) -> None:
        steps.equal(name, *(sympy.expand(side) for side in (integrand, found.diff(z))), shown=shown)

    steps.say(
        r"Let $\Theta_k$ and $\Gamma_k$ be the integrals of $\theta_k$ and $t'\theta_k$ up to "
        r"$z_R$. Antiderivatives that vanish at $-\infty$ give"
    )
    first = theta.subs(k, 0)
    for name, letter, weight in (("mass", "Theta_0", 1), ("moment", "Gamma_0", state)):
        found = _gaussian_integral(weight * first)
        integrated(f"first-{name}", weight * first, found, Letter(letter), found.subs(z, z_R))

    steps.say(r"and for $k \geq 1$, by the definition of $\operatorname{He}_k$ and then by parts,")
    later = Letter("k", integer=True, positive=True)
    this, previous = theta.subs(k, later), theta.subs(k, later - 1)
    factor = sympy.combsimp(sympy.cancel(this / previous.diff(z)))
    mass = sympy.combsimp(factor * previous)
    integrated("mass", this, mass, Letter("Theta_k"), mass.subs(z, z_R))
    carried = -factor * sympy.cancel(state.diff(z) / state)
    by_parts = state * mass + carried * Integral(state * previous, z)
    recurrence = R * Letter("Theta_k") + carried * Letter("Gamma_{k-1}")
    integrated("moment", state * this, by_parts, Letter("Gamma_k"), recurrence)
    return steps


def _gaussian_integral(bell: Expr) -> Expr:
    """From −∞ to z."""
    (peak,) = sympy.solve(bell.diff(z), z)
    centred = sympy.simplify(bell.subs(z, peak + y))
    return sympy.factor_terms(sympy.integrate(centred, (y, -oo, z))).subs(z, z - peak)


def _add_sums(steps: Steps) -> None:
    steps.say(
        r"The powers of $G$ form a geometric series in $M$. Applied to $1$, to $1 + t$ and to a "
        r"move that ends at $R$, they sum to the limits, as $N$ grows, of"
    )
    row, theta = Letter("Y(t)"), Letter("theta(z_R)")
    sums = {
        "sum-in-control": (hermite_in_control, 1 + Letter(r"Y(t)\,Theta")),
        "sum-out-of-control": (hermite_out_of_control, 1 + t + Letter(r"Y(t)\,(Theta + Gamma)")),
        "sum-arrivals": (hermite_arrivals, Letter(rf"{row}\,{theta}") / (delta * R)),
    }
    for name, (function, meaning) in sums.items():
        steps.define(name, function(t, R, g, delta), meaning)
    steps.say("where")
    steps.define("visits", row, Letter(r"eta(t)^\top (I - M)^{-1}"))
    steps.remark(
        r"The limits exist. For $|y| \leq s/\delta$, so by orthogonality the terms left out of $G$ "
        r"have a mass whose square is at most $\sum_{k \geq N} (s/\delta)^{2k}/k!$. A small shift, "
        "or a low threshold, needs a higher rank."
    )
