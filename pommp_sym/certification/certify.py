"""A proved enclosure of the least average cost."""

import math

from flint import arb

from pommp_sym.certificate.balls import above, ball_arithmetic, rational
from pommp_sym.certificate.check import Certificate, Terms, check, terms
from pommp_sym.certificate.enclosure import Enclosure
from pommp_sym.certification.search import on_lattices, without_observations
from pommp_sym.display.digits import rounded_up
from pommp_sym.display.progress import Progress, checked_progress
from pommp_sym.errors import AccuracyError, InputError, shown
from pommp_sym.model import Model, checked_model
from pommp_sym.scalars import Number, exact

#: The search aims at this share of the width. The rest is for rounding the ends outward.
_AIM = 0.95


@ball_arithmetic()
def certify(model: Model, width: Number = 1e-5, *, progress: Progress | None = None) -> Enclosure:
    """Prove that the least average cost of any policy lies between `low` and `high`.

    They are at most `width` × (m2 − m1) apart. If that is out of reach, AccuracyError's `best` is
    the enclosure that was proved. Both distributions must be text families, and a discount is
    refused. `progress(done, total)` counts the halvings from m2 − m1 down to the width.
    """
    numbers, report = terms(checked_model(model)), checked_progress(progress)
    share = exact(width, "the width")
    if not 0 < share < 1:
        raise InputError(
            f"the width is {shown(width)}; it is a share of m2 − m1, so give a number between "
            "0 and 1, such as 1e-5"
        )
    if not numbers.gap > 0:
        raise InputError("m2 is above m1 only by rounding; give the mean costs as m1 and m2")
    total = max(1, math.ceil(-math.log2(share)))
    proof = check(model, _search(model, numbers, _AIM * float(share), report, total))
    reached = (arb(proof.high) - proof.low) / numbers.gap
    if not reached <= rational(share):
        within_reach = rounded_up(above(reached / _AIM))
        raise AccuracyError(
            f"the least cost is proved to lie between {proof.low} and {proof.high}, but a width "
            f"of {shown(width)} is out of reach; ask for {within_reach} or more",
            proof,
        )
    report(total, total)
    return proof


def _search(model: Model, numbers: Terms, aim: float, report: Progress, total: int) -> Certificate:
    """The first certificate that should meet the aim, or else the best."""
    # The ends are floats, so nothing is gained below their spacing.
    aim = max(aim, math.ulp(min(abs(model.m1), abs(model.m2))) / float(numbers.gap))
    best, done = without_observations(numbers), 0
    finer = on_lattices(model, numbers, aim)
    while best.width > aim:
        halvings = min(total - 1, math.floor(-math.log2(best.width)))
        if halvings > done:
            done = halvings
            report(done, total)
        candidate = next(finer, None)
        if candidate is None:
            break
        if candidate.width < best.width:
            best = candidate
    return best.certificate
