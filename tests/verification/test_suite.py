import json
import re
from dataclasses import replace

import pytest

import pommp_sym as ps
from pommp_sym.paper.corrected import corrected_example
from pommp_sym.symbols import K, g, qbar
from pommp_sym.verification import exact_cases, example, suite
from pommp_sym.verification.report import Check


def test_the_suite_passes_from_the_command_line(pommp, monkeypatch):
    # The test of `pommp reproduce` runs every case.
    monkeypatch.setattr(exact_cases, "CASES", dict([*exact_cases.CASES.items()][:1]))
    run = pommp("verify", "--json")
    report = json.loads(run.stdout)
    assert [check["name"] for check in report["checks"] if not check["passed"]] == []
    assert (run.exit_code, report["passed"]) == (0, True)
    assert all(check["difference"] <= check["tolerance"] for check in report["checks"])
    assert len({check["group"] for check in report["checks"]}) >= 11
    values = report["findings"][0]["values"]
    assert values["printed"] < 1 < values["true"] == pytest.approx(values["simulated"], abs=0.005)
    assert re.search(r"(\d+) of \1 groups of checks", run.stderr)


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
    monkeypatch.setattr(suite, "corrected_example", without_K)
    for slow in ("exact_cases", "general_results"):
        monkeypatch.setattr(suite, slow, list)
    monkeypatch.setattr(example, "against_spectral", lambda derivation: [])
    run = pommp("verify")
    assert run.exit_code == 1
    assert "FAILED  corrected example: E[C]" in run.stdout


def test_nan_never_passes():
    assert not Check.of("group", "name", float("nan"), 1.0, 1e300).passed


def test_progress_must_be_a_function():
    with pytest.raises(ps.InputError, match="done, total"):
        ps.verify(progress=True)
