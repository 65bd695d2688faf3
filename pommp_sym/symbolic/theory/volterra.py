"""Theorem 1 for a separable kernel less a Volterra part.

The kernel is P(t, y) = η(t) θ(y) where t > ψ(y), and 0 elsewhere: one move reaches only so far.
The part that is cut away is nilpotent, so the geometric series survives, with two finite sums of
nested integrals, W and Z, in place of its constants.
"""

from functools import cache

from sympy import Derivative, Expr, Function, Integral, solve

from pommp_sym.symbolic.notation import Letter, R, t
from pommp_sym.symbolic.steps.steps import Steps

y = Letter("y", positive=True)
N, W_top, Z_top = (Letter(name, real=True) for name in ("N", "W_R", "Z_R"))
eta, theta, psi, f, W, Z = map(Function, ("eta", "theta", "psi", "f", "W", "Z"))
#: 1 if the first move cannot reach y, and otherwise 0.
unreached = Letter("chi(y)", real=True)


def less_volterra(source: Expr, function: Expr, end: Expr) -> Expr:
    """The right side of the equation for W or Z."""
    return source - Integral(eta(t) * theta(t) * function, (t, 0, end))


@cache
def theorem() -> Steps:
    steps = Steps()
    steps.say(
        r"Let the state $t$ start at $0$ and run on while $t \leq R$. Suppose that a move from $t$ "
        r"to $y$ has the density $\eta(t)\,\theta(y)$ if $t > \psi(y)$, and is impossible "
        r"otherwise. Here $\psi$ increases, and $\psi(y) < y$ on $[0, R]$. This is a separable "
        r"kernel less a Volterra part. Let $\chi(y)$ be $1$ where $\psi(y) > 0$, and elsewhere "
        r"take it and the integrals up to $\psi(y)$ as $0$. Define two functions by"
    )
    W_y = steps.define("W", Letter("W(y)", real=True), less_volterra(1, W(t), psi(y)))
    Z_y = steps.define("Z", Letter("Z(y)", real=True), less_volterra(unreached, Z(t), psi(y)))
    steps.say(
        "Neither depends on the threshold. Each is a finite sum of nested integrals, which gains "
        r"a term whenever $y$ is one more move away from $0$. Where $\psi(y) = R$, they are"
    )
    steps.define("W-top", W_top, less_volterra(1, W(t), R))
    steps.define("Z-top", Z_top, less_volterra(1, Z(t), R))

    def visits(place: Expr, W_there: Expr, Z_there: Expr) -> Expr:
        return eta(0) * theta(place) * (N * W_there - Z_there)

    steps.say(
        "\n\n" r"\textbf{Theorem.} After the first period, the expected visits have the density"
    )
    density = steps.define("visits", Letter("nu(y)", real=True), visits(y, W_y, Z_y))
    steps.say("where the constant makes it vanish at the farthest state that a move can reach:")
    steps.solve("constant", N, (N * W_top, Z_top), *solve(N * W_top - Z_top, N))

    steps.say(r"For by linearity, this $\nu$ satisfies the renewal equation")
    inside = visits(t, W(t), Z(t))
    whole, cut = (Integral(eta(t) * inside, (t, 0, end)) for end in (R, psi(y)))
    first_move = eta(0) * (1 - unreached)
    later_moves = Letter(r"\int_{\max(0, psi(y))}^R eta\,nu\,dt")
    shown = density, theta(y) * (first_move + later_moves)
    steps.equal("renewal", theta(y) * (first_move + whole - cut), density, shown=shown)
    steps.remark(
        r"If one move can reach all of $[0, R]$, then $W_R = 1 - \rho$ and $Z_R = 1$, with $W = 1$ "
        r"and $Z = 0$ on $[0, R]$. That is the paper's Theorem~1."
    )
    _add_onward(steps, visits(R, W(R), Z(R)))
    return steps


def _add_onward(steps: Steps, at_threshold: Expr) -> None:
    steps.say(
        r"A run that starts at $R$ has the visits $\eta(R)\,\theta W/W_R$. So a higher $R$ adds to "
        "the sum of any function $f$ its value at the new visits, and its sum from there on:"
    )
    of_W, of_Z = (Integral(f(t) * theta(t) * part(t), (t, 0, R)) for part in (W, Z))
    total, onward = eta(0) * (N * of_W - of_Z), f(R) + eta(R) * of_W / W_top
    shown = Letter(r"\frac{d}{dR}\int_0^R f\,nu\,dt"), Function("nu")(R) * onward
    steps.equal("onward", Derivative(total, R), at_threshold * onward, shown=shown)
