"""Claims among the quantities. Each true one has a false neighbour."""

import json
import shlex

import pytest
import sympy as sp

import pommp_sym as ps
from pommp_sym.verification import suite

NORMALS = ps.Model("normal(100, 10)", "normal(120, 10)", g=0.9, K=20)
STEPS = ps.Model("uniform(0, 120)", "uniform(0, 160)", g=0.9, K=20)
APART = ps.Model("uniform(0, 1)", "uniform(2, 3)", g=0.9, K=2)
HELD = {"hold": ["g", "K", "m1", "m2"]}
COSTS = {"vary": {"K": (1, 100)}}


@pytest.mark.parametrize(
    ("model", "true", "false", "options"),
    [
        (NORMALS, "false_alarm_probability <= qbar", "P_F <= 0.89 qbar", {}),
        (NORMALS, "lambda = E[C]/E[T]", "lambda = 1.00000001 E[C]/E[T]", {}),
        (NORMALS, "1e-15 cycle_length > 0", "1e-15 cycle_length <= 0", {}),
        (NORMALS, "cycle_length + 1e15 > 1e15", "cycle_length + 1e15 <= 1e15", {}),
        (NORMALS, "A < 9 and not B > 9", "A < 9 and (B > 9 or A < 8)", {}),
        # The least cost is 105.543195, so this fails only very near the optimum.
        (NORMALS, r"\lambda \geq \lambda^*", "average_cost >= 105.5432", {}),
        (NORMALS, "diff(threshold, K) <= 0", "diff(threshold, K) <= -0.01", COSTS),
        (STEPS, "diff(lambda(threshold), K, 2) <= 0", "diff(lambda(threshold), K) >= 0.1", COSTS),
        (STEPS, "diff(lambda, K) = 1/E[T]", "diff(lambda, K) = 1.000001/E[T]", HELD),
        # Between its jumps, every slope of a step function is 0.
        (STEPS, "diff(cycle_length, qbar) <= 0", "diff(cycle_length, qbar) >= 0", {}),
        (STEPS, "derivative = 0", r"\frac{d\lambda}{d\bar q} = 0", {}),
        (APART, "arl_in_control > arl_out_of_control", "arl_in_control < 1e9", {}),
        (APART, "ln(cycle_length) > 0", "ln(1 - cycle_length) < 0", {}),
        (NORMALS, "threshold >= 0", "threshold > 0", {"vary": {"K": (100, 200)}}),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_a_true_claim_holds_and_a_false_one_fails(model, true, false, options):
    assert ps.verify(model, true, **options)
    assert not ps.verify(model, false, **options)


@pytest.mark.parametrize(
    ("claim", "inside", "beyond"),
    [
        ("derivative <= 0", "qbar <= threshold", "qbar <= threshold + 0.001"),
        ("diff(threshold, K) = 0", "K >= 180", "K >= 179"),
        ("qbar > threshold", "derivative > 0.001", "derivative > -0.1"),
        ("P_F < 0.6", "cycle_length >= 5", "cycle_length >= 1.1"),
    ],
)
def test_a_claim_holds_up_to_its_edge_and_no_farther(claim, inside, beyond):
    assert ps.verify(NORMALS, claim, where=inside)
    assert not ps.verify(NORMALS, claim, where=beyond)


def test_a_small_jump_against_the_trend_is_found():
    """As g rises a cycle lengthens, and it also gains a period now and then."""
    claim, options = "diff(30 g - cycle_length, g) >= 0", {"vary": {"g": (0.7, 0.8)}}
    assert not ps.verify(STEPS, claim, range=(0.5, 0.5), **options)
    assert ps.verify(APART, claim, range=(0.5, 0.5), **options)


def test_a_derivative_by_a_parameter_moves_the_distribution_and_can_be_repeated(pommp):
    named = {"in_control": "uniform(0, 1)", "out_of_control": "uniform(0, b)", "g": 0.9, "K": 2}
    report = ps.verify(named, "diff(arl_out_of_control, b) >= 0", range=(0.5, 0.5), hold={"b": 2})
    assert not report and report.worst.numerical < 0
    again = pommp(*shlex.split(report.command)[1:], "--json")
    assert (again.exit_code, json.loads(again.stdout)["worst"]) == (1, report.as_dict()["worst"])


@pytest.mark.parametrize("claim", ["cycle_length > 10", "cycle_length != 10", "diff(A, K) < 0"])
def test_a_tie_neither_proves_nor_refutes_a_strict_claim(claim):
    with pytest.raises(ps.AccuracyError, match="allow equality"):
        ps.verify(APART, claim)


@pytest.mark.parametrize("claim", ["cycle_length != 5", "abs(cycle_length - 5) > 0"])
def test_sides_that_cross_are_not_said_to_differ_unless_they_jump(claim):
    with pytest.raises(ps.AccuracyError, match="allow equality"):
        ps.verify(NORMALS, claim)
    assert ps.verify(STEPS, claim)


def test_every_equation_for_a_quantity_is_claimed():
    assert ps.verify(APART, "A = g/(1 - g); B = 1; E[T] = A + B")
    assert not ps.verify(APART, "A = 1/(1 - g); B = 0; E[T] = A + B")


def test_the_error_of_counts_is_no_counterexample():
    counts = ps.Model("poisson(2)", "poisson(5)", g=0.9, K=2)
    assert ps.verify(counts, "E[T] <= A + B <= E[T]", range=(0.5, 0.5))
    assert not ps.verify(counts, "E[T] <= 0.9999 (A + B)", range=(0.5, 0.5))


def test_a_claim_in_sympy():
    length, qbar = sp.Symbol("cycle_length"), ps.symbols.qbar
    assert ps.verify(STEPS, sp.Derivative(length, qbar) <= 0)
    assert not ps.verify(STEPS, length <= 3)


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ("1/(1 - g)", "needs a quantity"),
        ("g <= 1", "no quantity"),
        ("E[T] > 9; lambda < 5", "several claims"),
        ("diff(A, B) > 0", "cannot be by"),
        ("diff(A) > 0", "write a derivative"),
        ("cycle_lenght > 0", "did you mean cycle_length"),
    ],
)
def test_what_is_no_claim_is_refused(claim, words):
    with pytest.raises(ps.InputError, match=words):
        ps.verify(APART, claim)


def test_the_check_of_unimodality_fails_about_a_wrong_optimum(monkeypatch):
    solve = ps.solve
    monkeypatch.setattr(
        "pommp_sym.api.solve", lambda model, **options: solve(model.replace(K=21), **options)
    )
    monkeypatch.setattr(suite, "paper_model", lambda *sigmas: NORMALS.replace(K=19.5))
    assert not next(suite.unimodality()).passed
