"""A stretch that fits neither state is warned of, and a series that follows the model is not."""

import numpy as np
import pytest

import pommp_sym as ps
from tests.fitting.simulated import PAIRS, simulate

MODEL = ps.Model("normal(100, 5)", "normal(115, 5)", g=0.95, K=40)


def stretches(model, x, **settings):
    warnings = ps.monitor(model, x, threshold=0.3, **settings).warnings
    return [warning for warning in warnings if "neither state fits" in warning]


@pytest.mark.parametrize(
    ("mean", "sd", "length", "way"),
    [
        (87, 2, 8, "lie below both"),
        (94, 5, 60, "lie below both"),
        (125, 3, 20, "lie above both"),
        (107.5, 3, 40, "lie between the two"),
    ],
)
def test_a_stretch_is_found_and_placed(mean, sd, length, way):
    x = np.random.default_rng(0).normal(100, 5, 200)
    x[70 : 70 + length] = np.random.default_rng(1).normal(mean, sd, length)
    (warning,) = stretches(MODEL, x)
    first, last = (int(part.split()[0].strip(",")) for part in warning.split("row ")[1:3])
    assert way in warning and (first, last) == pytest.approx((71, 70 + length), abs=4 + length / 4)


def test_a_spread_that_grows():
    close = MODEL.replace(out_of_control="normal(103, 5)")
    (warning,) = stretches(close, np.tile([89, 114, 87, 116], 8))
    assert "vary more than either" in warning


def test_counts_are_judged_by_their_own_exposures():
    model = ps.Model("poisson(1.5)", "poisson(3)", g=0.95, K=20)
    rng = np.random.default_rng(0)
    areas = rng.uniform(2, 20, 80)
    assert stretches(model, rng.poisson(1.5 * areas), size=areas) == []
    assert "below both" in stretches(model, rng.poisson(0.9 * areas), size=areas)[0]


def test_only_the_unit_that_has_it_is_warned_of():
    x = [*[88] * 3, *[100] * 7, *[88] * 10, *[88] * 3, *[100] * 7]
    fleet = ps.monitor(MODEL, x, by=np.repeat(list("ABC"), 10), threshold=0.3)
    (warning,) = fleet.warnings
    assert warning.startswith(
        "B: neither state fits the 10 observations from about row 11 to row 20"
    )


@pytest.mark.parametrize(
    "states",
    [*PAIRS.values(), ("bernoulli(0.05)", "bernoulli(0.3)"), ("uniform(0, 4)", "uniform(1, 3.5)")],
)
def test_a_series_that_follows_the_model_gets_no_warning_even_with_unmarked_repairs(states):
    model = ps.Model(*states, g=0.9, K=5)
    series = (simulate(model, 500, seed, every=15)[0] for seed in range(20))
    assert [found for x in series if (found := stretches(model, x))] == []
