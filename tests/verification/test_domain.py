"""Each name in a condition takes all the values that it allows."""

import pytest

import pommp_sym as ps

APART = ps.Model("uniform(0, 1)", "uniform(2, 3)", g=0.9, K=2)
RISING = ps.Model("exponential(100)", "exponential(200)", g=0.9, K=20)
FALSE_ALARMS = "g qbar/(2g - qbar)", "false_alarm_probability"


def test_a_failure_at_a_corner_is_found_there():
    report = ps.verify(RISING, *FALSE_ALARMS, where="qbar <= 0.6 and g >= 0.7")
    assert not report and report.worst_at == {"g": 0.7}
    assert report.worst[:3] == pytest.approx((0.6, 0.525, 0.49))
    assert ps.verify(RISING, *FALSE_ALARMS, where="qbar <= 0.6 and g >= 0.7", hold=["g"])


def test_the_verdict_says_what_it_covered():
    report = ps.verify(APART, "1/(1 - g)", "cycle_length", where="g >= 0.5 and K >= 0")
    assert report and report.varied == {"g": (0.5, 0.999999), "K": (0, 2e7)}
    assert "allows more of g, K" in str(report)
    assert report.thresholds == (5e-7, 0.999999)
    assert f"{report.points} points in {report.models} models" in str(report)


@pytest.mark.parametrize(
    ("error", "where"),
    [
        ("10 - 1/(1 - g)", "0.5 < g < 0.95"),
        ("10 - 1/(1 - g)", "g = 0.9 or g = 0.5"),
        ("10 - 1/(1 - g)", "ln(g) > -0.2"),
        ("Piecewise((1, qbar < g/20), (0, True))", "qbar > 0"),
        ("Piecewise((1, qbar < 1e-12), (0, True))", "qbar > 0"),
        ("Piecewise((1, abs(g - 0.63) < 1e-5), (0, True))", "g < 0.95"),
        ("Piecewise((1, g > 0.9999), (0, True))", "g > 0.5"),
        ("Piecewise((1, g < 0.6 and abs(qbar - 0.3) < 1e-4), (0, True))", "g >= 0.5"),
        ("exp(1e5 (g - 1))", "0.5 < g < 1"),
        ("exp(-1000 K)", "K >= 0"),
        ("exp(1e4 (K - g - 49.4))", "g >= 0.6 and K <= 50"),
        ("exp(1e4 (1.1 - g - qbar))", "0.4 <= qbar <= 2g - 1"),
        ("exp(1e4 (1 - g - qbar))", "g/2 <= qbar <= 2g - 1"),
        ("exp(1e4 (0.6 - g))", "qbar = g^2 and g >= 0.6"),
    ],
)
def test_an_error_anywhere_in_the_domain_is_found(error, where):
    assert not ps.verify(APART, f"1/(1 - g) + {error}", "cycle_length", where=where)
    assert ps.verify(APART, "1/(1 - g)", "cycle_length", where=where)


@pytest.mark.parametrize(
    ("where", "holds"),
    [
        ("K >= m2 - m1", False),
        ("K >= 8.999 (m2 - m1)", False),
        ("K >= 900 and m2 > m1", False),
        ("K >= (m2 - m1) g/(1 - g)", True),
    ],
)
def test_when_never_investigating_is_best(where, holds):
    model = (RISING if where == "K >= m2 - m1" else APART).replace(K=2000)
    assert ps.verify(model, "0", "threshold", where=where).passed == holds


def test_a_cost_goes_as_far_as_a_rare_fault_needs():
    assert not ps.verify(APART.replace(g=0.999999), "threshold > 0", where="K > 1")


def test_a_condition_may_give_parameters_their_values():
    named = {"in_control": "uniform(0, 1)", "out_of_control": "uniform(a, 3)", "g": 0.9, "K": 2}
    assert ps.verify(named, "10", "cycle_length", where="a >= 1").varied["a"][0] == 1
    assert not ps.verify(named, "10", "cycle_length", where="a >= 0.999")


def test_distributions_that_are_almost_equal_are_left_out_with_a_note():
    named = {"in_control": "normal(0, 1)", "out_of_control": "normal(d, 1)", "g": 0.9, "K": 1}
    report = ps.verify(named, "cycle_length = 1", where="d > 0 and qbar = g", hold=["g"])
    assert report and 0.01 < report.varied["d"][0] < 0.02
    assert "left out distributions" in str(report)


def test_a_parameter_is_not_taken_for_eulers_number():
    named = {"in_control": "exponential(1)", "out_of_control": "exponential(E)", "g": 0.9, "K": 1}
    with pytest.raises(ps.InputError, match="Euler"):
        ps.verify(named, "1", "cycle_length")
