import math

import mpmath
import pytest

import pommp_sym as ps

EXAMPLE = ps.Model("uniform(0, 120)", "power(2, 120)", g=0.9, K=2)


def test_the_optimum_to_28_digits_leaves_the_precision_alone():
    # Computed apart from this package.
    expected = {
        "threshold": "0.812091596451740255373822982043",
        "cycle_length": "1.65746901806827991860656497271",
        "average_cost": "63.5732702955068101650575656426",
    }
    best = ps.solve(EXAMPLE, method="closed-form", digits=30)
    assert mpmath.mp.dps == 15
    with mpmath.workdps(40):
        for name, text in expected.items():
            assert abs(getattr(best, name) / mpmath.mpf(text) - 1) < 1e-28


def test_two_uniforms_wait_for_14_quiet_periods():
    best = ps.solve(ps.Model("uniform(0, 120)", "uniform(0, 160)", 0.9, 20), method="closed-form")
    assert best.average_cost == pytest.approx(67.6280377220164, abs=1e-12)
    belief, periods = 0.9, 0
    while belief >= best.threshold:
        belief, periods = 0.9 * belief / (belief + 0.75 * (1 - belief)), periods + 1
    assert periods == 14


@pytest.mark.parametrize(
    ("pair", "g", "K"),
    [
        (("uniform(0, 90)", "uniform(0, 100)"), 0.9, 5),  # the likelihood ratio equals g
        (("uniform(0, 10)", "uniform(0, 20)"), 0.9, 20),  # quiet periods never stop a run
        (("uniform(0, 10)", "uniform(5, 10)"), 0.9, 2),  # nothing proves a fault
        (("uniform(0, 10)", "uniform(0, 11)"), 0.9, 0.01),  # always
        (("uniform(0, 1)", "uniform(2, 3)"), 0.9, 2),
        (("uniform(0, 120)", "power(2, 120)"), 0.9999, 1e-9),
        (("uniform(0, 120)", "power(2, 120)"), 0.9, 0),
        (("normal(0, 1)", "normal(1, 1)"), 0.9, 9),  # never, exactly at the boundary
    ],
)
def test_optima_agree_with_the_spectral_solver(pair, g, K):
    model = ps.Model(*pair, g, K)
    closed, spectral = ps.solve(model, method="closed-form"), ps.solve(model)
    assert (closed.policy, closed.method) == (spectral.policy, "closed-form")
    assert closed.average_cost == pytest.approx(spectral.average_cost, abs=1e-9)
    assert (closed.reason is None) == (closed.policy == "threshold")
    if closed.policy == "never":
        assert (closed.threshold, closed.cycle_length) == (0, math.inf)
    else:
        again = ps.evaluate(model, closed.threshold, method="closed-form")
        assert again.average_cost == pytest.approx(closed.average_cost, abs=1e-12)


@pytest.mark.parametrize(
    ("threshold", "periods"), [("0.9", 1), ("0.81", 2), ("0.8100001", 1), ("0.729", 3)]
)
def test_a_belief_equal_to_the_threshold_runs_on(threshold, periods):
    model = ps.Model("normal(0, 1)", "normal(0, 1)", 0.9, 2, m1=0, m2=1)
    assert ps.evaluate(model, threshold, method="closed-form").cycle_length == periods


def test_the_formulas_meet_at_the_edge_of_a_range():
    edge, below = (ps.evaluate(EXAMPLE, q, method="closed-form") for q in ("81/110", 0.7363636363))
    assert below.cycle_length == pytest.approx(edge.cycle_length, rel=1e-8)


def test_a_pair_with_no_formula_gets_its_reason():
    with pytest.raises(ps.InputError, match=r"does not separate.*default method"):
        ps.solve(ps.Model("normal(0, 1)", "normal(1, 2)", 0.9, 2), method="closed-form")


def test_a_cost_of_exactly_zero():
    result = ps.evaluate(EXAMPLE.replace(K=0, m1=-1, m2=9), 0.9, method="closed-form")
    assert abs(result.average_cost) <= result.error < 1e-30


@pytest.mark.parametrize(
    ("pair", "K"),
    [
        (("uniform(0, 120)", "uniform(0, 160)"), 1),
        (("poisson(2)", "poisson(2)"), "0.252"),  # two periods and three cost the same
    ],
)
def test_the_interval_holds_just_the_optimal_thresholds(pair, K):
    model = ps.Model(*pair, 0.9, K, m1=0, m2=1)
    best = ps.solve(model, method="closed-form")

    def excess(threshold):
        return ps.evaluate(model, threshold, method="closed-form").average_cost - best.average_cost

    assert [excess(best.threshold_low + 1e-9), excess(best.threshold_high)] == [0, 0]
    assert min(excess(best.threshold_low - 1e-9), excess(best.threshold_high + 1e-9)) > 0
