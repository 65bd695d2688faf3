"""Constant formulas in place of numbers, and families given by their mean and sd."""

import copy
import math
import pickle
import subprocess
import sys
import tomllib
from fractions import Fraction

import mpmath
import pytest
import sympy
from pytest import approx

import pommp_sym as ps
from pommp_sym.distributions import parse, read_call
from pommp_sym.files.model_file import model_file_text
from pommp_sym.scalars import Rounded, exact

FORMULAS = ps.Model(
    "normal(0, 1/sqrt(5))", "normal(log(2), 1/sqrt(5))", "exp(-1/10)", "2^3", discount="exp(-0.01)"
)
BY_MOMENTS = [f"{name}(mean=100, sd=10)" for name in ("lognormal", "gamma", "weibull")]


@pytest.mark.parametrize(
    ("given", "number"),
    [("1/sqrt(5)", 5**-0.5), ("2pi", 2 * math.pi), ("ln(100)", math.log(100)), (sympy.pi, math.pi)],
)
def test_a_formula_has_its_value(given, number):
    assert float(exact(given, "x")) == approx(number, rel=1e-15)


def test_a_rational_formula_is_exact_and_another_has_every_digit():
    assert type(exact("(1 + 2^3)/10", "g")) is Fraction
    assert exact("(1 + 2^3)/10", "g") == Fraction(9, 10)
    assert abs(exact("sqrt(2)", "x") ** 2 - 2) < Fraction(1, 10**230)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sqrt(-1)", "not real"),
        ("log(0)", ""),
        ("2*a", "a has no value"),
        ("2*E", "Euler"),
        ("exp(1000)", "size"),
        ("9^9^9", ""),
        ("__import__('os').getcwd()", "cannot read"),
        *((slip, "") for slip in ("1 000", "1-2", "0,9", "5%", "1e", "nan", "inf")),
    ],
)
def test_what_is_no_real_constant_is_refused(text, cause):
    with pytest.raises(ps.InputError, match=f"^K is .*{cause}"):
        FORMULAS.replace(K=text)


def test_a_model_solves_as_its_numbers_do():
    sd = 5**-0.5
    numbers = f"normal(0, {sd})", f"normal({math.log(2)}, {sd})", math.exp(-0.1), 8
    plain = ps.Model(*numbers, discount=math.exp(-0.01)).replace(K=1)
    found = ps.solve(FORMULAS.replace(K=1))
    assert found.discounted_cost == approx(ps.solve(plain).discounted_cost, rel=1e-11)


def test_thirty_digits_are_those_of_the_formula():
    model = ps.Model("exponential(sqrt(2))", "exponential(3)", g="exp(-1/10)", K=1)
    with mpmath.workdps(40):
        g = mpmath.exp(mpmath.mpf(-1) / 10)
        always = 1 + g * mpmath.sqrt(2) + (1 - g) * 3
        for method in ("spectral", "closed-form"):
            found = ps.evaluate(model, "exp(-1/10)", digits=30, method=method)
            assert abs(found.average_cost - always) < 1e-29


@pytest.mark.parametrize(
    "model", [FORMULAS, *(ps.Model(text, "normal(200, 5)", 0.9, 1) for text in BY_MOMENTS)], ids=str
)
def test_every_copy_remembers_what_was_typed(model):
    saved = ps.Model(**tomllib.loads(model_file_text(model)))
    copies = saved, model.replace(), copy.deepcopy(model), pickle.loads(pickle.dumps(model))
    assert all(each == model and repr(each) == repr(model) for each in copies)
    assert "exp(-1/10)" in repr(model) or "sd=10" in repr(model)


@pytest.mark.parametrize("name", ["lognormal", "gamma", "weibull"])
@pytest.mark.parametrize("sd", [1e-4, 10, 100, 5000])
def test_the_parameters_give_the_mean_and_sd(name, sd):
    given = parse(f"{name}(sd={sd}, mean=100)")
    plain = type(given)(*given.values)
    assert (plain.mean, given.mean) == (approx(100, rel=1e-12), 100)
    assert plain.sd == approx(sd, rel=1e-3 if sd < 1 else 1e-12)  # the float cancels at 1e-4
    formulas = read_call(repr(given))[1].values()
    assert [float(exact(text, "x")) for text in formulas] == approx(given.values, rel=1e-15)
    assert isinstance(given.parameters[given.parameter_names[0]], Rounded) == (name != "gamma")
    assert given.replace(mean=120).mean == 120


def test_a_derivation_takes_named_moments():
    d = ps.derive("gamma(mean=a, sd=a)", "gamma(mean=2*a, sd=2*a)")
    assert d.value("false_alarm_probability", g=0.9, qbar=0.6, a=7) == approx(0.45)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lognormal(1000, 50)", r"too large.*lognormal\(mu, sigma\), or lognormal\(mean="),
        ("weibull(0.001, 1)", "too large"),
        ("pareto(1, 1)", "no finite mean"),
        ("student_t(1, 0, 1)", "no finite mean"),
        ("gamma(mean=100, scale=2)", "no argument 'mean'"),
        ("gamma(mean=100, sd=0)", "sd is '0'"),
    ],
)
def test_a_mean_that_overflows_is_told_from_one_that_does_not_exist(text, message):
    with pytest.raises(ps.InputError, match=message):
        ps.Model("normal(0, 1)", text, g=0.9, K=1)


def test_plain_numbers_do_not_load_sympy():
    program = (
        "import sys, pommp_sym as ps;"
        "ps.solve(ps.Model('weibull(mean=9, sd=1)', 'lognormal(mean=12, sd=2)', '9/10', '1e0'));"
        "assert 'sympy' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
