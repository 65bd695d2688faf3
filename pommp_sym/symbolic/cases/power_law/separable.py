"""A power law that is bounded above, at thresholds that one move can reach.

In control, P(0 < L ≤ ell) = w (ell/c)^γ for ell ≤ c, and P(L = 0) = p. The true kernel, with
its Jacobian, is then separable for as long as one move can reach the whole region t ≤ R.
"""

from functools import cache, lru_cache

import sympy
from sympy import Dummy, Expr, Integral
from sympy.integrals.meijerint import meijerint_indefinite

from pommp_sym.symbolic.algebra import factored, separated
from pommp_sym.symbolic.cases.power_law.law import PowerLaw, lowest_after
from pommp_sym.symbolic.notation import A, B, Letter, R, ell, letters, rho, t, t_next
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory import bayes, series
from pommp_sym.symbolic.theory.cycle import A_run, B_run, add_onward, add_restarts
from pommp_sym.symbolic.theory.kernel import kernel_factor, needed_ratio
from pommp_sym.symbols import qbar

kappa, W, Theta, Theta_q, lowest = letters("kappa W Theta Theta_q q_c")


def is_elementary(gamma: Expr) -> bool:
    """Whether ρ is short in logarithms and arctangents. Otherwise it is given as a 2F1."""
    return bool(gamma.is_Rational and gamma.q <= 4 and gamma <= 4)


@lru_cache(maxsize=64)
def first_range(law: PowerLaw, beta: Expr) -> Steps:
    steps = Steps()
    bayes.define_threshold(steps)
    eta, theta = _kernel(steps, law, beta)
    belief = bayes.update().belief

    steps.say("The series for a separable kernel needs three integrals:")
    for name, symbol, weight in (("mass", Theta, 1), ("moment", Theta_q, belief)):
        integral = Integral(theta * weight, (t, 0, R))
        meaning = Letter(r"\int_0^R theta" + ("" if weight == 1 else r"\,q") + r"\,dt")
        steps.derive(name, symbol, integral, _power_integral(integral), meaning=meaning)
    _add_overlap(steps, sympy.powsimp(eta * theta), law.gamma)

    def summed(weight: Expr, moment: Expr) -> tuple[Expr, Expr]:
        """The weight's expected sum: as an integral over the visits, and by the series."""
        first, visits = weight.subs(t, 0), series.visit_density(eta.subs(t, 0), theta)
        by_series = series.accumulated(first, eta.subs(t, 0), moment)
        return first + Integral(visits * weight, (t, 0, R)), by_series

    if law.p == 0:
        steps.say("The expected periods in control, $A$, are the sum of the beliefs. So")
        steps.derive("in-control", A, *summed(belief, Theta_q))
        steps.derive("out-of-control", B, *(s - A for s in summed(sympy.S.One, Theta)))
    else:
        steps.say("Until $L = 0$ is seen, the expected periods in and out of control are")
        steps.derive("run-in-control", A_run, *summed(belief, Theta_q))
        steps.derive("run-out-of-control", B_run, *(s - A_run for s in summed(sympy.S.One, Theta)))
        add_restarts(steps, beta * law.p)

    density = series.visit_density(eta.subs(t, 0), theta.subs(t, R)) * bayes.stretch()
    in_control = series.accumulated(qbar, eta.subs(t, R), Theta_q)
    out_of_control = series.accumulated(1 - qbar, eta.subs(t, R), Theta - Theta_q)
    add_onward(steps, density, in_control, out_of_control, beta * law.p)
    return steps


def _kernel(steps: Steps, law: PowerLaw, beta: Expr) -> tuple[Expr, Expr]:
    """η and θ, both as functions of t."""
    update = bayes.update()
    needed = needed_ratio()
    eta, theta = separated(beta * kernel_factor() * law.density.subs(ell, needed), t, t_next)
    constant, shape = theta.as_independent(t_next, as_Add=False)

    steps.say(
        r"Out of control, $L$ has the density $\ell\varphi(\ell)$. So the density of a move from "
        r"$t$ to $t'$ is ${(q + (1 - q)\ell)\,\varphi(\ell)\,d\ell/dt'}$ at $\ell = gt'/(1 + t)$. "
        r"It separates as $\eta(t)\,\theta(t')$, with"
    )
    steps.define("kappa", kappa, sympy.powsimp(constant / law.gamma))
    theta = kappa * law.gamma * shape
    steps.define("eta", Letter("eta(t)"), eta)
    direct = (update.belief + (1 - update.belief) * ell) * law.density * needed.diff(t_next)
    steps.equal(
        "theta", beta * direct.subs(ell, needed) / eta, theta, shown=(Letter("theta(t')"), theta)
    )

    steps.say(
        r"This needs $\ell \leq c$ for every move within $[0, R]$. The longest, from $0$ to $R$, "
        r"sets the limit: the formulas below hold \emph{only} for $q_c \leq \bar{q} \leq g$, where"
    )
    (reach,) = sympy.solve(needed.subs({t: 0, t_next: R}) - law.c, R)
    steps.derive("range", lowest, update.belief.subs(t, reach), lowest_after(1, law.c))
    return eta, theta.subs(t_next, t)


def _power_integral(integral: Integral) -> Expr:
    """The integral of a power of t times a polynomial, term by term."""
    constant, varying = integral.function.as_independent(t, as_Add=False)
    factors = sympy.Mul.make_args(varying)
    polynomial = sympy.Mul(*(factor for factor in factors if factor.is_Add))
    exponent = (varying / polynomial).as_coeff_exponent(t)[1]
    leading = sympy.integrate(t**exponent, integral.limits[0])
    series_in_R = sympy.Add(
        *(
            factored(coefficient)
            * sympy.simplify(
                sympy.integrate(t ** (exponent + degree), integral.limits[0]) / leading
            )
            for (degree,), coefficient in sympy.Poly(polynomial, t).terms()
        )
    )
    return constant * leading * series_in_R


def _add_overlap(steps: Steps, integrand: Expr, gamma: Expr) -> None:
    """ρ = ∫ηθ, by the substitution z = t/(1 + t)."""
    z, rest = Dummy("z", positive=True), Dummy("rest", positive=True)
    constant, varying = integrand.as_independent(t, as_Add=False)
    # With rest = 1 − z as a positive symbol, SymPy may combine the powers.
    in_z = varying.subs(1 + t, 1 / rest).subs(t, z / rest) * factored((z / (1 - z)).diff(z))
    in_z = sympy.powsimp(sympy.expand_power_base(in_z.subs(1 - z, rest))).subs(rest, 1 - z)
    closed = _elementary(in_z, z, gamma.q) if is_elementary(gamma) else _hypergeometric(in_z, z)
    closed = closed.subs(z, W).subs(sympy.log(1 - W), -sympy.log(1 + R))
    if closed.has(W):
        steps.say("and, with")
        steps.define("upper", W, R / (1 + R))
        steps.say("the third is")
    meaning = Letter(r"\int_0^R eta\,theta\,dt")
    steps.derive("rho", rho, Integral(integrand, (t, 0, R)), constant * closed, meaning=meaning)


def _elementary(integrand: Expr, z: Dummy, root: int) -> Expr:
    y = Dummy("y", positive=True)
    rational = integrand.subs(z, y**root) * (y**root).diff(y)
    found = sympy.integrate(sympy.apart(rational, y), y)
    found = found.replace(
        sympy.log, lambda inside: sympy.log(inside * sympy.sign(inside.subs(y, 0)))
    )
    return (found - found.subs(y, 0)).subs(y, sympy.root(z, root))


def _hypergeometric(integrand: Expr, z: Dummy) -> Expr:
    powers = integrand.as_powers_dict()
    return _incomplete_beta()(z, powers[z] + 1, -powers[1 - z])


@cache
def _incomplete_beta() -> sympy.Lambda:
    """The integral of z^(a − 1) (1 − z)^(−b). SymPy finds a 2F1 only for general a and b."""
    z, a, b = (Dummy(name, positive=True) for name in "zab")
    general = meijerint_indefinite(z ** (a - 1) * (1 - z) ** -b, z)
    return sympy.Lambda((z, a, b), sympy.gammasimp(general.replace(sympy.exp_polar, sympy.exp)))
