"""Rare faults, counts and slow densities: each gets an answer, or an error with an estimate."""

import itertools
import math
import time

import numpy as np
import pytest
from scipy import stats

import pommp_sym as ps
from pommp_sym.numeric.likelihood import law_of, substitutes
from pommp_sym.numeric.spectral import cells
from tests.reference import TABLE_2


# From a chain of 5,000 states, good to about 3e-4.
@pytest.mark.parametrize(
    ("means", "threshold", "lengths"),
    [((19.6, 22.9), 0.0038, (392300, 41.403)), ((10, 16.1), 0.0012, (2364700, 9.2429))],
)
def test_run_lengths_of_rare_faults_in_counts(means, threshold, lengths):
    model = ps.Model(*(f"poisson({mean})" for mean in means), g=0.999, K=1)
    found = ps.characteristics(model, threshold)
    assert (found.arl_in_control, found.arl_out_of_control) == pytest.approx(lengths, rel=4e-4)
    assert 0 < found.error < 1e-4


def test_counts_with_thousands_of_values_agree_with_simulation():
    model = ps.Model(stats.geom(0.01), stats.geom(0.005), g=0.99, K=100)
    solved = ps.evaluate(model, 0.05)
    run = ps.evaluate(model, 0.05, method="simulation", cycles=4000)
    assert abs(solved.average_cost - run.average_cost) < 4 * run.error
    assert solved.error < 1e-4


def test_a_vast_run_length_is_not_taken_for_infinite():
    """An alarm in control needs n quiet periods in a row, each of probability 1/2."""
    model = ps.Model("uniform(0, 2)", "uniform(1, 3)", g=0.99, K=1)
    n = math.ceil(math.log(0.2 / 0.99) / math.log(0.99))
    assert ps.characteristics(model, 0.2).arl_in_control == pytest.approx(2.0 ** (n + 1), rel=1e-9)


def test_past_its_budget_the_solver_gives_its_best_estimate(monkeypatch):
    model = ps.Model("poisson(40)", "poisson(48)", g=0.99, K=100)
    true = ps.solve(model)
    monkeypatch.setattr(cells, "_MOST_ENTRIES", 1e4)
    with pytest.raises(ps.AccuracyError) as shortfall:
        ps.solve(model, tolerance=1e-10)
    best = shortfall.value.best
    assert abs(best.average_cost - true.average_cost) <= best.error + true.error


class Counted(stats.rv_continuous):
    values, slow_density = 0, True

    def _pdf(self, x):
        Counted.values += np.size(x)
        return stats.norm.pdf(x)

    def _ppf(self, p):
        return stats.norm.ppf(p)


def test_a_slow_density_is_announced_and_tabulated_from_few_values(caplog):
    model = ps.Model(Counted()(100, 5), Counted()(120, 10), g=0.9, K=20, m1=100, m2=120)
    with pytest.warns(UserWarning, match="slow to evaluate Counted"):
        best = ps.solve(model)
    assert abs(best.average_cost - TABLE_2[5, 10][0]) <= best.error + 1e-11 < 2e-8
    assert Counted.values < 3000
    assert "of at most 1500 points" in caplog.text


def test_the_clock_brings_a_warning_and_changes_no_result(monkeypatch):
    def solved():
        law_of.cache_clear()
        return ps.solve(ps.Model(stats.gumbel_r(), stats.gumbel_r(1), g=0.9, K=1))

    quick = solved()
    monkeypatch.setattr(time, "thread_time", itertools.count().__next__)
    with pytest.warns(UserWarning, match="slow_density = True"):
        assert solved() == quick


@pytest.mark.parametrize(
    "original", [stats.gamma(3), stats.beta(2, 5), stats.weibull_max(2), stats.t(3)]
)
@pytest.mark.filterwarnings("ignore:SciPy is slow")
def test_the_spline_follows_any_kind_of_support(original):
    spline = substitutes.Interpolated(ps.Model(original, original, 0.9, 1, 0, 1).in_control)
    x = original.ppf([0.001, 0.3, 0.9])
    assert abs(spline.cdf(x) - original.cdf(x)).max() <= spline.error < 1e-9


def test_a_pole_at_one_is_as_easy_as_its_mirror_image():
    costs = {"g": 0.999, "K": 140, "m1": 0, "m2": 1}
    model = ps.Model("beta(3.2, 0.29)", "beta(3.2, 0.145)", **costs)
    proof = ps.certify(model, 1e-4)
    assert proof.low <= ps.solve(model).average_cost <= proof.high


@pytest.mark.parametrize("method", ["paper", "value-iteration"])
def test_the_grid_keeps_counts_that_are_no_short_decimals(method):
    def cost(shift):
        pair = (stats.poisson(mean, loc=shift) for mean in (1, 3))
        return ps.solve(ps.Model(*pair, g=0.9, K=1, m1=0, m2=1), method=method).average_cost

    assert cost(1 / 3) == pytest.approx(cost(0), rel=1e-12)
