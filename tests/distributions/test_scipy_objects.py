import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from importlib import import_module
from multiprocessing import get_context

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import pommp_sym as ps
from pommp_sym.distributions import as_distribution

P1, P2 = [0.6, 0.3, 0.1], [0.1, 0.3, 0.6]
THIRDS = [1 / 3, 2 / 3, 4 / 3]


def listed(values, p=P1, loc=0):
    return stats.rv_discrete(values=(values, p))(loc=loc)


def signal(f1, f2):
    return ps.Model(f1, f2, 0.9, 2, m1=0, m2=3)


class Decay(stats.rv_continuous):
    """Freezing one would call `Decay` without its rate."""

    def __init__(self, rate):
        super().__init__(a=0)
        self.rate = rate

    def _logpdf(self, x):
        return np.log(self.rate) - self.rate * x

    def _pdf(self, x):
        return np.exp(self._logpdf(x))

    def _cdf(self, x):
        return -np.expm1(-self.rate * x)

    def _ppf(self, p):
        return -np.log1p(-p) / self.rate


class DecayWithDefault(Decay):
    def __init__(self, rate=1, **settings):
        super().__init__(rate)


class Waiting(stats.rv_discrete):
    def __new__(cls, *_):
        return super().__new__(cls)

    def __init__(self, p):
        super().__init__(a=1)
        self.p = p

    def _pmf(self, k):
        return self.p * (1 - self.p) ** (k - 1)


@pytest.mark.parametrize(
    ("pair", "same"),
    [
        *(
            (
                (listed(values, P1, loc), listed(values, P2, loc)),
                (listed([0, 1, 2]), listed([0, 1, 2], P2)),
            )
            for values, loc in (
                (THIRDS, 1),
                (THIRDS, -0.7),
                (THIRDS, 1e7 / 7),
                ([1e-12, 2e-12, 3e-12], 0),
                (np.sqrt([2, 3, 5]), 0.1),
            )
        ),
        (
            (listed([4 / 3, 5 / 3, 3]), listed(THIRDS, P2, 1)),
            (listed([0, 1, 3]), listed([0, 1, 2], P2)),
        ),
        (
            (stats.poisson_binom([0.1] * 3), stats.poisson_binom([0.5] * 3)),
            ("binomial(3, 0.1)", "binomial(3, 0.5)"),
        ),
        (
            (stats.poisson(1, loc=1e6 / 7), stats.poisson(4, loc=1e6 / 7)),
            ("poisson(1)", "poisson(4)"),
        ),
    ],
)
def test_only_which_values_coincide_matters(pair, same):
    model, plain = signal(*pair), signal(*same)
    exact = ps.evaluate(plain, 0.5).average_cost
    assert ps.evaluate(model, 0.5).average_cost == approx(exact, abs=1e-5)
    simulated = ps.evaluate(model, 0.5, method="simulation", cycles=3000)
    assert simulated.average_cost == approx(exact, abs=4 * simulated.error)


def test_shifted_fractions_can_be_costs_and_be_compared_and_monitored():
    model = ps.Model(listed(THIRDS, P1, 1), listed(THIRDS, P2, 1), 0.9, 0.5)
    assert model.m1 == approx(1 + np.dot(THIRDS, P1), rel=1e-15)
    whole = model.replace(
        in_control=listed([0, 1, 2]), out_of_control=listed([0, 1, 2], P2), m1=model.m1, m2=model.m2
    )
    rules = ps.compare(model)["last_observation"], ps.compare(whole)["last_observation"]
    assert rules[0].average_cost == approx(rules[1].average_cost)
    assert ps.monitor(model, [4 / 3, 5 / 3, 1 + 2 / 3, 2.3333333333]).beliefs == approx(
        ps.monitor(whole, [0, 1, 1, 2]).beliefs
    )


@pytest.mark.parametrize(
    ("pair", "same"),
    [
        ((Decay(0.5), Decay(0.25)), ("exponential(2)", "exponential(4)")),
        ((DecayWithDefault(0.5), DecayWithDefault(0.25)), ("exponential(2)", "exponential(4)")),
        ((Waiting(0.8), Waiting(0.4)), (stats.geom(0.8), stats.geom(0.4))),
    ],
)
def test_a_subclass_keeps_what_its_own_init_was_given(pair, same):
    ours, theirs = (ps.evaluate(ps.Model(*both, 0.9, 2), 0.7) for both in (pair, same))
    assert ours.average_cost == approx(theirs.average_cost, rel=1e-6)


def test_a_broken_subclass_is_refused_with_its_cause():
    class Unready(stats.rv_continuous):
        def __init__(self):
            pass

    with pytest.raises(ps.InputError, match=r"call super\(\).__init__"):
        as_distribution(Unready(), "f")
    with pytest.raises(ps.InputError, match=r"cannot evaluate Decay.*TypeError"):
        as_distribution(Decay(None), "f")


@pytest.mark.parametrize(
    "scipy",
    [
        stats.norm([1], 1),
        stats.gamma([1, 2]),
        stats.skewnorm(a=np.ones((2, 2))),
        stats.poisson([1, 2]),
        stats.poisson(1, loc=[0, 1]),
        stats.poisson_binom([[0.1, 0.2], [0.3, 0.4]]),
        stats.binom(5, [0.1, 0.2, 0.3]),
        listed(THIRDS, P1, [0, 1]),
        stats.Normal(mu=[1, 2], sigma=1),
        stats.Uniform(a=[0], b=1),
        stats.Normal() + np.arange(2),
    ],
)
def test_array_parameters_are_refused(scipy):
    with pytest.raises(ps.InputError, match="arrays for parameters"):
        as_distribution(scipy, "f")


def histogram(counts):
    return stats.rv_histogram((counts, np.arange(6.0)))


def test_two_are_equal_only_if_they_are_certainly_the_same():
    def equal(first, second):
        return len({as_distribution(first, "f"), as_distribution(second, "f")}) == 1

    own = Decay(1)
    assert equal(own, own)
    assert equal(stats.skewnorm(2, 1), stats.skewnorm(a=2.0, loc=1))
    assert equal(listed(THIRDS), listed(THIRDS))
    assert equal(histogram([1, 2, 4, 2, 1]), histogram([1, 2, 4, 2, 1]))
    assert not equal(histogram([1, 2, 4, 2, 1]), histogram([2, 1, 4, 1, 2]))
    assert not equal(listed(THIRDS), listed(THIRDS, [0.6, 0.1, 0.3]))
    assert not equal(own, Decay(1))

    before = as_distribution(own, "f")
    own.rate = 2
    assert before != as_distribution(own, "f")


class Unsendable:
    def __reduce__(self):
        raise RuntimeError("it stays here")


class Unreceivable:
    def __reduce__(self):
        return import_module, ("a_module_of_the_notebook",)


def holding(thing):
    decay = Decay(0.5)
    decay.held = thing
    return ps.Model(decay, "exponential(4)", 0.9, 2)


@pytest.mark.parametrize(("thing", "why"), [(threading.Lock(), "lock"), (Unsendable(), "stays")])
def test_a_model_that_cannot_be_pickled_is_told_so_and_works_in_threads(thing, why):
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as processes,
        pytest.raises(ps.InputError, match=f"cannot be pickled.*{why}.*ThreadPoolExecutor"),
    ):
        ps.sweep(holding(thing), K=[1, 2], executor=processes)
    with ThreadPoolExecutor(1) as threads:
        assert not ps.sweep(holding(thing), K=[1, 2], executor=threads).failures


def test_a_model_that_a_worker_cannot_unpickle_is_told_so_and_the_pool_lives_on():
    with ProcessPoolExecutor(1, get_context("spawn")) as processes:
        (point,) = ps.sweep(holding(Unreceivable()), K=1, executor=processes)
        assert "a_module_of_the_notebook" in point.failure
        assert not ps.sweep(holding(None), K=1, executor=processes).failures
