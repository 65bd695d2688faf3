"""A power law that is bounded above, at thresholds that one move cannot reach.

The theorem in `theory/volterra.py` applies with ψ(y) = y/z − 1. If z < 1 the state never passes
the fixed point of t → z(1 + t), and a threshold beyond it waits for an observation that proves a
fault.
"""

from functools import cache

import sympy
from sympy import Derivative, Expr, Integral

from pommp_sym.symbolic.cases.power_law.functions import (
    polylog,
    visit_density,
    visit_moment,
    volterra_moment,
    volterra_W,
    volterra_Z,
)
from pommp_sym.symbolic.cases.power_law.law import (
    PowerLaw,
    Sums,
    add_kernel,
    add_periods,
    add_slopes,
    j,
    lowest_after,
    past_fixed_point,
    weighted,
    z,
)
from pommp_sym.symbolic.notation import A, Letter, R, ell, letters, t
from pommp_sym.symbolic.steps.steps import Steps
from pommp_sym.symbolic.theory import bayes, rules, volterra
from pommp_sym.symbolic.theory.cycle import arrivals
from pommp_sym.symbolic.theory.volterra import N, W_top, Z_top, y
from pommp_sym.symbols import qbar

second_lowest, s2 = letters("q_2 s_2")


@cache
def every_range(law: PowerLaw, beta: Expr) -> Steps:
    steps = Steps(~past_fixed_point(law.c))
    eta, theta, G = add_kernel(steps, law, beta)
    parameters = law.gamma, z, G

    def W(place: Expr) -> Expr:
        return volterra_W(place, *parameters)

    def Z(place: Expr) -> Expr:
        return volterra_Z(place, *parameters)

    steps.say(
        r"Whatever the threshold, the kernel is a separable one less a Volterra part, with "
        r"$\psi(y) = y/z - 1$. So let $W = 1$ and $Z = 0$ up to $y = z$, and beyond that"
    )
    weight = eta * theta.subs(y, t)
    for name, function in (("W", W), ("Z", Z)):
        steps.define(name, function(y), 1 - Integral(weight * function(t), (t, 0, y / z - 1)))
    steps.say(
        r"Each gains a term at $y = z$, $z + z^2$, $z + z^2 + z^3$ and so on. By the theorem for "
        "such kernels, the visits after the first period have the density"
    )
    top = z * (1 + R)
    steps.define(
        "visits", visit_density(y, R, *parameters), theta * (Z(top) / W(top) * W(y) - Z(y))
    )
    steps.say("For $j = 0$ and $1$, write")
    of_visits, of_W = (moment(j, R, *parameters) for moment in (visit_moment, volterra_moment))
    steps.define("moments", of_visits, Integral(t**j * visit_density(t, R, *parameters), (t, 0, R)))
    steps.define("moments-W", of_W, Integral(weighted(theta) * W(t), (t, 0, R)))

    add_periods(steps, law, beta, _sums(of_visits.subs(j, 0), of_visits.subs(j, 1)))
    onward = _sums(of_W.subs(j, 0), of_W.subs(j, 1), eta.subs(t, R) / W(top))
    add_slopes(steps, law, beta, visit_density(R, R, *parameters), onward)
    return steps


def _sums(mass: Expr, moment: Expr, factor: Expr = sympy.S.One) -> Sums:
    return Sums(factor * mass, factor * (mass + moment))


@cache
def second_range(law: PowerLaw, beta: Expr) -> Steps:
    """For γ = 1 and z < R ≤ z + z², where the nested integrals are dilogarithms."""
    steps = Steps()
    eta, theta, _ = add_kernel(steps, law, beta)
    steps.say(
        r"One move from $0$ reaches $z$, and two reach $z + z^2$. The formulas below hold for "
        r"$z < R \leq z + z^2$, which is from $\bar{q} = {}$",
        lowest_after(1, law.c),
        " down to",
    )
    belief = bayes.update().belief.subs(t, z + z**2)
    steps.derive("range", second_lowest, belief, lowest_after(2, law.c))
    steps.say(
        r"In the theorem for a separable kernel less a Volterra part, $W = 1$ and $Z = 0$ up to "
        r"$z$. From there to $z + z^2$, $Z = 1$ and $W = 1 - D$, with"
    )
    first_term = Integral(eta * theta, (t, 0, y / z - 1))
    drop = theta * sympy.log(sympy.exp(first_term.doit() / theta).simplify())
    steps.equal("drop", first_term, drop, shown=(sympy.Function("D")(y), first_term, drop))

    of_W, of_Z = {}, {}
    # These hold for any z and G, and are simpler to prove so.
    integrals = Steps(z < R)
    integrals.say(
        r"With the weights $\eta$, $1$ and $t$, the integrals of $\theta W$ and $\theta Z$ are "
        r"made up of the following, where $\operatorname{Li}_2$ is the dilogarithm:"
    )
    for tag, weight in (("eta", eta), ("0", sympy.S.One), ("1", t)):
        whole, of_Z[tag], cut = (
            _add_integral(integrals, f"{stem}_{tag}", weight * theta * factor, low)
            for stem, factor, low in (("I", 1, 0), ("Z", 1, z), ("D", drop.subs(y, t), z))
        )
        of_W[tag] = whole - cut
    steps.include(integrals)
    steps.say("The theorem's constants are then")
    steps.define("W-top", W_top, 1 - of_W["eta"])
    steps.define("Z-top", Z_top, 1 - of_Z["eta"])
    steps.define("constant", N, volterra.theorem().definitions[N])

    add_periods(steps, law, beta, _sums(*(N * of_W[tag] - of_Z[tag] for tag in "01")))
    onward = _sums(of_W["0"], of_W["1"], eta.subs(t, R) / W_top)
    add_slopes(steps, law, beta, theta * (N * (1 - drop.subs(y, R)) - 1), onward)
    return steps


def _add_integral(steps: Steps, name: str, integrand: Expr, low: Expr) -> Expr:
    constant, varying = integrand.as_independent(t, as_Add=False)
    found = _antiderivative(varying)
    closed = constant * (found.subs(t, R) - found.subs(t, low))
    integral = Integral(integrand, (t, low, R))
    symbol = Letter(name, real=True)
    return steps.derive(name.replace("_", "-"), symbol, integral, closed, show_left=True)


def _antiderivative(integrand: Expr) -> Expr:
    """A logarithm is taken by parts. Left to itself, SymPy splits the dilogarithm into cases."""
    logarithm = next(iter(integrand.atoms(sympy.log)), sympy.S.One)
    plain = sympy.integrate(integrand / logarithm, t)
    rest = sympy.integrate(plain * logarithm.diff(t), t).replace(sympy.exp_polar, sympy.exp)
    return plain * logarithm - rest.replace(sympy.polylog, polylog)


@cache
def out_of_reach(law: PowerLaw, beta: Expr) -> Steps:
    steps = Steps()
    steps.say(
        r"If $(1 - c)\bar{q} \leq g - c$, no finite likelihood ratio takes the belief below "
        r"$\bar{q}$. Only an observation that is impossible in control ends a cycle. Out of "
        "control, a period has none with probability"
    )
    finite = Integral(ell * law.density, (ell, 0, law.c))
    steps.derive("miss", s2, finite, sympy.powsimp(finite.doit()), show_left=True)
    steps.say("So the expected periods in and out of control satisfy")
    rules.add_chain(steps, sympy.S.Zero, s2, beta)
    steps.say("Those from the threshold on satisfy, likewise,")
    rules.add_chain(steps, sympy.S.Zero, s2, beta, onward=True)
    steps.say(r"Neither $A$ nor $B$ depends on $\bar{q}$, as the density of visits there is")
    steps.derive("arrivals", arrivals, Derivative(A, qbar), sympy.S.Zero)
    return steps
