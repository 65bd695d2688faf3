"""Bounds on the least average cost λ*, proved from a certificate.

With the repair reduced away, a period in control saves d = m2 − m1 against never investigating,
and an investigation costs K. The best saving a period is s* = m2 − λ*. With r the odds of a fault,
and E the mean over the next state of a lattice of odds:

- For any v ≥ 0, with E under a law of L that is more informative than the true one,

      s* ≤ max(0, max_j (d + g E v − v_j)/(1 + r_j)) + max(0, g v_0 − K).

- For any α and β that are 0 from state n on, where a rule with the lattice for its memory
  investigates, and with E1 and E2 under that rule in and out of control,

      s* ≥ min_{j<n} min(d + E1 γ − α_j, E2 β − β_j) + min(0, γ_0 − K),    γ = g α + (1 − g) β.

Never and always investigating give s* ≥ 0 and s* ≥ g d − K. The proofs are in the section "A proof
of the optimum" of derivations/derivations.pdf. A poor certificate gives wide bounds, but true ones.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb

from pommp_sym.costs import Costs, reduced
from pommp_sym.errors import AccuracyError, CheckError
from pommp_sym.model import Model, refuse_discount
from pommp_sym.proofs.checker.balls import above, ball_arithmetic, below, rational
from pommp_sym.proofs.checker.cells import Cell, Observation
from pommp_sym.proofs.checker.enclosure import Enclosure, rounded_outward
from pommp_sym.proofs.checker.lattice import Lattice
from pommp_sym.proofs.checker.laws import law_of

_FINEST_LEVEL = 30


class Certificate(NamedTuple):
    """`cuts` divide the observations into cells, and `level` and `depth` set the lattice."""

    cuts: Sequence[Fraction]
    level: int
    depth: int
    v: Sequence[float]
    alpha: Sequence[float]
    beta: Sequence[float]


class Terms(NamedTuple):
    """The model's numbers, enclosed. `gap` is m2 − m1 before the repair is reduced away."""

    g: arb
    K: arb
    d: arb
    m2: arb
    gap: arb


def terms(model: Model) -> Terms:
    refuse_discount(model, "certify")
    given = model.exact
    g, K, repair = (arb(rational(x)) for x in (given.g, given.K, given.repair))
    f1, f2 = law_of(model.in_control), law_of(model.out_of_control)
    m1 = f1.mean if given.m1 is None else arb(rational(given.m1))
    m2 = f2.mean if given.m2 is None else arb(rational(given.m2))
    plain = reduced(Costs(K, m1, m2), g, repair, arb(1))
    return Terms(g, plain.K, plain.m2 - plain.m1, plain.m2, m2 - m1)


@ball_arithmetic()
def check(model: Model, certificate: Certificate, width: Fraction) -> Enclosure:
    """Accept a certificate that proves bounds at most `width` × (m2 − m1) apart.

    Raises CheckError if it is malformed, and AccuracyError, with what it does prove, if it is weak.
    """
    _require_form(certificate)
    cuts, level, depth, v, alpha, beta = certificate
    numbers = terms(model)
    g, K, d, m2, gap = numbers
    cells = Observation(model).cells(cuts)
    lattice = Lattice(g, level, depth, top=len(v) - 1)
    most = _most_saved(numbers, lattice, cells, v)
    by_rule = _least_saved(numbers, lattice, cells, alpha, beta)
    high = min(above(m2 - saving) for saving in (arb(0), g * d - K, by_rule))
    proof = rounded_outward(below(m2 - most), high)
    reached = (arb(proof.high) - proof.low) / gap
    if not 0 <= reached <= rational(width):
        raise AccuracyError(
            f"the least cost is proved to lie between {proof.low} and {proof.high}, which is "
            f"{above(reached):.2g} of m2 − m1, but a width of {float(width):g} is out of reach; "
            "ask for a wider one",
            proof,
        )
    return proof


def _require_form(certificate: Certificate) -> None:
    cuts, level, depth, v, alpha, beta = certificate
    conditions = {
        "its cuts must be fractions": all(type(x) is Fraction for x in cuts),
        "its level is out of range": type(level) is int and 0 <= level <= _FINEST_LEVEL,
        "its depth must be a count": type(depth) is int and depth >= 0,
        "its rule must stop at a state of the lattice": 0 < len(alpha) == len(beta) < len(v),
        "its values must be finite floats, and v at least 0": (
            all(type(x) is float and math.isfinite(x) for x in (*v, *alpha, *beta))
            and all(x >= 0 for x in v)
        ),
    }
    for fault, holds in conditions.items():
        if not holds:
            raise CheckError(f"the certificate is rejected: {fault}")


def _most_saved(numbers: Terms, lattice: Lattice, cells: list[Cell], v: Sequence[float]) -> arb:
    g, K, d, *_ = numbers
    values = [arb(x) for x in v]
    later = lattice.expected(lattice.spread(cells), values)
    rate = max(above((d + g * later[j] - values[j]) / (1 + r)) for j, r in enumerate(lattice.odds))
    return arb(max(0.0, rate)) + max(0.0, above(g * values[0] - K))


def _least_saved(
    numbers: Terms,
    lattice: Lattice,
    cells: list[Cell],
    alpha: Sequence[float],
    beta: Sequence[float],
) -> arb:
    g, K, d, *_ = numbers
    stopped = [0.0] * (lattice.top + 1 - len(alpha))
    inside, outside = ([arb(x) for x in (*values, *stopped)] for values in (alpha, beta))
    either = [g * a + (1 - g) * b for a, b in zip(inside, outside, strict=True)]
    in_control, out_of_control = lattice.lumped(cells)
    after_inside = lattice.expected(in_control, either)
    after_outside = lattice.expected(out_of_control, outside)
    rate = min(
        min(below(d + after_inside[j] - inside[j]), below(after_outside[j] - outside[j]))
        for j in range(len(alpha))
    )
    return arb(rate) + min(0.0, below(either[0] - K))
