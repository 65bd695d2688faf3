"""The paper's recipe as a procedure: invert the likelihood ratio, separate, and sum the series."""

from typing import Any

import sympy

from pommp_sym.symbolic.derivation import Derivation
from pommp_sym.symbolic.pairs.classification import classify
from pommp_sym.symbolic.pairs.pair_steps import pair_steps
from pommp_sym.symbolic.reading.densities import Pair
from pommp_sym.symbolic.theory import power_law
from pommp_sym.symbolic.theory.constant_ratio import s2
from pommp_sym.symbols import g, qbar


def derive(in_control: Any, out_of_control: Any, *, support: Any = None) -> Derivation:
    """Closed forms for a pair of distributions, from the true kernel.

    Each distribution is text with numbers or names for parameters ("power(2, a)"), a SciPy
    distribution, or a SymPy density with its support: `(2 * x / a**2, (x, 0, a))`. `support`
    serves for a density that is given alone. A density may also be a function of one symbol.

    There is a closed form if the likelihood ratio follows a power law or is constant. Otherwise
    this raises InputError, which says why.
    """
    pair = Pair(in_control, out_of_control, support)
    case = classify(pair)
    steps = pair_steps(pair, case)
    thresholds = power_law.valid() if case.kind == "power law" else qbar <= g
    conditions = steps.where
    if case.kind == "constant ratio" and conditions != sympy.true:
        # Where the ends of the supports meet, the sums take another form.
        conditions &= steps.written_out(sympy.And(case.covers[1] or s2 < 1))
    steps.note_conditions("All of this assumes that", conditions)
    title = f"The true kernel for {pair.label}"
    return Derivation.from_steps(title, steps, thresholds & conditions, pair.back)
