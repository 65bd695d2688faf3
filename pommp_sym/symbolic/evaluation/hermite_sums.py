"""Numbers for the matrix series η(t)ᵀ (I − M)⁻¹ b of two normals; theory/hermite.py derives it.

With s = ln(1 + R)/2, y = (ln(1 + t) − s)/δ and z = (ln(g t′) − s)/δ + δ/2, the kernel is the sum
over k < N of η_k = y^k times θ_k dt′ = g He_k(z) n(z) dz/k!. The terms grow like Y^k/√k!, with
Y = s/δ, before they fall, so the arithmetic is Arb's, with bits to spare. Only midpoints are used.
"""

import math
from functools import lru_cache
from itertools import accumulate, repeat
from operator import mul
from typing import Literal, NamedTuple, NoReturn

import mpmath
from flint import arb, arb_mat, ctx

from pommp_sym.errors import AccuracyError
from pommp_sym.process_state import exclusive
from pommp_sym.scalars import Real

#: What is summed over the rest of a cycle: 1, 1 + t, or the density of a move to R.
Summand = Literal["in control", "out of control", "arrivals"]

MOST_TERMS = 1200
#: Of nodes² × rank × bits in one attempt. This much takes about five seconds.
_MOST_WORK = 3e10


class Process(NamedTuple):
    R: Real
    g: Real
    delta: Real


class Plan(NamedTuple):
    """One attempt. Its quadrature is over (low, high) in u = asinh(ln(t′)/2π)."""

    rank: int
    nodes: int
    low: arb
    high: arb
    bits: int


@exclusive()
def hermite_sum(summand: Summand, t: Real, process: Process, rank: int | None) -> Real:
    """The sum from state t, at mpmath's working precision.

    The quadrature is refined until two attempts agree, and so is the rank unless it is given.
    """
    earlier, further = None, 0
    while True:
        total = _sum(summand, t, process, rank, mpmath.mp.prec + further)
        if earlier is not None and mpmath.almosteq(total, earlier, 16 * mpmath.eps, 0):
            return total
        earlier, further = total, max(12, 2 * further)


def _sum(summand: Summand, t: Real, process: Process, rank: int | None, aim: int) -> Real:
    """An attempt that is planned to be right to `aim` bits."""
    plan, solved = _solved(process, rank, aim)
    with ctx.workprec(plan.bits):
        state, R, delta = arb(t), arb(process.R), arb(process.delta)
        first = {"in control": 1, "out of control": 1 + state, "arrivals": 0}[summand]
        eta = _powers((state.log1p() - R.log1p() / 2) / delta, plan.rank)
        return mpmath.mpf((first + sum(map(mul, eta, solved[summand]))).mid())


@lru_cache(maxsize=16)
def _solved(process: Process, rank: int | None, aim: int) -> tuple[Plan, dict[Summand, list[arb]]]:
    """(I − M)⁻¹ b for each summand."""
    plan = _plan(process, rank, aim)
    with ctx.workprec(plan.bits):
        R, g, delta = map(arb, process)
        W, H = _factors_of_M(R, g, delta, plan)
        moments = _moments(R, g, delta, plan.rank)
        b = arb_mat(list(moments.values())).transpose().mid()
        # (I − WH)⁻¹ = I + W(I − HW)⁻¹H, and HW is small and well scaled however high the rank.
        complement = -(H * W)
        for i in range(plan.nodes):
            complement[i, i] += 1
        solved = b + W * complement.solve(H * b, algorithm="approx")
        return plan, dict(zip(moments, solved.transpose().tolist(), strict=True))


def _plan(process: Process, rank: int | None, aim: int) -> Plan:
    R, g, delta = process
    Y = float(mpmath.log1p(R) / (2 * delta))
    # An error in the kernel is met about 1/(1 − g) times, and weighs up to 1 + R.
    nats = aim * math.log(2) + float(mpmath.log((1 + R) / (1 - g)))

    def log_term(k: int) -> float:
        return float(k * mpmath.log(max(Y, 1e-300))) - math.lgamma(k + 1) / 2

    if rank is None:
        small = (k for k in range(1, MOST_TERMS + 1) if log_term(k) < -nats and k > Y)
        rank = next(small, None) or _refuse(f"more than {MOST_TERMS} terms", process)
    bits = int((nats + max(map(log_term, range(rank)))) / math.log(2)) + 32

    reach = min(Y, 2 * math.sqrt(rank)) + math.sqrt(2 * nats)
    with ctx.workprec(bits):
        top = _z(*map(arb, process))
        ends = top.min(-reach), top.min(reach)
        low, high = (_u(z, *map(arb, process)).mid() for z in ends)
    # The first resolves the bend of ln(1 + t′), and the second the normal density.
    needs = 0.33 * float(high - low) * nats, 0.36 * float(ends[1] - ends[0]) * math.sqrt(nats)
    nodes = 4 + math.ceil(math.hypot(*needs))
    if nodes**2 * rank * bits > _MOST_WORK:
        _refuse(f"{rank} terms of {int(bits * math.log10(2))} digits", process)
    return Plan(rank, nodes, low, high, bits)


def _refuse(need: str, process: Process) -> NoReturn:
    R, g, delta = process
    threshold = g / (1 + (1 - g) * R)
    raise AccuracyError(
        f"the Hermite series would need {need} for a shift of {mpmath.nstr(delta, 3)} standard "
        f"deviations at the threshold {mpmath.nstr(threshold, 3)}; use the default method"
    )


def _factors_of_M(R: arb, g: arb, delta: arb, plan: Plan) -> tuple[arb_mat, arb_mat]:
    """M = WH by Gauss's rule: W has the θ_k at the nodes, with their weights, and H the η_k."""
    s, span = R.log1p() / 2, plan.high - plan.low
    theta, eta = [], []
    for node, weight in _gauss(plan.nodes, 128 * math.ceil(plan.bits / 128)):
        sinh, cosh = (plan.low + span * node).sinh_cosh()
        log_t = 2 * arb.pi() * sinh
        z = (log_t + g.log() - s) / delta + delta / 2
        theta.append(_hermite_terms(z, g * weight * span * 2 * arb.pi() * cosh / delta, plan.rank))
        eta.append(_powers((log_t.exp().log1p() - s) / delta, plan.rank))
    return arb_mat(theta).transpose().mid(), arb_mat(eta).mid()


def _u(z: arb, R: arb, g: arb, delta: arb) -> arb:
    """The variable of the quadrature, which crowds its nodes where ln(1 + t′) bends."""
    log_t = delta * (z - delta / 2) + R.log1p() / 2 - g.log()
    return (log_t / (2 * arb.pi())).asinh()


def _z(R: arb, g: arb, delta: arb) -> arb:
    """z at t′ = R."""
    return ((g * R).log() - R.log1p() / 2) / delta + delta / 2


def _moments(R: arb, g: arb, delta: arb, rank: int) -> dict[Summand, list[arb]]:
    """∫θ_k, ∫(1 + t)θ_k and θ_k(R), by the recurrences that the derivation gives."""
    z = _z(R, g, delta)
    edge = _hermite_terms(z, g, rank)
    mass, moment = [g * _normal_cdf(z)], [(1 + R).sqrt() * _normal_cdf(z - delta)]
    for k in range(1, rank):
        mass.append(-edge[k - 1] / k)
        moment.append(R * mass[k] + delta * moment[k - 1] / k)
    return {
        "in control": mass,
        "out of control": [a + b for a, b in zip(mass, moment, strict=True)],
        "arrivals": [term / (delta * R) for term in edge],
    }


def _hermite_terms(z: arb, factor: arb, rank: int) -> list[arb]:
    """factor · He_k(z) n(z)/k! for k < rank."""
    terms = [arb(0), factor * (-z * z / 2).exp() / (2 * arb.pi()).sqrt()]
    for k in range(1, rank):
        terms.append((z * terms[-1] - terms[-2]) / k)
    return terms[1:]


def _powers(y: arb, rank: int) -> list[arb]:
    return list(accumulate(repeat(y, rank - 1), mul, initial=arb(1)))


def _normal_cdf(z: arb) -> arb:
    return (-z / arb(2).sqrt()).erfc() / 2


@lru_cache(maxsize=64)
def _gauss(nodes: int, bits: int) -> list[tuple[arb, arb]]:
    """Gauss–Legendre nodes and weights on (0, 1)."""
    with ctx.workprec(bits):
        rule = (arb.legendre_p_root(nodes, k, weight=True) for k in range(nodes))
        return [((1 + node) / 2, weight / 2) for node, weight in rule]
