"""A proved enclosure of the least average cost."""

import math

from pommp_sym.display.progress import Progress, checked_progress
from pommp_sym.errors import InputError, shown
from pommp_sym.model import Model, checked_model
from pommp_sym.proofs.checker.check import check
from pommp_sym.proofs.checker.enclosure import Enclosure
from pommp_sym.proofs.search.search import candidates
from pommp_sym.scalars import Number, exact


def certify(model: Model, width: Number = 1e-5, *, progress: Progress | None = None) -> Enclosure:
    """Prove that the least average cost of any policy lies between `low` and `high`.

    They are at most `width` × (m2 − m1) apart. If that is out of reach, AccuracyError's `best` is
    the enclosure that was proved. Both distributions must be text families, and a discount is
    refused. `progress(done, total)` counts the halvings from m2 − m1 down to the width.
    """
    checked_model(model)
    share, report = exact(width, "the width"), checked_progress(progress)
    if not 0 < share < 1:
        raise InputError(
            f"the width is {shown(width)}; it is a share of m2 − m1, so give a number between "
            "0 and 1, such as 1e-5"
        )
    done, total = 0, max(1, math.ceil(-math.log2(share)))
    for candidate in candidates(model, float(share)):
        halvings = min(total - 1, math.floor(-math.log2(max(candidate.width, float(share)))))
        if halvings > done:
            done = halvings
            report(done, total)
    proof = check(model, candidate.certificate, share)
    report(total, total)
    return proof
