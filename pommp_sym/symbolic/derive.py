"""The paper's recipe as a procedure: invert the likelihood ratio, separate, and sum the series."""

from typing import Any

import sympy
from sympy import Expr

from pommp_sym import symbols
from pommp_sym.errors import InputError, shown
from pommp_sym.scalars import exact, whole
from pommp_sym.symbolic.derivation import Derivation, Origin
from pommp_sym.symbolic.evaluation.hermite_plan import MOST_TERMS
from pommp_sym.symbolic.pairs.pair_ranges import pair_ranges
from pommp_sym.symbolic.reading.densities import Pair


def derive(
    in_control: Any,
    out_of_control: Any,
    *,
    support: Any = None,
    rank: int | None = None,
    repair: Any = None,
) -> Derivation:
    """Closed forms for a pair of distributions, from the true kernel.

    Each distribution is text with numbers or names for parameters ("power(2, a)"), a SciPy
    distribution, or a SymPy density with its support: `(2 * x / a**2, (x, 0, a))`. `support`
    serves for a density that is given alone. A density may also be a function of one symbol.

    There is a closed form if, in control, the likelihood ratio follows a power law, is lognormal
    or is constant. Otherwise this raises InputError, which says why. For a lognormal ratio, as of
    two normals, `rank` cuts the series short. `repair` puts the cost of a repair in the formulas:
    a number, or True for `symbols.repair`.
    """
    rank = None if rank is None else whole(rank, "rank", 1, MOST_TERMS)
    mending = _repair_cost(repair)
    pair = Pair(in_control, out_of_control, support)
    ranges = pair_ranges(pair, rank=rank)
    if rank is not None and ranges[0].kind != "normal":
        raise InputError(
            f"the formulas for {pair.label} are exact, and have no rank; leave it out, "
            "as it is for two normals or lognormals of one variance"
        )
    labels = pair.f1.label, pair.f2.label
    return Derivation.from_origin(Origin(labels, ranges, pair.back, mending))


def _repair_cost(repair: Any) -> Expr:
    if repair is True or str(repair) == symbols.repair.name:
        return symbols.repair
    cost = 0 if repair is None or repair is False else exact(repair, "repair")
    if cost < 0:
        raise InputError(f"repair is {shown(repair)}; give 0 or more, or True for a symbol")
    return sympy.Rational(cost)
