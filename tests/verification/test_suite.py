import json
import re
from dataclasses import replace
from fractions import Fraction

import pytest

import pommp_sym as ps
from pommp_sym.paper.corrected import corrected_example
from pommp_sym.symbols import K, g, qbar
from pommp_sym.verification import example, suite
from pommp_sym.verification.report import Check
from tests.verification.own_checks import own_checks


@pytest.fixture(scope="module")
def printed():
    return json.loads(own_checks().stdout)


def test_the_suite_passes_from_the_command_line(printed):
    assert [check["name"] for check in printed["checks"] if not check["passed"]] == []
    assert (own_checks().exit_code, printed["passed"]) == (0, True)
    assert len({check["group"] for check in printed["checks"]}) >= 11
    assert re.search(r"(\d+) of \1 groups of checks", own_checks().stderr)


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("corrected example: E[T]", "1.80094109621309432342180281654"),
        ("corrected example: average cost", "63.5814261134536758967704918768"),
        ("corrected example: optimal threshold", "0.812091596451740255373822982043"),
    ],
)
def test_both_routes_give_the_known_value(printed, name, known):
    """From the elementary formula for uniform(0, 120) against power(2, 120), worked apart."""
    named = [check for check in printed["checks"] if check["name"] == name]
    values = [Fraction(check[route]) for check in named for route in ("first", "second")]
    assert values and all(abs(value / Fraction(known) - 1) < 1e-29 for value in values)


def test_the_printed_cycle_is_found_to_be_shorter_than_a_period(printed):
    values = printed["findings"][0]["values"]
    assert values["printed"] < 1 < values["true"] == pytest.approx(values["simulated"], abs=0.005)


def with_formulas(length, cost):
    changes = {"cycle_length": length, "cycle_cost": cost, "average_cost": cost / length}
    return replace(corrected_example(), **changes, derivative=(cost / length).diff(qbar))


def without_jacobian():
    return ps.derive_kernel("q", "g/(120*q)")


def without_K():
    return with_formulas(corrected_example().cycle_length, corrected_example().cycle_cost - K)


def with_the_first_period_integrated():
    right = corrected_example()
    return with_formulas(right.cycle_length - 1 + g - qbar, right.cycle_cost)


@pytest.mark.parametrize("wrong", [without_jacobian, without_K, with_the_first_period_integrated])
@pytest.mark.parametrize(
    "route",
    [
        example.against_quadrature,
        example.against_differentiation,
        example.against_the_grid,
        example.against_the_process,
    ],
)
def test_every_route_catches_a_wrong_formula(wrong, route):
    assert not all(check.passed for check in route(wrong()))


def test_a_wrong_formula_means_exit_status_one(pommp, monkeypatch):
    monkeypatch.setattr(suite, "STAGES", [lambda: example.against_quadrature(without_K())])
    run = pommp("verify")
    assert run.exit_code == 1
    assert "FAILED  corrected example: E[C]" in run.stdout


def test_nan_never_passes():
    assert not Check.of("group", "name", float("nan"), 1.0, 1e300).passed


def test_progress_must_be_a_function():
    with pytest.raises(ps.InputError, match="done, total"):
        ps.verify(progress=True)
