import contextlib

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from pommp_sym import InputError
from pommp_sym.symbolic.evaluation.values import Undefined, value
from pommp_sym.symbolic.notation import MODEL_SYMBOLS
from pommp_sym.symbolic.reading.formula import read_condition, read_formula
from pommp_sym.symbols import K, g, m1, m2, qbar


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 − g^2 × ln(qbar)", 1 - g**2 * sp.log(qbar)),
        ("1 − g".encode().decode("ascii", "surrogateescape"), 1 - g),
        ("-g^2", -(g**2)),
        ("2^3^2", 512),
        ("g² + q̄⁻¹", g**2 + 1 / qbar),
        ("2g(1-g)[m_2 - m1]", 2 * g * (1 - g) * (m2 - m1)),
        ("0.1 + 1e-30\n + 007", sp.Rational(71, 10) + sp.Rational(1, 10**30)),
        ("√g · LOG10(K) ÷ e", sp.sqrt(g) * sp.log(K, 10) / sp.E),
        ("hyper((1, 2), (3,), g)", sp.hyper((1, 2), (3,), g)),
        (
            "hyper([1], [3], g) + hyper(1, 2, 3, K)",
            sp.hyper([1], [3], g) + sp.hyper([1, 2], [3], K),
        ),
        ("min(g, 0.7) + abs(m1)", sp.Min(g, sp.Rational(7, 10)) + abs(m1)),
        ("piecewise((1, g ≤ qbar), (2, True))", sp.Piecewise((1, g <= qbar), (2, True))),
        (" + ".join(f"g^{n}" for n in range(300)), sum(g**n for n in range(300))),
    ],
)
def test_formulas_as_people_type_them(text, expected):
    assert sp.expand(read_formula(text, MODEL_SYMBOLS) - expected) == 0


n, u = sp.symbols("n u")


@pytest.mark.parametrize(
    "expression",
    [
        g
        ** sp.Piecewise((sp.floor(1 / qbar), sp.Eq(g, K)), (sp.oo, (g < K) | (m1 >= 2)), (1, True)),
        sp.Integral(sp.exp(-(u**2)) * sp.Max(u, K), (u, -sp.oo, g)),
        sp.Sum(g**n / sp.factorial(n) * sp.Product(u + K, (u, 2, n)), (n, 0, sp.oo)),
        sp.polylog(2, -g) * sp.gamma(K) + sp.lerchphi(g, 1, K) + sp.LambertW(g),
    ],
    ids=lambda expression: type(expression).__name__,
)
def test_what_sympy_prints_is_read_back(expression):
    assert read_formula(str(expression), MODEL_SYMBOLS) == expression


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("qbar >= g^2/(2-g)", qbar >= g**2 / (2 - g)),
        ("K < qbar <= g", sp.Lt(K, qbar) & (qbar <= g)),
        ("K < 1 & g > qbar | m1 = 2", ((K < 1) & (g > qbar)) | sp.Eq(m1, 2)),
        ("not (K ≥ 1) and (g != qbar)", (K < 1) & sp.Ne(g, qbar)),
    ],
)
def test_conditions(text, expected):
    assert read_condition(text, MODEL_SYMBOLS) == expected


@pytest.mark.parametrize("text", ["g", "g & K > 1", "g < 1, K > 1", "g <", "sqrt(-g) < 1"])
def test_what_is_not_a_condition(text):
    with pytest.raises(InputError):
        read_condition(text, MODEL_SYMBOLS)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("9^9^9^9", "enormous"),
        ("((g^999)^999)^999", "enormous"),
        ("exp(exp(exp(exp(9))))", "enormous"),
        ("exp(1e9*ln(1.000000001))", "enormous"),
        ("1e999", "size"),
        ("1" * 5000, "characters long"),
        ("(" * 500 + "g" + ")" * 500, "nested"),
        ("-" * 3000 + "g", "nested"),
        ("qbr + 1", "did you mean qbar"),
        ("g.real", "not allowed"),
        ("__import__('os')", "unknown function"),
        ("lambda: 1", "not allowed"),
        ("g+" * 50_000 + "g", "characters long"),
        ("gamma(10^9)", "enormous"),
        ("Sum(n, (n, 1, 10^9))", "enormous"),
        ("Sum(g^n, (n, 1, 3)) + n", "unknown name"),
        ("Integral(g, g)", "limits"),
        ("Piecewise(1, g < 1)", "not a pair"),
        ("2*(g < 1)", "where a value belongs"),
        ("g/oo", "infinite"),
        ("atanh(1)", "infinite"),
        ("1/(g - g)", "divides by zero"),
        ("1/2g", "two ways"),
        ("0,5 * g", "point for decimals"),
        ("ln g", "needs brackets"),
        ("", "incomplete"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals(text, words):
    with pytest.raises(InputError, match=words):
        read_formula(text, MODEL_SYMBOLS)


def test_a_long_decimal_exponent_is_not_worked_out_exactly():
    found = value(read_formula("(12*g)^0.123456789123", MODEL_SYMBOLS), {g: 0.5})
    assert found == pytest.approx(6**0.123456789123)


LEAVES = st.sampled_from(["g", "qbar", "K", "m1", "0", "1", "9", "0.37", "999", "1e300", "e", "pi"])
FUNCTIONS = ["exp", "ln", "sqrt", "abs", "tan", "floor", "atanh", "erf", "-", "cosh", "gamma"]
FORMULAS = st.recursive(
    LEAVES,
    lambda parts: (
        st.builds("({}){}({})".format, parts, st.sampled_from("+-*/^"), parts)
        | st.builds("{}({})".format, st.sampled_from(FUNCTIONS), parts)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "log"]), parts, parts)
    ),
    max_leaves=8,
)


@settings(max_examples=300)
@given(FORMULAS | st.text() | st.text("gqbarK12e.+-*/^(), _²−ln<=&|~'"), st.booleans())
def test_only_our_own_errors_come_out(text, open_names):
    with contextlib.suppress(InputError, Undefined):
        formula = read_formula(text, MODEL_SYMBOLS, open_names=open_names)
        assert isinstance(formula, sp.Expr)
        value(formula, dict.fromkeys(formula.free_symbols, 0.7))
