"""The default method with a discount, a repair cost, or both."""

import mpmath
import numpy as np
import pytest

import pommp_sym as ps
from pommp_sym.numeric.spectral import convergence, derivative

NORMALS = "normal(100, 10)", "normal(120, 15)", 0.9, 20
# One for each scheme: collocation with a formula and with a table, one path, and cells twice.
MODELS = [
    NORMALS,
    ("gamma(4, 25)", "gamma(9, 15)", 0.95, 10),
    ("uniform(0, 120)", "uniform(0, 160)", 0.9, 10),
    ("poisson(2)", "poisson(4)", 0.95, 1),
    ("laplace(0, 1)", "laplace(1, 1)", 0.9, 0.5),
]
# Model's arguments, repair, discount, the least cost, its uncertainty, and roughly the threshold.
# By policy iteration on a fine grid, extrapolated.
OPTIMA = [
    (NORMALS, 0, 0.95, 2108.2620506, 1.1e-5, 0.45905),
    (("normal(100, 5)", "normal(120, 5)", 0.9, 20), 0, 0.98, 5208.56718105, 2.3e-6, 0.39955),
    (NORMALS, 50, None, 110.356108753, 2.7e-7, 0.34758),
    (NORMALS, 50, 0.95, 2192.25427591, 8.3e-6, 0.2759),
    (("exponential(100)", "exponential(200)", 0.95, 150), 0, 0.9, 1230.65336611, 1.1e-4, 0.51611),
    (("poisson(2)", "poisson(4)", 0.95, 4), 6, 0.99, 279.379358968, 2e-5, 0.35112),
]


@pytest.mark.parametrize(("plain", "repair", "discount", "cost", "uncertainty", "qbar"), OPTIMA)
def test_optima_match_policy_iteration(plain, repair, discount, cost, uncertainty, qbar):
    result = ps.solve(ps.Model(*plain, repair=repair, discount=discount))
    found = result.discounted_cost if discount else result.average_cost
    assert abs(found - cost) <= uncertainty + result.error / (1 - (discount or 0))
    assert result.threshold == pytest.approx(qbar, abs=1e-3)


@pytest.mark.parametrize("arguments", MODELS, ids=lambda arguments: arguments[0])
@pytest.mark.parametrize("discount", [0.5, 0.99, "0.999999999"])
def test_the_other_figures_are_those_of_the_same_threshold_undiscounted(arguments, discount):
    model = ps.Model(*arguments, repair=0.2, discount=discount)
    best = ps.solve(model)
    again, plain = (ps.evaluate(m, best.threshold) for m in (model, model.replace(discount=1)))
    assert abs(best.average_cost - plain.average_cost) <= best.error + plain.error
    assert best.cycle_length == pytest.approx(plain.cycle_length, rel=2e-4)
    change = (1 - model.discount) * abs(best.discounted_cost - again.discounted_cost)
    assert change <= best.error + again.error
    assert plain.discounted_cost is None


@pytest.mark.parametrize("arguments", MODELS, ids=lambda arguments: arguments[0])
def test_a_slight_discount_nearly_gives_the_average_cost(arguments):
    plain, slight = (ps.solve(ps.Model(*arguments, discount=d)) for d in (1, "0.999999999"))
    allowed = plain.error + slight.error + 1e-7
    assert abs(slight.discounted_cost * 1e-9 - plain.average_cost) <= allowed


@pytest.mark.parametrize("repair", [0, 3, 1e4])
def test_a_fixed_interval_costs_what_its_periods_add_up_to(repair):
    # With no information, the threshold 0.7 investigates after every third period.
    model = ps.Model("poisson(3)", "poisson(3)", 0.9, 1, 0, 2, repair, 0.8)
    faulty = 1 - 0.9 ** np.arange(1, 4)
    investigation = 1 + repair * (1 - 0.9**4)
    result = ps.evaluate(model, 0.7)
    present = (2 * faulty @ 0.8 ** np.arange(3) + 0.8**3 * investigation) / (1 - 0.8**3)
    assert result.discounted_cost == pytest.approx(present, rel=1e-12)
    assert result.average_cost == pytest.approx((2 * faulty.sum() + investigation) / 3, rel=1e-12)


@pytest.mark.parametrize("arguments", MODELS, ids=lambda arguments: arguments[0])
def test_a_repair_dearer_than_any_saving_is_charged_for_each_fault_found(arguments):
    plain_model = ps.Model(*arguments)
    repair = round(3 * (plain_model.m2 - plain_model.m1) / (1 - plain_model.g))
    model = plain_model.replace(repair=repair)
    dear, plain = (ps.evaluate(m, 0.5) for m in (model, plain_model))
    found = ps.characteristics(model, 0.5)
    extra = repair * (1 - found.false_alarm_probability) / plain.cycle_length
    assert dear.average_cost - plain.average_cost == pytest.approx(
        extra, rel=3 * found.error + 1e-8
    )
    assert found == ps.characteristics(model.replace(K=0, repair=0, discount=0.7), 0.5)


def test_always_keeps_its_reason_under_a_discount():
    result = ps.solve(ps.Model("exponential(100)", "exponential(110)", 0.5, 0.5, discount=0.9))
    assert (result.policy, result.threshold) == ("always", 0.5)
    assert "so small" in result.reason
    assert result.discounted_cost == pytest.approx((105 + 0.9 * 0.5) / 0.1, rel=1e-13)


def test_the_derivative_and_the_convergence_charge_the_repair():
    model = ps.Model(*NORMALS, repair=50)
    left, right = (ps.evaluate(model, 0.5 + h).average_cost for h in (-1e-4, 1e-4))
    assert derivative(model, 0.5) == pytest.approx((right - left) / 2e-4, rel=1e-5)
    assert convergence(model, 0.5)[-1][1] == pytest.approx((left + right) / 2, abs=1e-6)


@pytest.mark.parametrize("K", [0, 2])
def test_digits_agree_with_doubles(K):
    model = ps.Model("uniform(0, 120)", "power(2, 120)", 0.9, K, repair=K, discount=0.95)
    doubles, low, high = (ps.solve(model, digits=digits) for digits in (None, 13, 16))
    assert abs(doubles.discounted_cost - high.discounted_cost) * 0.05 <= doubles.error
    assert abs(doubles.average_cost - high.average_cost) <= 1e-7
    with mpmath.workdps(30):
        assert abs(low.discounted_cost - high.discounted_cost) * 0.05 <= low.error < 1e-12


@pytest.mark.parametrize("second", ["normal(120, 10)", "normal(120, 20)"])
def test_the_slope_and_the_convergence_of_the_present_value(second):
    model = ps.Model("normal(100, 10)", second, 0.9, 20, repair=10, discount=0.9)
    left, here, right = (
        ps.evaluate(model, 0.6 + h, tolerance=1e-12).discounted_cost for h in (-1e-5, 0, 1e-5)
    )
    assert derivative(model, 0.6, discounted=True) == pytest.approx((right - left) / 2e-5, rel=1e-6)
    assert convergence(model, 0.6, discounted=True)[-1][1] == pytest.approx(here, rel=1e-11)
