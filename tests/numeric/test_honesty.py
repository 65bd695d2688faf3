"""The reported error covers the true one, on models drawn at random and on awkward ones."""

import numpy as np
import pytest
from scipy import stats

import pommp_sym as ps
from tests.numeric import independent

AWKWARD = [
    ("normal(0, 1)", "normal(0.05, 1)", 0.9999, 50),
    ("normal(0, 1)", "normal(0.001, 1)", 0.999, 5),
    ("normal(0, 1)", "normal(1, 1.000001)", 0.05, 0.02),
    ("normal(0, 1)", "normal(-3, 0.01)", 0.95, 18),
    ("gamma(0.3, 1)", "gamma(0.3, 2)", 0.95, 2),
    ("gamma(1e6, 1)", "gamma(1e6, 1.001)", 0.9, 1),
    ("uniform(0, 1)", "normal(0.5, 1000)", 0.9, 1),
    ("student_t(1, 0, 1)", "student_t(1, 1, 1)", 0.95, 2),
    ("normal(3, 1)", "gamma(4, 1)", 0.95, 2),
    ("uniform(0, 1)", "normal(0.7, 0.3)", 0.95, 2),
    ("laplace(0, 1)", "laplace(1, 1)", 0.9999, 50),
    ("poisson(1000000)", "poisson(1001000)", 0.95, 2),
    ("binomial(10, 0.2)", "poisson(3)", 0.95, 2),
    (stats.triang(0.3), stats.triang(0.7), 0.95, 2),
    (stats.gennorm(1.1), stats.gennorm(4.38, 0.0861, 1.22), 0.9999, 4930),
    (stats.pareto(3), stats.pareto(2), 0.95, 2),
    (stats.dweibull(2), stats.dweibull(2, 0.5), 0.95, 2),
    (stats.gamma(0.5, loc=100), stats.gamma(0.5, loc=100.1), 0.95, 2),
]


def random_case(seed):
    rng = np.random.default_rng(seed)

    def continuous(kind, centre, width):
        return [
            f"normal({centre}, {width})",
            f"student_t({rng.uniform(1, 9)}, {centre}, {width})",
            f"logistic({centre}, {width})",
            f"laplace({centre}, {width})",
            f"uniform({centre - 2 * width}, {centre + 2 * width})",
            f"gamma({(centre / width) ** 2}, {width**2 / centre})",
            f"lognormal({np.log(centre)}, {width / centre})",
            f"weibull({centre / width}, {centre})",
            f"exponential({centre})",
            f"power({centre / width}, {centre + width})",
        ][kind]

    centre, shift = rng.uniform(0.8, 6), np.exp(rng.uniform(np.log(0.3), np.log(4)))
    if seed % 6 == 0:
        pair = [f"poisson({centre})", f"poisson({centre + shift * centre**0.5})"]
    else:
        kinds = rng.integers(10, size=2) if rng.random() < 0.5 else [rng.integers(10)] * 2
        width = rng.choice([1, rng.uniform(0.5, 2)])
        pair = [continuous(kinds[0], centre, 1), continuous(kinds[1], centre + shift, width)]
    g = rng.choice([0.3, 0.7, 0.9, 0.98, 0.999])
    return *rng.permutation(pair).tolist(), g, g / (1 - g) * rng.uniform(0.01, 0.8) ** 2


@pytest.mark.parametrize("case", [*AWKWARD, *map(random_case, range(24))], ids=lambda c: str(c[2:]))
def test_the_optimum_agrees_with_policy_iteration_on_a_grid(case):
    model = ps.Model(*case, m1=0, m2=1)
    result = ps.solve(model)
    lowest = 0.7 * min(result.threshold, 0.5 * model.g if result.policy == "always" else 1)
    other, uncertainty = independent.average_cost(model, *case[:2], lowest, optimal=True)
    assert abs(result.average_cost - other) <= result.error + 2 * uncertainty + 1e-9
    assert uncertainty < 1e-3


@pytest.mark.parametrize("seed", range(100, 130))
def test_a_loose_answer_is_within_its_error_of_a_strict_one(seed):
    model = ps.Model(*random_case(seed), m1=0, m2=1)
    threshold = model.g * np.random.default_rng(seed).choice([0.1, 0.5, 0.9, 1 - 1e-6])
    loose = ps.evaluate(model, threshold, tolerance=1e-4)
    strict = ps.evaluate(model, threshold)
    assert abs(loose.average_cost - strict.average_cost) <= loose.error + strict.error
    assert strict.error <= 1e-6


def nystrom(shift, g, K, threshold):
    """λ for N(0, 1) against N(shift, 1), whose kernel is a Gaussian in y = log(r − r0)."""
    r0, top = (1 - g) / g, np.log((1 - threshold) / threshold - (1 - g) / g)
    edges = np.linspace(np.log(r0) - shift**2 / 2 - 9 * shift, top, 60)
    nodes, weights = np.polynomial.legendre.leggauss(14)
    half = (edges[1] - edges[0]) / 2
    y, weights = (edges[:-1, None] + half * (1 + nodes)).ravel(), np.tile(half * weights, 59)
    r = r0 + np.append(0, np.exp(y))[:, None]
    ell = y - np.log(r / g)
    density = stats.norm.pdf(ell, -(shift**2) / 2, shift) * (1 + r * np.exp(ell)) / (1 + r)
    kernel = np.pad(density * weights, ((0, 0), (1, 0)))
    A, B = np.linalg.solve(np.eye(r.size) - kernel, np.hstack([1 / (1 + r), r / (1 + r)]))[0]
    return (K + B) / (A + B)


@pytest.mark.parametrize("seed", range(20))
def test_the_error_covers_the_distance_from_nystrom(seed):
    rng = np.random.default_rng(seed)
    shift, g = np.exp(rng.uniform(np.log(0.15), np.log(6))), rng.choice([0.05, 0.6, 0.9, 0.99])
    threshold = g * rng.choice([1e-4, 0.3, 0.8])
    model = ps.Model("normal(0, 1)", f"normal({shift}, 1)", g, 0.04, m1=0, m2=1)
    result = ps.evaluate(model, threshold)
    assert abs(result.average_cost - nystrom(shift, g, 0.04, threshold)) <= result.error + 1e-12
    assert result.error <= 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_the_error_covers_the_distance_from_following_every_belief(seed):
    rng = np.random.default_rng(seed)
    n, p1 = rng.integers(1, 4), rng.uniform(0.1, 0.4)
    p2, g = p1 + rng.uniform(0.1, 0.4), rng.uniform(0.3, 0.6)
    threshold = g * rng.uniform(0.05, 0.5)
    f1, f2 = (stats.binom.pmf(np.arange(n + 1), n, p) for p in (p1, p2))
    good, bad, A, B, dropped = np.array([g]), np.array([1 - g]), 0, 0, 0
    while good.size:
        A, B = A + good.sum(), B + bad.sum()
        good, bad = np.outer(good, f1).ravel(), np.outer(bad, f2).ravel()
        good, bad = g * good, bad + (1 - g) * good
        going, heavy = good >= threshold * (good + bad), good + bad > 1e-13
        dropped += (good + bad)[going & ~heavy].sum()
        good, bad = good[going & heavy], bad[going & heavy]
    model = ps.Model(f"binomial({n}, {p1})", f"binomial({n}, {p2})", g, 0.1, m1=0, m2=1)
    result = ps.evaluate(model, threshold)
    assert abs(result.average_cost - (0.1 + B) / (A + B)) <= result.error + 5 * dropped
    assert dropped < 1e-7


@pytest.mark.parametrize(
    ("pair", "g", "K", "threshold"),
    [
        # K is nearly all of λ, which then has the rounding of E[T].
        (("pareto(3, 1)", "pareto(2, 2)"), "0.999999", 450_000, "0.99999"),
        (("pareto(5, 1)", "pareto(2, 3)"), "0.9999999", 4_500_000, "0.999999"),
        (("pareto(9, 1)", "pareto(5, 1)"), "0.99999999", 45_000_000, "0.9999999"),
        # No false alarm is possible, so any rounding in its chance adds up over 1e7 periods.
        (("pareto(1.5, 1)", "pareto(9, 0.5)"), "0.9999999", 4_500_000, "0.999999"),
        (("power(3, 1)", "power(5, 1.2)"), "0.9999999", 100_000, "0.999999"),
    ],
)
def test_the_error_covers_the_rounding_when_faults_are_very_rare(pair, g, K, threshold):
    model = ps.Model(*pair, g, K, m1=0, m2=1)
    result, true = (ps.evaluate(model, threshold, digits=digits) for digits in (None, 18))
    assert abs(result.average_cost - true.average_cost) <= result.error
    assert result.error < max(1e-13 * result.average_cost, 1e-10)
