"""What release 1.1.0 added: programs, scripts and model files. The numbers are those it gave."""

import json
import tomllib
from fractions import Fraction

import pytest
from pytest import approx

import pommp_sym as ps
from pommp_sym.files.model_file import read_model_file
from pommp_sym.symbols import K, g, m1, m2, qbar, repair
from tests.release import shapes
from tests.release.shapes import has_fields, has_keys, has_places

RISING = ps.Model("exponential(100)", "exponential(200)", g=0.9, K=20)
FALSE_ALARMS = "g qbar/(2g - qbar)"
PERIODS = "periods_in_control periods_out_of_control false_alarm_probability"
# The average cost and the present value that the release found for each model file that it wrote.
OPTIMA = {
    "v2-discounted": (1088.174244531831, 54262.40163029954),
    "v2-percent": (2.115219947069917, None),
    "v2-warnings": (102.29563615700755, None),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_a_model_file_of_version_2_opens_whole(pommp, files, name):
    path = files / f"{name}.toml"
    best = json.loads(pommp("solve", path, "--json").stdout)
    assert (best["average_cost"], best["discounted_cost"]) == approx(OPTIMA[name], abs=1e-7)

    keys = tomllib.loads(path.read_text(encoding="utf-8"))
    model = ps.Model(**read_model_file(path))
    assert model == ps.Model(**keys)
    assert list(model.warnings) == keys.get("warnings", [])
    assert model.percent == keys.get("percent", False)


def test_a_repair_and_a_discount():
    model = ps.Model("exponential(100)", "exponential(200)", 0.9, 20, None, None, 30, 0.95)
    assert (model.repair, model.discount) == (30, 0.95)
    has_places(model.exact, "g K m1 m2 repair discount")
    assert model.exact.discount == Fraction(19, 20)
    best = ps.solve(model)
    has_fields(best, "Result", f"{shapes.RESULT} discounted_cost")
    assert (best.threshold, best.discounted_cost) == approx((0.750911378, 2506.648667927))
    assert ps.solve(RISING).discounted_cost is None
    has_fields(ps.characteristics(model, 0.7), "Characteristics", "error")

    swept = ps.sweep(model, discount=[0.9, 0.95])
    has_places(swept.points[0], f"values {shapes.POINT}")
    assert swept.rows()[1]["discounted_cost"] == approx(best.discounted_cost)


def test_a_derivation_has_ranges():
    d = ps.derive("exponential(100)", "exponential(200)", repair=True)
    has_fields(d, "Derivation", f"{shapes.DERIVATION} {PERIODS} steps ranges", "parameters error")
    point = {g: 0.9, qbar: 0.6, K: 20, m1: 100, m2: 200, repair: 30}
    assert float(d.false_alarm_probability.subs(point)) == approx(0.45)
    assert any(each.valid.subs(point | {qbar: 0.85}) for each in d.ranges)
    given = {"g": 0.9, "K": 20, "m1": 100, "m2": 200, "repair": 30}
    assert d.value("threshold", **given) == approx(ps.solve(RISING.replace(repair=30)).threshold)
    has_keys(dir(d.steps[0]), "name left right check sides text after opening closing")
    assert "pommp:mine" in d.ranges[-1].latex(label="mine", width="8.5cm")


@pytest.mark.parametrize("name", ["repair", "discount"])
def test_a_parameter_may_have_the_name_of_a_cost_that_is_not_in_use(name):
    d = ps.derive(f"exponential({name})", "exponential(200)")
    assert d.value("false_alarm_probability", g=0.9, qbar=0.6, **{name: 100}) == approx(0.45)


def test_a_series_cut_at_a_rank():
    d = ps.derive("normal(100, s)", "normal(120, s)", rank=6)
    at = {"s": 10, "g": 0.9, "qbar": 0.5}
    true = ps.evaluate(ps.Model("normal(100, 10)", "normal(120, 10)", g=0.9, K=20), 0.5)
    error = d.error("cycle_length", **at)
    assert 0 < abs(error) < 0.1
    assert d.value("cycle_length", **at) == approx(true.cycle_length, abs=2 * abs(error))


def test_verify_under_a_condition():
    quantity = "false_alarm_probability"
    report = ps.verify(RISING, FALSE_ALARMS, quantity, where="qbar <= 2g - 1", hold=["K"])
    has_fields(
        report, "FormulaReport", f"{shapes.FORMULA_REPORT} varied held worst_at command notes"
    )
    assert report
    assert not ps.verify(RISING, FALSE_ALARMS, quantity, vary={"g": (0.6, 0.9)}, tolerance=1e-6)


def test_certify():
    proof = ps.certify(RISING, 1e-4, progress=lambda *counts: None)
    has_fields(proof, "Enclosure", "low high")
    assert proof.low <= 122.8781 <= proof.high <= proof.low + 1e-4 * 100


def test_monitor_by_unit():
    fleet = ps.monitor(RISING, [100, 90, 50, 900], by=list("aabb"), threshold=0.5)
    has_fields(fleet, "Fleet", "threshold size alarm_now units notes warnings", "rows csv latex")
    assert [fleet.units[name].alarm_now for name in "ab"] == [False, True]
    has_fields(fleet.units["a"], "Monitoring", f"{shapes.MONITORING} size notes")


def test_commands(pommp, files, tmp_path):
    pair = ("--in-control", "exponential(100)", "--out-of-control", "exponential(200)")
    proof = pommp("certify", *pair, "--g", 0.9, "--K", 20, "--width", 1e-3, "--json")
    has_keys(json.loads(proof.stdout), "low high")
    flags = ("--repair", 30, "--width", "8.5cm", "--out", tmp_path, "--json")
    has_keys(json.loads(pommp("derive", *pair, *flags).stdout), f"{PERIODS} ranges")
    assert r"\documentclass" in next(tmp_path.glob("derivations/*-200.tex")).read_text()
    watch = pommp("monitor", files / "v2-warnings.toml", files / "history.csv", "--keep-wild")
    assert "one cycle says little about g" in watch.stderr
