import json

import pytest
import sympy as sp

import pommp_sym as ps
from pommp_sym.paper.corrected import corrected_example
from pommp_sym.verification.formula import search

MODEL = ps.Model("uniform(0, 120)", "power(2, 120)", g=0.9, K=2)
FLAGS = [
    "--in-control",
    "uniform(0, 120)",
    "--out-of-control",
    "power(2, 120)",
    "--g",
    0.9,
    "--K",
    2,
]
R = "((g − qbar)/((1 − g) × qbar))"
RIGHT = f"1 + (g^2/2)*({R} + (1 - g)*{R}^2/2)/(1 - (g^2/2)*ln(1 + {R}))"
PRINTED = "(g - qbar) + (g^2/120)*ln(g/qbar)/(1 - g*(g - qbar)/120)"


@pytest.fixture(autouse=True)
def few_thresholds(monkeypatch):
    monkeypatch.setattr(search, "_POINTS", 5)
    monkeypatch.setattr(search, "_BISECTIONS", 8)
    monkeypatch.setattr(search, "_NEARBY_MODELS", 2)


@pytest.mark.parametrize(
    ("formula", "status", "digits"),
    [(f"E[T] = {RIGHT}", 0, (12, 15)), (f"1.0000001*({RIGHT})", 1, (6, 7)), (PRINTED, 1, (0, 0))],
)
def test_the_command(pommp, formula, status, digits):
    options = ["--formula", formula, "--quantity", "cycle_length", "--range", 0.75, 0.89]
    run = pommp("verify", *FLAGS, *options, "--json")
    report = json.loads(run.stdout)
    assert run.exit_code == status
    assert digits[0] <= report["digits"] <= digits[1]
    assert report["holds_on"] == ([] if status else [[0.75, 0.89]])


@pytest.mark.parametrize("quantity", ["cycle_length", "cycle_cost", "average_cost", "derivative"])
def test_each_quantity_in_the_users_own_symbols(quantity):
    ours = getattr(corrected_example(), quantity)
    formula = ours.xreplace({symbol: sp.Symbol(symbol.name) for symbol in ours.free_symbols})
    assert ps.verify(MODEL, formula, quantity=quantity, range=(0.75, 0.89)).passed
    assert not ps.verify(MODEL, formula * 1.0000001, quantity=quantity, range=(0.75, 0.89)).passed


def test_it_finds_where_a_formula_stops_holding():
    report = ps.verify(MODEL, RIGHT, quantity="cycle_length")
    ((low, high),) = report.holds_on
    assert not report.passed
    assert (low, high) == pytest.approx((81 / 110, 0.9), abs=1e-3)


def test_a_step_function():
    model = ps.Model("uniform(0, 120)", "uniform(0, 160)", g=0.9, K=20)
    formula = ps.derive(model.in_control, model.out_of_control).cycle_length
    assert ps.verify(model, formula, quantity="cycle_length").passed
    assert not ps.verify(model, formula * 1.0000001, quantity="cycle_length").passed
    assert ps.verify(model, 0, quantity="derivative").passed
    assert not ps.verify(model, 0.01, quantity="derivative").passed


def test_a_formula_with_no_value_fails_and_says_so():
    report = ps.verify(MODEL, "ln(qbar - g)", quantity="cycle_length", range=(0.8, 0.8))
    assert not report.passed
    assert "no finite real value" in str(report)
    assert json.dumps(report.as_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--formula", "9^9^9^9", "--quantity", "cycle_length"], "enormous"),
        (["--formula", "exp(exp(exp(99*qbar)))", "--quantity", "cycle_length"], "enormous"),
        (["--formula", "hyp2f1(1e20*g, 1e20, 3, qbar)", "--quantity", "cycle_length"], "enormous"),
        (["--formula", "g.__class__", "--quantity", "cycle_length"], "not allowed"),
        (["--formula", "1", "--quantity", "length"], "did you mean cycle_length"),
        (["--formula", "1"], "needs a quantity"),
        (["--formula", "1", "--quantity", "derivative", "--range", 0.8, 0.7], "swap"),
        (["--formula", "1", "--quantity", "derivative", "--range", 0.8, 0.95], "at most g"),
    ],
)
def test_bad_input_is_one_line_with_status_two(pommp, options, words):
    run = pommp("verify", *FLAGS, *options)
    assert run.exit_code == 2
    assert words in run.stderr and run.stderr.count("\n") == 1


def test_a_symbols_name_is_not_run(tmp_path):
    marker = tmp_path / "ran"
    with pytest.raises(ps.InputError, match="unknown symbol"):
        ps.verify(MODEL, sp.Symbol(f"open({str(marker)!r}, 'w')"), quantity="cycle_length")
    assert not marker.exists()


def test_a_report_is_true_only_if_it_passed():
    derived, inside = corrected_example(), sp.Interval(0.75, 0.89)
    assert ps.verify(MODEL, derived, "cycle_cost", inside)
    assert ps.verify(MODEL, sp.Eq(sp.Symbol("T"), derived.cycle_length), "cycle_length", inside)
    assert not ps.verify(MODEL, PRINTED, "cycle_length", inside)
