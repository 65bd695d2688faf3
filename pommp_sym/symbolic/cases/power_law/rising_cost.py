"""A power law that is bounded below, as for exponential costs whose mean rises.

A move from t ends above z(1 + t). If that map has its fixed point within [0, R], every state can
run on, the overshoot of the threshold has no memory, and the sums solve one differential equation.
Otherwise t rises at every move, and the series for the visits is finite.
"""

from functools import cache

import sympy
from sympy import Expr, Function, Integral, Product, Sum, factorial

from pommp_sym.symbolic.algebra import factored
from pommp_sym.symbolic.cases.power_law.functions import rising_F, rising_moment, volterra_Z
from pommp_sym.symbolic.cases.power_law.law import (
    PowerLaw,
    Sums,
    add_kernel,
    add_periods,
    add_slopes,
    j,
    past_fixed_point,
    weighted,
    z,
)
from pommp_sym.symbolic.notation import P_F, A, Letter, R, ell, gamma, k, n, t, u
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory.cycle import UNDISCOUNTED
from pommp_sym.symbolic.theory.volterra import y
from pommp_sym.symbols import g, qbar

u_end = Letter("u_R", real=True)
#: The state t, measured from the fixed point.
_CENTRED: Expr = (1 - z) * t - z


def _operator(function: Expr, G: Expr) -> Expr:
    """The left side of the equation for a sum, as a function of u."""
    return (1 + u) * function.diff(u) - gamma * function + G * gamma * function.subs(u, z * u)


@cache
def memoryless(law: PowerLaw, reveals_fault: bool, beta: Expr) -> Steps:
    """`reveals_fault`: whether L can be infinite. If it cannot, A is elementary."""
    steps = Steps(past_fixed_point(law.c) & (law.c < g) & (law.w <= 1))
    eta, theta, G = add_kernel(steps, law, beta)
    if not reveals_fault:
        _add_exponent(steps, law)
    _add_equation(steps, eta * theta, G)
    _add_series(steps, G)
    H, particular = _add_solutions(steps, G)

    steps.say(r"The sum vanishes where $z(1 + t) = R$, that is, at")
    end = _CENTRED.subs(t, R / z - 1)
    steps.derive("end", u_end, end, factored(end + 1) - 1)
    steps.say(r"The states $0$ and $R$ are at $u = -z$ and $u = zu_R$. With")
    places = -z, z * u_end
    shares = [
        steps.define(
            f"share-{tag}", Letter(f"Q_{tag}", real=True), H.subs(u, at) / H.subs(u, u_end)
        )
        for tag, at in zip("0R", places, strict=True)
    ]
    first, onward = (
        Sums(*(sympy.factor_terms(P.subs(u, at) - P.subs(u, u_end) * Q) for P in particular))
        for at, Q in zip(places, shares, strict=True)
    )
    steps.say("the sums of $1$ and of $1 + t$ over the visits after the first period are")
    later = Sums(Letter("U_A", real=True), Letter("U_B", real=True))
    steps.premise("ones", later.ones, first.ones)
    steps.premise("odds", later.odds, first.odds)
    add_periods(steps, law, beta, later)
    if not reveals_fault and beta == UNDISCOUNTED:
        steps.say("No series is left in $A$, which comes to")
        steps.derive("elementary", A, A, factored(steps.written_out(A), qbar))
    # The algebra for the slope does not finish, so numbers check it.
    slope = Steps(steps.where, effort=0, given=steps.definitions)
    add_slopes(slope, law, beta, G * gamma * shares[0] / R, onward)
    steps.include(slope)
    return steps


def add_elementary_alarms(steps: Steps) -> None:
    steps.say("The false-alarm probability is elementary too:")
    steps.derive("false-alarm-elementary", P_F, P_F, factored(steps.written_out(P_F), qbar))


def _add_exponent(steps: Steps, law: PowerLaw) -> None:
    steps.say("Since $f_2$ has no mass where $f_1$ has none, $L$ has the mean $1$ in control. So")
    primitive = sympy.integrate(sympy.powsimp(ell * law.density), ell, conds="none")
    mean = sympy.powsimp(-primitive.subs(ell, law.c))
    steps.solve("exponent", gamma, (mean, sympy.S.One), factored(*sympy.solve(mean - 1, gamma)))


def _add_equation(steps: Steps, kernel: Expr, G: Expr) -> None:
    steps.say(
        r"Let $(1 - c)\bar{q} \leq g - c$, so that $z(1 + t) \leq R$ for every $t \leq R$. The sum "
        r"$U(t)$ of a function $f$ over the visits that follow one at $t$ is, with $V = f + U$,"
    )
    U, V = Function("U"), Function("V")
    rest = Integral(kernel * V(y), (y, z * (1 + t), R))
    steps.define("rest", U(t), rest)
    steps.say("Differentiation removes the integral:")
    source = -G * gamma * V(z * (1 + t))
    left = sympy.expand_power_base((1 + t) * rest.diff(t)) - gamma * rest
    steps.equal(
        "equation", left, source, shown=((1 + t) * Function("U'")(t) - gamma * U(t), source)
    )
    steps.say(r"The map $t \to z(1 + t)$ only multiplies by $z$ the variable")
    steps.equal("centred", _CENTRED.subs(t, z * (1 + t)) / z, _CENTRED, shown=(u, _CENTRED))
    steps.say(r"in which @equation@ reads $\mathcal{L}U = {}$", -G * gamma * Letter("f"))
    steps.say("with $f$ taken at $zu$, and")
    written = _operator(U(u), G).subs(U(u).diff(u), Function("U'")(u))
    steps.define("operator", Function(r"\mathcal{L}U")(u), written)


def _add_series(steps: Steps, G: Expr) -> None:
    factor = sympy.expand(-_operator(u**k, G) / u**k + k / u)
    steps.say("Define, for $|u| < 1$ and by continuation for every $u > -1$,")
    product = Product(factor, (k, 2, n - 1))
    steps.define(
        "F", rising_F(u, gamma, z, G), Sum(u**n / factorial(n) * product, (n, 2, sympy.oo))
    )
    steps.say(r"Then $\mathcal{L}F = u$, for the sum telescopes by")
    telescoped = n * u ** (n - 1) - factor.subs(k, n) * u**n
    steps.equal(
        "telescope", _operator(u**n, G), telescoped, shown=(Letter(r"\mathcal{L}u^n"), telescoped)
    )


def _add_solutions(steps: Steps, G: Expr) -> tuple[Expr, Sums]:
    """The solution for f = 0 that is 1 at u = 0, and one each for f = 1 and f = 1 + t."""
    level, rate, bend = unknowns = sympy.symbols("a:3", cls=sympy.Dummy)
    trial = level + rate * u + bend * rising_F(u, gamma, z, G)
    (state,) = sympy.solve(_CENTRED - z * u, t)

    def add(name: str, f: Expr, choice: Expr) -> Expr:
        residual = sympy.expand(sympy.cancel(_operator(trial, G)) + G * gamma * f)
        (found,) = sympy.linsolve([choice, residual.coeff(u, 0), residual.coeff(u, 1)], unknowns)
        simplest = [factored(c, gamma) if sympy.cancel(steps.written_out(c)) else 0 for c in found]
        solution = trial.subs(dict(zip(unknowns, simplest, strict=True)))
        steps.equal(
            name, _operator(solution, G), -G * gamma * f, shown=(Function(name)(u), solution)
        )
        return solution

    steps.say(
        "So every solution is a combination of $1$, $u$ and $F$. For $f = 0$, $1$ and $1 + t$, "
        "three are"
    )
    H = add("H", sympy.S.Zero, level - 1)
    return H, Sums(add("P_A", sympy.S.One, rate), add("P_B", 1 + state, rate))


@cache
def finite_sums(law: PowerLaw, beta: Expr) -> Steps:
    steps = Steps(~past_fixed_point(law.c))
    eta, theta, G = add_kernel(steps, law, beta)

    def Z(place: Expr) -> Expr:
        return volterra_Z(place, -gamma, z, G)

    steps.say(
        r"Let $(1 - c)\bar{q} > g - c$. Then $t$ rises at every move, a cycle has a greatest "
        r"length, and the kernel is all Volterra part. The visits after the first period have the "
        r"density $\theta Z$, where $Z = 0$ up to $y = z$, and beyond that"
    )
    weight = eta * theta.subs(y, t)
    steps.define("Z", Z(y), 1 + Integral(weight * Z(t), (t, 0, y / z - 1)))
    steps.say(
        r"This is a finite sum of nested integrals, which gains a term at $z + z^2$, "
        r"$z + z^2 + z^3$ and so on. For $j = 0$ and $1$, write"
    )
    moment = rising_moment(j, R, gamma, z, G)
    steps.define("moments", moment, Integral(weighted(theta) * Z(t), (t, 0, R)))
    add_periods(steps, law, beta, Sums(moment.subs(j, 0), moment.subs(j, 0) + moment.subs(j, 1)))
    density = sympy.Piecewise((theta.subs(y, R) * Z(R), z < R), (0, True))
    add_slopes(steps, law, beta, density, Sums(sympy.S.Zero, sympy.S.Zero))
    return steps
