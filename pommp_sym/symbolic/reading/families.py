"""The densities of the named families, in the letter x, each with its support."""

from collections.abc import Callable

import sympy
from sympy import Abs, Expr, Piecewise, Rational, exp, gamma, log, oo, pi, sqrt

from pommp_sym.distributions import Distribution
from pommp_sym.symbolic.notation import x

Formula = Callable[..., tuple[Expr, Expr, Expr]]

DENSITIES: dict[str, Formula] = {
    "normal": lambda m, s: (exp(-((x - m) ** 2) / (2 * s**2)) / (s * sqrt(2 * pi)), -oo, oo),
    "uniform": lambda low, high: (1 / (high - low), low, high),
    "exponential": lambda m: (exp(-x / m) / m, 0, oo),
    "gamma": lambda k, s: (x ** (k - 1) * exp(-x / s) / (gamma(k) * s**k), 0, oo),
    "lognormal": lambda m, s: (
        exp(-((log(x) - m) ** 2) / (2 * s**2)) / (x * s * sqrt(2 * pi)),
        0,
        oo,
    ),
    "weibull": lambda k, s: (k * x ** (k - 1) * exp(-(x**k) / s**k) / s**k, 0, oo),
    "power": lambda k, high: (k * x ** (k - 1) / high**k, 0, high),
    "student_t": lambda df, m, s: (
        (1 + (x - m) ** 2 / (df * s**2)) ** (-(df + 1) / 2)
        / (s * sqrt(df) * sympy.beta(df / 2, sympy.S.Half)),
        -oo,
        oo,
    ),
    "laplace": lambda m, s: (exp(-Abs(x - m) / s) / (2 * s), -oo, oo),
    "logistic": lambda m, s: (1 / (4 * s * sympy.cosh((x - m) / (2 * s)) ** 2), -oo, oo),
}

# SciPy's distributions that can form a pair with a closed form, at loc 0 and scale 1.
_SCIPY: dict[str, Formula] = {
    "expon": lambda: DENSITIES["exponential"](1),
    "gamma": lambda k: DENSITIES["gamma"](k, 1),
    "weibull_min": lambda k: DENSITIES["weibull"](k, 1),
    "powerlaw": lambda k: DENSITIES["power"](k, 1),
    "rayleigh": lambda: DENSITIES["weibull"](2, sqrt(2)),
    "weibull_max": lambda k: (k * (-x) ** (k - 1) * exp(-((-x) ** k)), -oo, 0),
    "invweibull": lambda k: (k * x ** (-k - 1) * exp(-(x**-k)), 0, oo),
    "pareto": lambda k: (k * x ** (-k - 1), 1, oo),
    "lomax": lambda k: (k * (1 + x) ** (-k - 1), 0, oo),
    "burr12": lambda k, d: (k * d * x ** (k - 1) * (1 + x**k) ** (-d - 1), 0, oo),
    "genlogistic": lambda k: (k * exp(-x) * (1 + exp(-x)) ** (-k - 1), -oo, oo),
    "gompertz": lambda k: (k * exp(x - k * (exp(x) - 1)), 0, oo),
    "gumbel_r": lambda: (exp(-x - exp(-x)), -oo, oo),
    "gumbel_l": lambda: (exp(x - exp(x)), -oo, oo),
    "beta": lambda a, b: (
        x ** (a - 1) * (1 - x) ** (b - 1) * sympy.gammasimp(gamma(a + b) / gamma(a) / gamma(b)),
        0,
        1,
    ),
    "triang": lambda m: (
        Piecewise((2 * x / (m or 1), x < m), (2 * (1 - x) / (1 - m or 1), True)),
        0,
        1,
    ),
}


def scipy_density(
    distribution: Distribution, hold: Callable[[Expr], Expr]
) -> tuple[Expr, Expr, Expr] | None:
    """The formula and support of a frozen SciPy distribution, if it is one of those above.

    `hold` gives a stand-in for a shape parameter that is awkward as an exponent.
    """
    name, arguments = getattr(distribution, "stock", None) or ("", [])
    if name not in _SCIPY:
        return None
    *shapes, loc, scale = map(Rational, arguments)
    formula, low, high = map(
        sympy.S, _SCIPY[name](*(shapes if name == "triang" else map(hold, shapes)))
    )
    return formula.subs(x, (x - loc) / scale) / scale, loc + scale * low, loc + scale * high
