"""A value that neither state explains is left out and named. Real faults and tails are kept."""

import numpy as np
import pytest

import pommp_sym as ps
from pommp_sym.fitting.constraints import read_constraints
from pommp_sym.fitting.estimates import GivenCosts
from pommp_sym.fitting.search import search_without_outliers
from pommp_sym.records.series import as_records
from tests.fitting.simulated import PAIRS, simulate

MODEL = ps.Model("normal(100, 5)", "normal(110, 5)", g=0.9, K=20)
STEP = np.random.default_rng(3).normal([100] * 35 + [110] * 25, 2.5).round(1)


def spoilt(x, changes):
    x = np.array(x, float)
    x[list(changes)] = list(changes.values())
    return x


def left_out_by_fit(x, investigated=None):
    free = read_constraints(None, (None, None), None, None, None)
    with np.errstate(all="ignore"):
        _, outliers = search_without_outliers(
            as_records(x, investigated), free, GivenCosts(9, None, None)
        )
    return np.flatnonzero(outliers).tolist()


def left_out_by_monitor(x, model=MODEL, **options):
    result = ps.monitor(model, x, threshold=0.3, **options)
    outliers = np.flatnonzero(np.isnan(result.observations)).tolist()
    assert all(f"in row {i + 1}" in result.warnings[0] for i in outliers[:5])
    return outliers


SLIPS = [
    {0: -999},
    {59: -999},
    {0: 9999},
    {10: 10.07},
    {50: 1103},
    {20: 0, 21: 0, 22: 0},
    {58: -999, 59: -999},
    {20: -999, 21: 1003},
    {20: 10.1, 21: 9.8},
    {3: -999, 17: 1002, 30: -999, 44: 11.2, 52: 9.9e37},
    dict.fromkeys(range(2, 60, 6), -999),
]


@pytest.mark.parametrize("changes", [*SLIPS, {59: 1103}, {59: 9999}, {20: 1012, 21: 1003}], ids=str)
def test_fit_leaves_out_slips(changes):
    assert left_out_by_fit(spoilt(STEP, changes)) == list(changes)


@pytest.mark.parametrize("changes", SLIPS, ids=str)
def test_monitor_leaves_out_slips(changes):
    assert left_out_by_monitor(spoilt(STEP, changes)) == list(changes)
    assert left_out_by_monitor(spoilt(STEP, changes), keep_wild=True) == []


@pytest.mark.parametrize("name", ["lognormal", "exponential", "poisson"])
def test_a_sentinel_outside_the_range_of_a_family(name):
    model = ps.Model(*PAIRS[name], g=0.9, K=5)
    x, investigated = simulate(model, 150, seed=1, every=15)
    x[40] = -999
    assert left_out_by_fit(x, investigated) == left_out_by_monitor(x, model) == [40]
    with pytest.raises(ps.InputError, match="row 41 has -999, which is impossible"):
        ps.monitor(model, x, threshold=0.3, keep_wild=True)


@pytest.mark.parametrize("tail", [[400], [400, 420], [9999]])
def test_monitor_raises_the_alarm_for_a_huge_last_value_and_names_it(tail):
    result = ps.monitor(MODEL, [100, 98, *tail], threshold=0.3)
    assert result.alarm_now and f"the {tail[0]} in row 3" in result.warnings[0]


@pytest.mark.parametrize("fault", [[140, 143], [160, 151, 158], [300, 310]])
def test_a_short_real_fault_survives(fault):
    assert left_out_by_fit([*STEP[:35], *fault]) == []


def test_faults_that_were_caught_at_once_survive():
    model = ps.Model("normal(100, 2)", "normal(150, 8)", g=0.93, K=5)
    assert left_out_by_fit(*simulate(model, 120, seed=0, limit=115)) == []


@pytest.mark.parametrize(
    "states",
    [("student_t(3, 100, 2)", "student_t(3, 112, 2)"), ("lognormal(0, 1)", "lognormal(2, 1)")],
)
@pytest.mark.parametrize("seed", range(3))
def test_honest_heavy_tails_survive(states, seed):
    model = ps.Model(*states, g=0.9, K=5)
    x, investigated = simulate(model, 200, seed, every=15)
    assert left_out_by_fit(x, investigated) == left_out_by_monitor(x, model) == []


def test_in_python_the_fit_names_the_value_and_keeps_its_period():
    result = ps.fit(spoilt(STEP, {59: -999}), K=20, g=0.97, family="normal")
    assert result.levels == pytest.approx([STEP[:35].mean(), STEP[35:59].mean()], abs=0.2)
    assert (result.periods, "the -999 in row 60" in result.warnings[0]) == (60, True)


def test_a_few_slips_in_a_row_are_no_fault():
    assert left_out_by_fit(spoilt(STEP, {20: 1010, 21: 1030, 22: 990})) == [20, 21, 22]
    assert left_out_by_fit(spoilt(STEP, {20: 131, 21: 128, 22: 133})) == []
