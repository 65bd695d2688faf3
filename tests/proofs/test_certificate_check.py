"""The checker rejects what is not a proof, and what it salvages is true."""

import math
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from hypothesis import given
from hypothesis import strategies as st

from pommp_sym import AccuracyError, CheckError, Model
from pommp_sym.proofs.checker.balls import ball_arithmetic
from pommp_sym.proofs.checker.cells import Observation
from pommp_sym.proofs.checker.check import Certificate, check
from pommp_sym.proofs.checker.enclosure import rounded_outward
from pommp_sym.proofs.checker.lattice import Lattice
from pommp_sym.proofs.search.certify import candidates
from tests.reference import TABLE_2, paper_model

MODEL, (COST, _) = paper_model(10, 15), TABLE_2[10, 15]
WIDTH = Fraction(1, 2000)


@pytest.fixture(scope="module")
def honest():
    *_, last = candidates(MODEL, float(WIDTH))
    return last.certificate


def scaled(values, factor):
    return [x * factor for x in values]


def nudged(values, change):
    return [x + change * (j == len(values) // 2) for j, x in enumerate(values)]


WEAKENED = {
    "v shrunk": lambda c: c._replace(v=scaled(c.v, 0.99)),
    "v grown": lambda c: c._replace(v=scaled(c.v, 1.01)),
    "one v lowered": lambda c: c._replace(v=nudged(c.v, -0.1)),
    "v zero": lambda c: c._replace(v=scaled(c.v, 0.0)),
    "v huge": lambda c: c._replace(v=[1.7e308] * len(c.v)),
    "alpha grown": lambda c: c._replace(alpha=scaled(c.alpha, 1.01)),
    "alpha shrunk": lambda c: c._replace(alpha=scaled(c.alpha, 0.99)),
    "one alpha raised": lambda c: c._replace(alpha=nudged(c.alpha, 0.1)),
    "one beta raised": lambda c: c._replace(beta=nudged(c.beta, 0.1)),
    "beta zero": lambda c: c._replace(beta=scaled(c.beta, 0.0)),
    "beta huge": lambda c: c._replace(beta=[-1.7e308] * len(c.beta)),
    "rule cut short": lambda c: c._replace(alpha=c.alpha[:-3], beta=c.beta[:-3]),
    "lattice cut short": lambda c: c._replace(v=c.v[:9], alpha=c.alpha[:8], beta=c.beta[:8]),
    "no cuts": lambda c: c._replace(cuts=()),
    "a tail without cuts": lambda c: c._replace(cuts=[x for x in c.cuts if x < 120]),
    "cuts shifted": lambda c: c._replace(cuts=[x + 30 for x in c.cuts]),
    "another level": lambda c: c._replace(level=c.level + 1),
    "no depth": lambda c: c._replace(depth=0),
}
MALFORMED = {
    "negative v": lambda c: c._replace(v=[*c.v[:-1], -1e-300]),
    "NaN in v": lambda c: c._replace(v=[math.nan, *c.v[1:]]),
    "infinite alpha": lambda c: c._replace(alpha=[math.inf, *c.alpha[1:]]),
    "NaN in beta": lambda c: c._replace(beta=[*c.beta[:-1], math.nan]),
    "a ball for a float": lambda c: c._replace(v=[arb(1, 1), *c.v[1:]]),
    "no rule": lambda c: c._replace(alpha=[], beta=[]),
    "a rule that never stops": lambda c: c._replace(v=c.v[: len(c.alpha)]),
    "unequal lengths": lambda c: c._replace(beta=c.beta[:-1]),
    "a NaN cut": lambda c: c._replace(cuts=[*c.cuts, math.nan]),
    "a fractional level": lambda c: c._replace(level=3.5),
    "a step that underflows": lambda c: c._replace(level=2000),
    "a negative depth": lambda c: c._replace(depth=-1),
}


def test_an_honest_certificate_is_accepted_whatever_the_order_of_its_cuts(honest):
    proof = check(MODEL, honest, WIDTH)
    assert proof.low <= COST <= proof.high
    assert check(MODEL, honest._replace(cuts=honest.cuts[::-1] * 2), WIDTH) == proof


@pytest.mark.parametrize("fault", WEAKENED)
def test_a_tampered_certificate_is_rejected_and_proves_nothing_false(honest, fault):
    with pytest.raises(AccuracyError) as error:
        check(MODEL, WEAKENED[fault](honest), WIDTH)
    assert error.value.best.low <= COST <= error.value.best.high


@pytest.mark.parametrize("fault", MALFORMED)
def test_a_malformed_certificate_is_rejected(honest, fault):
    with pytest.raises(CheckError, match="rejected"):
        check(MODEL, MALFORMED[fault](honest), WIDTH)


@pytest.mark.parametrize("sigmas", [(10, 10), (10, 20), (15, 10)])
def test_the_certificate_of_another_model_is_rejected(honest, sigmas):
    with pytest.raises(AccuracyError) as error:
        check(paper_model(*sigmas), honest, WIDTH)
    assert error.value.best.low <= TABLE_2[sigmas][0] <= error.value.best.high


@pytest.mark.parametrize("sigmas", [(5, 5), (5, 30), (30, 5), (30, 30)])
def test_the_best_certificate_on_a_crude_lattice_is_still_true(sigmas):
    """There each rounding is large, so one in the wrong direction would show."""
    model = paper_model(*sigmas)
    for candidate in candidates(model, 1e-3):
        proof = check(model, candidate.certificate, Fraction(1))
        assert proof.low <= TABLE_2[sigmas][0] <= proof.high
        assert proof.high - proof.low == pytest.approx(20 * candidate.width, rel=0.03)


def test_a_rule_that_sees_nothing_cannot_beat_never_investigating():
    dear = MODEL.replace(K=200)
    proof = check(dear, Certificate((), 0, 0, [222.0] * 2, [1e6], [1e6]), WIDTH)
    assert proof.as_dict() == {"low": 120, "high": 120}


@ball_arithmetic()
def test_the_convolution_is_the_mean_after_one_move():
    lattice = Lattice(arb(9) / 10, level=2, depth=6, top=9)
    masses, values = np.random.default_rng(1).random(17), np.random.default_rng(2).random(10)
    odds = np.exp(np.arange(10) / 4) / 9
    ratios = np.append(0, np.exp(np.arange(-6, 10) / 4))
    plain = [masses @ np.interp(1 / 9 + r * ratios / 0.9, odds, values) for r in odds]
    means = lattice.expected([*map(arb, masses)], [*map(arb, values)])
    assert [*map(float, means)] == pytest.approx(plain, abs=1e-13)


@pytest.mark.parametrize("cuts", [(), (1,), (0.25, 0.5, 1, 2, 4), np.arange(1, 80) / 16])
@ball_arithmetic()
def test_the_spread_law_overstates_every_hinge(cuts):
    """Hinges span the convex functions. In control, L is Pareto: P(L > l) = (2l)^−2 from 1/2."""
    cells = Observation(Model("exponential(1)", "exponential(2)", 0.9, 1)).cells(
        map(Fraction, cuts)
    )
    masses = np.array([*map(float, Lattice(arb(0.9), 5, 20, 60).spread(cells))])
    ratios = np.append(0, np.exp(np.arange(-20, 61) / 32))
    assert masses.min() >= 0 and masses.sum() == pytest.approx(1, abs=1e-14)
    for corner in np.linspace(0.5, 9, 200):
        assert masses @ np.maximum(corner - ratios, 0) >= corner - 1 + 1 / (4 * corner)


@given(st.floats(-1e300, 1e300), st.floats(0, 1e6))
def test_the_ends_hold_as_floats_and_as_printed(low, width):
    high = low + width
    proof = rounded_outward(low, high)
    assert proof.low <= low and Decimal(repr(proof.low)) <= Decimal(low)
    assert proof.high >= high and Decimal(repr(proof.high)) >= Decimal(high)
    assert proof.high - proof.low <= 1.021 * (high - low) + 4 * math.ulp(max(-low, high))


def test_the_checker_loads_no_solver():
    program = "import sys, pommp_sym.proofs.checker.check; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "pommp_sym.proofs.checker.check" in loaded
    untrusted = ("api", "numeric", "symbolic", "proofs.search")
    assert not {f"pommp_sym.{name}" for name in untrusted} & set(loaded)
