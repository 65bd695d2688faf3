import json
import threading
from decimal import Decimal
from fractions import Fraction

import flint
import pytest
from scipy import stats

import pommp_sym as ps
from pommp_sym.process_state import exclusive
from tests.benchmarks.random_models import arguments
from tests.reference import OTHER_MODELS, TABLE_2, paper_model

PAPER = paper_model(5, 5)
PAIR = ["--in-control", "normal(100, 5)", "--out-of-control", "normal(120, 5)"]
FLAGS = [*PAIR, "--g", "0.9", "--K", "20"]


def assert_holds(model, cost, width=1e-5, uncertainty=0):
    proof = ps.certify(model, width)
    assert proof.low - uncertainty <= cost <= proof.high + uncertainty
    assert proof.high - proof.low <= width * (model.m2 - model.m1)
    return proof


@pytest.mark.parametrize("sigmas", TABLE_2, ids=str)
def test_the_papers_cases(sigmas):
    assert_holds(paper_model(*sigmas), TABLE_2[sigmas][0], width=1e-4)


def test_a_width_of_a_millionth():
    assert_holds(paper_model(15, 10), TABLE_2[15, 10][0], width=1e-6)


@pytest.mark.parametrize(("given", "cost", "uncertainty"), OTHER_MODELS, ids=str)
def test_the_reference_models(given, cost, uncertainty):
    assert_holds(ps.Model(*given), cost, uncertainty=uncertainty)


@pytest.mark.parametrize(
    "given",
    [
        *map(arguments, range(15)),
        ("beta(0.5, 0.5)", "beta(0.6, 0.2)", 0.9, 0.3),
        ("gamma(0.3, 1)", "weibull(0.5, 2)", 0.9, 4),
        ("pareto(1.1, 1)", "pareto(1.05, 1)", 0.9, 10),
        ("triangular(0, 0, 1)", "triangular(0, 1, 1)", 0.9, 0.3),
        ("student_t(1, 0, 1)", "laplace(2, 1)", 0.9, 10, 0, 10),
        ("binomial(6, 0.2)", "poisson(3)", 0.9, 3),
        ("bernoulli(0)", "bernoulli(0.3)", 0.9, 0.3),
        ("normal(1e-200, 1e-200)", "normal(2e-200, 1e-200)", 0.9, 1e-200),
        ("normal(0, 1)", "normal(1, 1)", 0.9, 8.99),
        ("normal(0, 1)", "normal(1, 1)", 0.9, 0, None, None, 3),
    ],
    ids=str,
)
def test_the_default_method_lies_inside(given):
    model = ps.Model(*given)
    best = ps.solve(model)
    assert_holds(model, best.average_cost, width=1e-4, uncertainty=best.error)


def test_a_repair_cost():
    """The reference is by policy iteration, with the repair charged directly."""
    assert_holds(paper_model(10, 15).replace(repair=50), 110.356108753, uncertainty=2.7e-7)


@pytest.mark.parametrize(
    ("given", "cost"),
    [
        pytest.param(("normal(0, 1)", "normal(0.1, 1)", 0.9, 5), "0.1", id="never"),
        pytest.param(("normal(0, 1)", "normal(0.1, 1)", 0.9, 0.9), "0.1", id="never, just"),
        pytest.param(("exponential(0.1)", "gamma(3, 0.1)", 0.9, 9), "0.3", id="a computed mean"),
        pytest.param(("uniform(0, 0.1)", "beta(1, 2)", 0.9, 9), "1/3", id="a mean of a third"),
        pytest.param(("poisson(1)", "poisson(2.3)", 0.9, 0.1, None, None, 99), "2.3", id="repair"),
        pytest.param(("normal(0, 1)", "normal(1, 1)", 0.7, 0), "0.3", id="always, for free"),
        pytest.param(("laplace(0, 9)", "laplace(1, 9)", 0.7, 0.01), "0.31", id="always"),
        pytest.param(("uniform(0, 1)", "uniform(2, 3)", 0.9, 1), "0.8", id="disjoint"),
        pytest.param(("bernoulli(0)", "bernoulli(1)", 0.9, 1), "0.2", id="certain counts"),
        pytest.param(("poisson(1)", "poisson(1)", 0.5, 0.3, 0, 1), "0.775", id="no information"),
    ],
)
def test_an_exact_optimum_is_held_in_floats_and_in_print(given, cost):
    proof = assert_holds(ps.Model(*given), Fraction(cost))
    assert Fraction(repr(proof.low)) <= Fraction(cost) <= Fraction(repr(proof.high))


def test_the_decimals_of_a_file_are_exact(pommp, tmp_path):
    """In floats g is 1 − 1.1e-16, and the cost would be 111."""
    path = tmp_path / "model.toml"
    path.write_text(
        'in_control = "normal(0, 1)"\nout_of_control = "normal(1e18, 1)"\n'
        "g = 0.9999999999999999\nK = 0"
    )
    proof = json.loads(pommp("certify", path, "--json").stdout, parse_float=Decimal)
    assert proof["low"] <= 100 <= proof["high"] < 110


def test_the_command_prints_both_ends_in_full(pommp):
    proof, run = ps.certify(PAPER), pommp("certify", *FLAGS)
    assert run.stdout.split()[:4] == ["low", repr(proof.low), "high", repr(proof.high)]
    assert "17 of 17" in run.stderr
    assert json.loads(pommp("certify", *FLAGS, "--json").stdout) == proof.as_dict()


def test_a_width_out_of_reach_leaves_what_was_proved(pommp):
    with pytest.raises(ps.AccuracyError, match="1e-30 is out of reach") as error:
        ps.certify(ps.Model("uniform(0, 1)", "uniform(2, 3)", 0.9, 1), 1e-30)
    best = error.value.best
    assert 0.8 - 1e-12 < best.low <= Fraction("0.8") <= best.high < 0.8 + 1e-12
    assert f"between {best.low} and {best.high}" in str(error.value)

    run = pommp("certify", *FLAGS, "--m1", "1e15", "--m2", "1000000000000020")
    assert (run.exit_code, run.stdout) == (1, "") and "proved to lie between" in run.stderr


def test_a_hopeless_search_ends_early():
    with pytest.raises(ps.AccuracyError) as error:
        ps.certify(ps.Model("poisson(2)", "poisson(5)", 0.95, 6), 1e-15)
    assert 1e-10 < error.value.best.high - error.value.best.low < 3e-7


@pytest.mark.parametrize("width", [0, -1e-5, 1, float("nan"), float("inf"), "narrow", None, True])
def test_a_bad_width_is_named(width):
    with pytest.raises(ps.InputError, match="the width is"):
        ps.certify(PAPER, width)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (PAPER.replace(in_control=stats.skewnorm(1, 100, 5)), "SciPy.*floating point"),
        (PAPER.replace(discount=0.95), "takes no discount"),
        (ps.Model("exponential(0.3)", "gamma(3, 0.1)", 0.9, 1), "only by rounding"),
        ("normal(100, 5)", "build one with"),
    ],
)
def test_what_cannot_be_certified_is_refused_with_the_reason(model, reason):
    with pytest.raises(ps.InputError, match=reason):
        ps.certify(model)


def test_progress_rises_to_its_total_and_holds_no_lock():
    calls, precision = [], flint.ctx.prec

    def progress(done, total):
        other = threading.Thread(target=exclusive()(lambda: calls.append(done / total)))
        other.start()
        other.join(10)
        assert not other.is_alive() and flint.ctx.prec == precision

    ps.certify(PAPER, progress=progress)
    assert len(calls) > 3 and calls == sorted(set(calls)) and calls[-1] == 1


def test_the_callers_precision_neither_matters_nor_changes(monkeypatch):
    expected = ps.certify(PAPER, 1e-3)
    monkeypatch.setattr(flint.ctx, "prec", 10)
    monkeypatch.setattr(flint.ctx, "cap", 1)
    assert ps.certify(PAPER, 1e-3) == expected
    assert (flint.ctx.prec, flint.ctx.cap) == (10, 1)
