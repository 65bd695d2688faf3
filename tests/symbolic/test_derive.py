import mpmath
import pytest
import sympy as sp
from scipy import stats

import pommp_sym as ps
from pommp_sym.paper.corrected import corrected_example
from pommp_sym.symbols import K, g, m1, m2, qbar

x, a = sp.symbols("x a")
COSTS = {"g": "0.9", "K": 2, "m1": 60, "m2": 80}


def test_the_corrected_example_has_the_form_found_by_hand():
    R = (g - qbar) / ((1 - g) * qbar)
    by_hand = 1 + g**2 / 2 * (R + (1 - g) * R**2 / 2) / (1 - g**2 / 2 * sp.log(1 + R))
    derived = corrected_example()
    assert sp.cancel(derived.cycle_length - by_hand) == 0
    assert derived.average_cost.free_symbols == {g, qbar, K, m1, m2}
    assert derived.valid.subs({g: 0.9, qbar: 0.74})
    assert not derived.valid.subs({g: 0.9, qbar: 0.73})


# Computed apart from this package, to 30 digits.
@pytest.mark.parametrize(
    ("pair", "values", "length", "average"),
    [
        (
            ("uniform(0, a)", "power(2, a)"),
            {"qbar": "0.8", **COSTS},
            "1.80094109621309432342180281654",
            "63.5814261134536758967704918768",
        ),
        (
            ("power(2, a)", "power(5, a)"),
            {"qbar": "0.6", "g": "0.8", "K": 2, "m1": 80, "m2": 100},
            "1.98320721361377402842428179857",
            "85.9416745582096975362181520674",
        ),
    ],
)
def test_reference_values_to_28_digits(pair, values, length, average):
    derived = ps.derive(*pair)
    with mpmath.workdps(40):
        for quantity, expected in (("cycle_length", length), ("average_cost", average)):
            found = derived.value(quantity, digits=30, **values)
            assert abs(found / mpmath.mpf(expected) - 1) < 1e-28


@pytest.mark.parametrize(
    ("pair", "parameters", "numeric"),
    [
        (("power(al, a)", "power(be, a)"), {"al": 1.5, "be": 4}, ("power(1.5, 3)", "power(4, 3)")),
        (("exponential(mu)", "exponential(mu/2)"), {}, ("exponential(4)", "exponential(2)")),
        (("weibull(2.3456789, 120.5)", "weibull(2.3456789, 77.7)"), {}, None),
        (("exponential(1.23456789)", "exponential(0.7654321)"), {}, None),
        (("power(2, a)", "power(5, b)"), {"a": 10, "b": 11}, ("power(2, 10)", "power(5, 11)")),
        (("power(1.1, 12)", "power(6, 10)"), {}, None),
        (("laplace(3, 2)", "laplace(3, 1)"), {}, None),
        ((stats.gumbel_r(0, 2), stats.gumbel_r(1, 2)), {}, None),
        ((stats.beta(1, 2), stats.beta(1, 5)), {}, None),
        ((stats.uniform(), stats.triang(0.3)), {}, None),
        ((stats.expon(0, 3), stats.expon(1, 3)), {}, None),
        ((("1/2", 1, 3), ((x - 1) / 2, (x, 1, 3))), {}, ("uniform(0, 2)", "power(2, 2)")),
        (
            ((sp.sin(x), 0, sp.pi / 2), (sp.sin(2 * x), 0, sp.pi / 2)),
            {},
            ("uniform(0, 2)", "power(2, 2)"),
        ),
        (
            ("uniform(0, a)", "uniform(0, b)"),
            {"a": 9, "b": 10},
            ("uniform(0, 9)", "uniform(0, 10)"),
        ),
        (((lambda y: 1, 0, 1), (lambda y: 2 * y, 0, 1)), {}, ("uniform(0, 2)", "power(2, 2)")),
        (
            tuple(sp.Piecewise((f, (x > 0) & (x < 1)), (0, True)) for f in (1, 2 * x)),
            {},
            ("uniform(0, 2)", "power(2, 2)"),
        ),
        (("uniform(0, 10)", "uniform(2, 11)"), {}, None),
        (("uniform(0, 1)", "uniform(2, 3)"), {}, None),
        (("poisson(2)", "poisson(2)"), {}, None),
    ],
)
def test_formulas_agree_with_the_spectral_solver(pair, parameters, numeric):
    derived = ps.derive(*pair)
    assert not any(f.has(sp.arg, sp.I, sp.Integral) for f in (derived.average_cost, derived.valid))
    model = ps.Model(*(numeric or pair), **COSTS)
    for threshold in ("0.79", "0.87"):
        expected = ps.evaluate(model, threshold)
        for quantity in ("cycle_length", "cycle_cost", "average_cost"):
            found = derived.value(quantity, qbar=threshold, **COSTS, **parameters)
            assert found == pytest.approx(getattr(expected, quantity), rel=1e-8)


def test_the_derivative_is_that_of_the_average_cost_by_sympy_alone():
    derived = ps.derive("power(2, a)", "power(5, a)")
    point = {g: sp.Rational(9, 10), qbar: sp.Rational(4, 5), K: 2, m1: 60, m2: 80}
    difference = (derived.average_cost.diff(qbar) - derived.derivative).subs(point)
    assert abs(difference.evalf(40, chop=True)) < 1e-30


@pytest.mark.parametrize("modules", [None, "numpy", "mpmath"])
def test_a_hypergeometric_result_can_be_lambdified(modules):
    pair = "power(1.3, 7)", "power(3.7, 7)"
    derived, model = ps.derive(*pair), ps.Model(*pair, **COSTS)
    assert derived.average_cost.has(sp.hyper)
    cost, slope, by_sympy = (
        sp.lambdify((qbar, g, K, m1, m2), formula, modules, cse=True)(0.8, 0.9, 2, 60, 80)
        for formula in (derived.average_cost, derived.derivative, derived.average_cost.diff(qbar))
    )
    assert cost == pytest.approx(ps.evaluate(model, 0.8).average_cost, rel=1e-11)
    assert slope == pytest.approx(by_sympy, rel=1e-11)


def test_a_title_shows_decimals_as_they_were_typed():
    assert "uniform(0.1, a) against uniform(0.1, a)" in ps.derive(*["uniform(0.1, a)"] * 2).title


def test_conditions_on_parameters_are_part_of_valid():
    derived = ps.derive("exponential(a)", "exponential(b)")
    a, b = derived.parameters.values()
    assert derived.valid.subs({g: 0.9, qbar: 0.89, a: 2, b: 1})
    assert not derived.valid.subs({g: 0.9, qbar: 0.89, a: 1, b: 2})
    with pytest.raises(ps.InputError, match="does not hold"):
        derived.value("cycle_length", g=0.9, qbar=0.95, a=1, b=2)
    assert set(derived.parameters) == {"a", "b"}


def test_the_users_own_symbols_come_back():
    b = sp.Symbol("b")
    derived = ps.derive(sp.exp(-x / a) / a, sp.exp(-x / b) / b, support=(0, sp.oo))
    assert derived.cycle_length.free_symbols == {a, b, g, qbar}


@pytest.mark.parametrize(
    ("pair", "words"),
    [
        (("normal(100, 5)", "normal(120, 6)"), "does not separate.*use solve"),
        (("normal(m, s)", "normal(n, 2*s)"), "does not separate"),
        (("logistic(1000, 1)", "logistic(1001, 1)"), "does not separate"),
        (("gamma(2, 2)", "gamma(2, 3)"), "neither a power nor lognormal"),
        (("laplace(0, 1)", "laplace(1, 1)"), "constant on a part"),
        (("poisson(2)", "poisson(5)"), "no density"),
        ((stats.chi(3), stats.chi(4)), "no formula"),
        (("power(2, g)", "power(3, g)"), "another name"),
        (("power(-2, a)", "power(3, a)"), "impossible"),
        (("power(2, __import__('os'))", "power(3, a)"), "cannot read"),
        (("powr(2, a)", "power(3, a)"), "did you mean power"),
        (((x, 0, 1), (x**2, 0, 1)), "integrates to 0.5"),
        (((2, 0, 1), (1, 0, 2)), "integrates to 2"),
        (((4 * x - 1, 0, 1), (2 * x, 0, 1)), "negative"),
        ((x, x), "needs its support"),
        ((None, "power(2, a)"), "not a distribution"),
    ],
)
def test_refusals_say_why(pair, words):
    with pytest.raises(ps.InputError, match=words) as refusal:
        ps.derive(*pair)
    assert "\n" not in str(refusal.value)
