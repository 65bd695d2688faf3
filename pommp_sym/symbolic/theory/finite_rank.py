"""The series for a kernel of finite rank, P(u, v) = Σ η_i(u) θ_i(v).

With M_ij = ∫θ_i η_j, the kernel's n-th power is η(u)ᵀ M^(n−1) θ(v). The powers sum to
η(u)ᵀ (I − M)⁻¹ θ(v) if every eigenvalue of M lies inside the unit circle.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import sympy
from sympy import Basic, Derivative, Expr, Function, Integral, Matrix, Symbol

from pommp_sym.symbolic.definitions import total_derivative
from pommp_sym.symbolic.evaluation.numbers import substitute
from pommp_sym.symbolic.evaluation.stand_ins import Abs
from pommp_sym.symbolic.notation import C, Letter, T, lam, slope, u
from pommp_sym.symbolic.proof.integrals import add_integral
from pommp_sym.symbolic.proof.steps import Steps
from pommp_sym.symbols import K, g, qbar


class Kernel(NamedTuple):
    """η, θ and the cost of a period, all as functions of `state`."""

    eta: Sequence[Expr]
    theta: Sequence[Expr]
    cost: Expr
    state: Symbol
    low: Expr
    high: Expr
    start: Expr

    def at(self, function: Expr, place: Expr) -> Expr:
        return substitute(function, {self.state: place})


def add_series(steps: Steps, kernel: Kernel) -> Basic:
    """E[T], E[C], λ and dλ/dq̄. Returns the condition for the series to converge."""
    rank = len(kernel.eta)

    def integral(stem: str, integrand: Expr, *indices: int) -> Expr:
        over_region = Integral(integrand, (kernel.state, kernel.low, kernel.high))
        return add_integral(steps, *_named(stem, rank, *indices), over_region)

    steps.say("The series needs the integrals")
    overlap = "rho" if rank == 1 else "M"
    M = Matrix(rank, rank, lambda i, j: integral(overlap, kernel.theta[i] * kernel.eta[j], i, j))
    mass = Matrix([integral("Theta", theta, i) for i, theta in enumerate(kernel.theta)])
    moment = Matrix([integral("Gamma", th * kernel.cost, i) for i, th in enumerate(kernel.theta)])

    inverse, converges = _add_inverse(steps, M)
    first = Matrix([[kernel.at(eta, kernel.start) for eta in kernel.eta]])
    steps.say(
        "After the first period, the visits have the density "
        + (r"$y\,\theta$" if rank == 1 else r"$\sum_j y_j\theta_j$")
        + ". The renewal equation for it is solved by"
    )
    solution = (first * inverse[0]).applyfunc(lambda entry: entry / inverse[1])
    renewal = first + solution * M
    y = Matrix(
        [[steps.derive(*_named("y", rank, j), renewal[j], solution[j]) for j in range(rank)]]
    )

    steps.say("Adding the first period and the investigation,")
    steps.define("length", T, 1 + (y * mass)[0])
    steps.define("cost", C, K + kernel.at(kernel.cost, kernel.start) + (y * moment)[0])
    steps.define("average", lam, C / T)
    _add_derivative(steps, kernel, y, inverse[0] * (moment - lam * mass), inverse[1])
    return converges


@cache
def generic(rank: int) -> Steps:
    """The series for arbitrary functions η_i and θ_i on [q̄, g]."""
    eta, theta = ([Function(f"{f}_{i + 1}")(u) for i in range(rank)] for f in ("eta", "theta"))
    steps = Steps()
    steps.say(
        r"If $P(u, v) = \sum_i \eta_i(u)\,\theta_i(v)$, the number $\rho$ becomes a matrix "
        rf"$M$, and $P^n(u, v) = \eta(u)^\top M^{{n-1}}\theta(v)$. We write out rank {rank}."
    )
    add_series(steps, Kernel(eta, theta, Function("C")(u), u, qbar, g, g))
    return steps


def _named(stem: str, rank: int, *indices: int) -> tuple[str, Letter]:
    digits = "".join(str(index + 1) for index in indices) if rank > 1 else ""
    return stem + digits, Letter(f"{stem}_{{{digits}}}" if digits else stem, real=True)


def _add_inverse(steps: Steps, M: Matrix) -> tuple[tuple[Matrix, Expr], Basic]:
    """The adjugate and determinant of I − M, and the condition on M's eigenvalues."""
    if M.rows == 1:
        steps.say(r"The series is geometric, and converges if $|\rho| < 1$.")
        return (sympy.eye(1), 1 - M[0]), Abs(M[0]) < 1
    steps.say(
        "The series is geometric in the matrix $M$. It converges if all the eigenvalues of $M$ lie "
        "inside the unit circle. The characteristic polynomial of $M$, after its leading term, has "
        "the coefficients"
    )
    _, *found = M.charpoly(sympy.Dummy()).all_coeffs()
    a = [sympy.S.One, *(steps.define(*_named("a", M.rows, i), e) for i, e in enumerate(found))]
    steps.say("so that the determinant of $I - M$ is")
    complement = sympy.eye(M.rows) - M
    determinant = Letter("D", real=True)
    steps.derive("determinant", determinant, complement.det(method="laplace"), sympy.Add(*a))
    return (complement.adjugate(method="laplace"), determinant), _roots_inside_unit_circle(a)


def _roots_inside_unit_circle(coefficients: list[Expr]) -> Basic:
    """The Schur–Cohn test, for a real polynomial given from its leading coefficient down."""
    conditions = []
    while len(coefficients) > 1:
        lead, last = coefficients[0], coefficients[-1]
        conditions.append(Abs(last / lead) < 1)
        pairs = zip(coefficients[:-1], coefficients[:0:-1], strict=True)
        coefficients = [lead * high - last * low for high, low in pairs]
    return sympy.And(*conditions)


def _add_derivative(steps: Steps, kernel: Kernel, y: Matrix, onward: Matrix, D: Expr) -> None:
    if sympy.Tuple(*kernel.eta, *kernel.theta, kernel.cost, kernel.start).has(qbar):
        steps.say(r"The kernel itself depends on $\bar{q}$. By the chain rule,")
        rate = total_derivative(lam, qbar, steps.definitions)
        steps.derive("derivative", slope, Derivative(lam, qbar), rate)
        return
    ends = (("low", kernel.low, -1), ("high", kernel.high, 1))
    moving = [(name, end, sign) for name, end, sign in ends if end.has(qbar)]
    if moving:
        steps.say(
            r"At an end that moves with $\bar{q}$, let $\nu$ be the density of visits, and $h$ the "
            r"expected cost, less $\lambda$ a period, of running on from there:"
        )
    rate = sympy.S.Zero
    for name, end, sign in moving:
        mark = rf"_{{\text{{{name}}}}}" if len(moving) > 1 else ""
        eta, theta = (Matrix([kernel.at(f, end) for f in side]) for side in kernel[:2])
        nu = steps.define(f"arrivals-{name}", Letter(f"nu{mark}", real=True), (y * theta)[0])
        excess = kernel.at(kernel.cost, end) - lam + (eta.T * onward)[0] / D
        h = steps.define(f"onward-{name}", Letter(f"h{mark}", real=True), excess)
        rate += sign * end.diff(qbar) * nu * h
    steps.say("Then")
    steps.derive("derivative", slope, Derivative(lam, qbar), rate / T)
