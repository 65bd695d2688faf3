"""The reference optima come from policy iteration on a fine grid, with the costs written out."""

import json
import math
import warnings
from fractions import Fraction

import numpy as np
import pytest

import pommp_sym as ps
from pommp_sym.files.model_file import model_file_text, read_model_file
from pommp_sym.numeric.grid import Chain, Grid, iterate_values
from pommp_sym.numeric.grid import value_iteration as programme
from tests.reference import TABLE_2, paper_model

NORMALS = paper_model(10, 15)
COUNTS = ps.Model("poisson(2)", "poisson(4)", 0.95, 4)
# A model, its best threshold, and its present value or else its average cost.
OPTIMA = [
    (NORMALS.replace(discount=0.95), 0.45905, 2108.2620506),
    (NORMALS.replace(repair=50), 0.34758, 110.356108753),
    (NORMALS.replace(repair=50, discount=0.95), 0.2759, 2192.25427591),
    (
        ps.Model("exponential(100)", "exponential(200)", 0.95, 150, discount=0.9),
        0.51611,
        1230.65337,
    ),
    (COUNTS.replace(repair=6, discount=0.99), 0.35112, 279.379358968),
]
SOLVERS = ("spectral", "paper", "value-iteration")


def missed_by(model, result, cost):
    """In the units of `error`."""
    if model.discount is None:
        return abs(result.average_cost - cost)
    return (1 - model.discount) * abs(result.discounted_cost - cost)


@pytest.mark.parametrize(("model", "threshold", "cost"), OPTIMA)
@pytest.mark.parametrize("method", ["paper", "value-iteration"])
def test_the_grid_finds_the_reference_optima(method, model, threshold, cost):
    result = ps.solve(model, method=method)
    assert result.threshold == pytest.approx(threshold, abs=0.006)
    assert missed_by(model, result, cost) < min(1e-4 * (model.m2 - model.m1), result.error + 2e-5)
    if model.discount is not None:
        undiscounted = ps.evaluate(model.replace(discount=None), result.threshold)
        assert abs(result.average_cost - undiscounted.average_cost) <= result.error
    assert result.average_cost == pytest.approx(result.cycle_cost / result.cycle_length)
    assert (result.method, result.policy) == (method, "threshold")


@pytest.mark.parametrize(("model", "threshold", "cost"), OPTIMA)
def test_simulation_confirms_the_reduction(model, threshold, cost):
    run = ps.evaluate(model, threshold, method="simulation", cycles=100_000)
    assert missed_by(model, run, cost) < 4 * run.error < 0.01 * (model.m2 - model.m1)
    assert abs(run.average_cost - ps.evaluate(model, threshold).average_cost) < 4 * run.error


def test_the_standard_error_of_a_present_value_is_its_spread():
    model = NORMALS.replace(repair=400, discount=0.5)
    runs = [ps.evaluate(model, 0.8, method="simulation", cycles=500, seed=s) for s in range(150)]
    spreads = [
        np.std([0.5 * r.discounted_cost for r in runs]),
        np.std([r.average_cost for r in runs]),
    ]
    assert np.mean([run.error for run in runs]) == pytest.approx(max(spreads), rel=0.2)


@pytest.mark.parametrize("sigmas", TABLE_2)
def test_value_iteration_assumes_no_threshold_and_finds_table_2(sigmas):
    result = iterate_values(paper_model(*sigmas), Grid())
    finer = iterate_values(paper_model(*sigmas), Grid.checked(7, belief_step=0.005))
    # Sharing a belief between two states adds information, to second order in the step.
    errors = [TABLE_2[sigmas][0] - found.average_cost for found in (result, finer)]
    assert 0 < errors[1] < errors[0] / 2.5 and errors[0] < 1e-4 * 20
    assert result.threshold == pytest.approx(TABLE_2[sigmas][1], abs=2e-4)


@pytest.mark.parametrize("discount", [0.6, 0.95, "0.999999999"])
def test_the_bounds_hold_the_value_of_the_grid(discount):
    model = paper_model(30, 30).replace(K=5, repair=10, discount=discount)
    rough, fine = (iterate_values(model, Grid(), tolerance) for tolerance in (1e-2, 1e-12))
    assert 0 < missed_by(model, rough, fine.discounted_cost) <= rough.error <= 0.1


def test_value_iteration_settles_where_the_best_policy_is_periodic():
    model = ps.Model("poisson(2)", "poisson(2)", 0.5, 0.2, m1=0, m2=1)
    result = ps.solve(model, method="value-iteration", belief_step=Fraction(1, 64))
    assert (result.cycle_length, result.average_cost) == pytest.approx((1, 0.7))
    result = ps.solve(model.replace(K=0.3), method="value-iteration", belief_step=Fraction(1, 64))
    assert (result.cycle_length, result.average_cost) == pytest.approx((2, 0.775))


def test_value_iteration_says_when_its_bounds_do_not_meet(monkeypatch):
    monkeypatch.setattr(programme, "_MOST_ITERATIONS", 8)
    with pytest.raises(ps.AccuracyError, match="bounds") as shortfall:
        ps.solve(NORMALS, method="value-iteration")
    assert shortfall.value.best.average_cost == pytest.approx(105.70, abs=0.05)


def test_value_iteration_would_notice_a_policy_that_is_no_threshold(monkeypatch):
    def with_a_trap(chain, qbar, matrix=Chain.matrix):
        P = matrix(chain, qbar)
        P[10] = np.eye(len(P))[-1]
        P[-20] = np.eye(len(P))[0]
        return P

    monkeypatch.setattr(Chain, "matrix", with_a_trap)
    with pytest.raises(ps.CheckError, match="not a threshold"):
        iterate_values(NORMALS, Grid())


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize(("K", "repair"), [(20, 30), (0, 50), (1, 1e6)])
def test_never_with_a_discount(method, K, repair):
    # The most that an investigation can save is 20 g/(1 − βg) = 49.9 here.
    result = ps.solve(NORMALS.replace(K=K, repair=repair, discount=0.71), method=method)
    by_periods = sum(0.71**t * (120 - 20 * 0.9 ** (t + 1)) for t in range(200))
    assert result.discounted_cost == pytest.approx(by_periods, rel=1e-14)
    assert (result.policy, result.average_cost, result.cycle_length) == ("never", 120, math.inf)
    assert "the most that an investigation can save" in result.reason


@pytest.mark.parametrize("method", SOLVERS)
def test_just_short_of_never(method):
    model = NORMALS.replace(K=20, repair=29, discount=0.71)
    never = ps.solve(model.replace(K=1000)).discounted_cost
    result = ps.solve(model, method=method)
    assert result.policy == "threshold" and result.discounted_cost < never


@pytest.mark.parametrize("method", SOLVERS)
def test_always_with_a_discount(method):
    model = ps.Model("exponential(100)", "exponential(105)", 0.9, 0.01, repair=0.02, discount=0.9)
    result = ps.solve(model, method=method)
    # An investigation finds the state of the next period, which is a fault with chance 1 − g².
    each = 0.01 + 0.19 * 0.02
    assert result.discounted_cost == pytest.approx((100.5 + 0.9 * each) / 0.1, abs=1e-9)
    assert (result.policy, result.threshold, result.cycle_length) == ("always", 0.9, 1)
    assert result.average_cost == pytest.approx(100.5 + each) and result.reason


@pytest.mark.parametrize("method", ["spectral", "paper", "closed-form", "simulation"])
def test_a_repair_too_dear_to_be_worth_it_can_still_be_evaluated(method):
    model = ps.Model("uniform(0, 1)", "uniform(2, 3)", 0.9, 2, repair=500)
    result = ps.evaluate(model, 0.5, method=method)
    # Every tenth period is out of control, and is followed by a repair.
    assert result.average_cost == pytest.approx(
        0.5 + 0.1 * (2 + 2 + 500), abs=4 * result.error + 1e-9
    )


def test_a_discount_of_one_is_none():
    assert NORMALS.replace(discount=1, repair=0) == NORMALS
    assert ps.solve(NORMALS.replace(discount=1)).discounted_cost is None


@pytest.mark.parametrize("discount", [0, -0.5, 5, 1.05, "5%", math.nan, True])
def test_bad_discounts(discount):
    with pytest.raises(ps.InputError, match="a factor a period and not a rate"):
        NORMALS.replace(discount=discount)


def test_a_discount_that_looks_like_a_rate_is_questioned(pommp, tmp_path):
    with pytest.warns(UserWarning, match="not a rate"):
        steep = NORMALS.replace(discount=0.05)
    with warnings.catch_warnings(action="error"):
        assert steep.replace(K=1).discount == 0.05
    (tmp_path / "m.toml").write_text(model_file_text(NORMALS))
    run = pommp("solve", tmp_path / "m.toml", "--discount", "0.05", "--json")
    assert run.stderr.count("not a rate") == 1 and json.loads(run.stdout)["policy"] == "never"


def test_a_negative_repair_is_refused():
    with pytest.raises(ps.InputError, match="repair is -1"):
        NORMALS.replace(repair=-1)


def test_model_files_have_the_keys_only_where_they_are_used(pommp, tmp_path):
    assert "repair" not in model_file_text(NORMALS) and "discount" not in model_file_text(NORMALS)
    model, _, cost = OPTIMA[2]
    (tmp_path / "m.toml").write_text(model_file_text(model))
    assert ps.Model(**read_model_file(tmp_path / "m.toml")) == model
    run = pommp("solve", tmp_path / "m.toml", "--json")
    assert json.loads(run.stdout)["discounted_cost"] == pytest.approx(cost, abs=1e-5)
    assert "in present value" in pommp("solve", tmp_path / "m.toml").stdout


def test_value_iteration_evaluates_no_threshold():
    with pytest.raises(ps.InputError, match="use it with solve"):
        ps.evaluate(NORMALS, 0.5, method="value-iteration")
