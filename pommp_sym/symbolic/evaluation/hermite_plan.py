"""How many terms, nodes and bits the Hermite series needs for a given accuracy.

With s = ln(1 + R)/2, y = (ln(1 + t) − s)/δ and z = (ln(g t′) − s)/δ + δ/2, term k of the kernel
is η_k = y^k times θ_k dt′ = g He_k(z) n(z) dz/k!. The terms grow like Y^k/√k!, with Y = s/δ,
before they fall.
"""

import math
from typing import Literal, NamedTuple, NoReturn

import mpmath

from pommp_sym.errors import AccuracyError
from pommp_sym.scalars import Real

#: What is summed over the rest of a cycle: 1, 1 + t, or the density of a move to R.
Summand = Literal["in control", "out of control", "arrivals"]

MOST_TERMS = 1200
#: Beyond this Y some 400 terms are needed, and an optimum would take over five seconds.
_LARGEST_Y = 10
#: Of nodes² × rank × bits in one attempt. This much takes about ten seconds.
_MOST_WORK = 3e10


class Process(NamedTuple):
    R: Real
    g: Real
    delta: Real

    @property
    def Y(self) -> float:
        return float(mpmath.log1p(self.R) / (2 * self.delta))

    def nats(self, aim: int) -> float:
        """An error in the kernel is met about 1/(1 − g) times, and weighs up to 1 + R."""
        return aim * math.log(2) + float(mpmath.log((1 + self.R) / (1 - self.g)))


class GaussRule(NamedTuple):
    """Gauss's rule in u = asinh(ln(t′)/2π), which crowds the nodes where ln(1 + t′) bends.

    It runs from `low` to `high`, or to the threshold if that comes first.
    """

    nodes: int
    low: Real
    high: Real


class Plan(NamedTuple):
    rank: int
    rule: GaussRule
    bits: int


def plan_for(process: Process, rank: int | None, aim: int) -> Plan:
    """For a sum that is right to `aim` bits. Raises AccuracyError if it would take too long."""
    Y, nats = process.Y, process.nats(aim)

    def log_term(k: int) -> float:
        return k * math.log(max(Y, 1e-300)) - math.lgamma(k + 1) / 2

    if rank is None:
        if Y > _LARGEST_Y:
            _refuse(f"more than {math.e * Y * Y:.3g} terms", process)
        rank = 1 + int(Y)
        while log_term(rank) > -nats:
            rank += 1
    bits = int((nats + max(map(log_term, range(rank)))) / math.log(2)) + _spare_bits(process)
    rule = rule_for(process, min(Y, 2 * math.sqrt(rank)), aim)
    if rule.nodes**2 * rank * bits > _MOST_WORK:
        _refuse(f"{rank} terms of {int(bits * math.log10(2))} digits", process)
    return Plan(rank, rule, bits)


def rule_for(process: Process, spread: float, aim: int) -> GaussRule:
    """For normal densities in z whose peaks lie within `spread` of 0."""
    R, g, delta = process
    nats, s = process.nats(aim), mpmath.log1p(R) / 2
    reach, top = spread + math.sqrt(2 * nats), (mpmath.log(g * R) - s) / delta + delta / 2

    def u(z: Real) -> Real:
        with mpmath.extraprec(_spare_bits(process)):
            return mpmath.asinh((delta * (z - delta / 2) + s - mpmath.log(g)) / (2 * mpmath.pi))

    end = max(-reach, min(top, reach))
    # The first resolves the bend of ln(1 + t′), and the second the normal density.
    needs = 0.33 * float(u(end) - u(-reach)) * nats, 0.36 * float(end + reach) * math.sqrt(nats)
    return GaussRule(4 + math.ceil(math.hypot(*needs)), u(-reach), u(reach))


def _spare_bits(process: Process) -> int:
    """Between z and ln t′, a very large or very small δ cancels."""
    return 32 + abs(int(mpmath.mag(process.delta)))


def _refuse(need: str, process: Process) -> NoReturn:
    R, g, delta = process
    threshold = g / (1 + (1 - g) * R)
    raise AccuracyError(
        f"the Hermite series would need {need} for a shift of {mpmath.nstr(delta, 3)} standard "
        f"deviations at the threshold {mpmath.nstr(threshold, 3)}; use the default method"
    )
