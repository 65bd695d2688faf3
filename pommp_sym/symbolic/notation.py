"""The letters that the derivations use, besides those in `pommp_sym.symbols`.

q is the belief, r = (1 − q)/q its odds, and t = r/r0 − 1 the odds' excess over their starting
value; R is t at the threshold, and y another state. z is the factor by which a move can take
1 + t to the next state. ell is a value of the likelihood ratio L = f2/f1. A and B are the
expected periods in and out of control in a cycle, and J is the present value of all costs.
"""

from sympy import Symbol

from pommp_sym.symbols import K, g, m1, m2, qbar


class Letter(Symbol):  # type: ignore[misc]
    """One of our own symbols. It never equals a user's symbol, even one of the same name."""

    __slots__ = ()


def letters(names: str) -> list[Letter]:
    return [Letter(name, positive=True) for name in names.split()]


MODEL_SYMBOLS = {symbol.name: symbol for symbol in (qbar, g, K, m1, m2)}

q, q_next, t, t_next, y, z, R, ell = letters("q q' t t' y z R ell")
A, B, rho, nu, gamma, c, w, p = letters("A B rho nu gamma c w p")
x, u, v, h = (Letter(name, real=True) for name in "xuvh")
n = Letter("n", integer=True, positive=True)
k, i, j = (Letter(name, integer=True, nonnegative=True) for name in "kij")

T = Letter("E[T]", positive=True)
C, lam, slope, P_F, J = (
    Letter(name, real=True) for name in ("E[C]", "lambda", "dlambda/dqbar", "P_F", "J")
)
