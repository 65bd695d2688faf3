"""The paper's recipe as a procedure: invert the likelihood ratio, separate, and sum the series."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy
from sympy import Expr, Symbol

from pommp_sym import symbols
from pommp_sym.errors import InputError
from pommp_sym.parameters import PARAMETERS
from pommp_sym.process_state import exclusive
from pommp_sym.scalars import Number
from pommp_sym.symbolic.cases import closed_forms
from pommp_sym.symbolic.derivation import Derivation
from pommp_sym.symbolic.effort import announced
from pommp_sym.symbolic.origin import Origin
from pommp_sym.symbolic.reading.densities import read_pair
from pommp_sym.symbolic.theory.cycle import NO_REPAIR, UNDISCOUNTED


@announced("Deriving")
@exclusive()
def derive(
    in_control: Any,
    out_of_control: Any,
    *,
    support: Any = None,
    rank: int | None = None,
    repair: Any = None,
    discount: Any = None,
    assume: Any = None,
    at: Mapping[Any, Number] | None = None,
) -> Derivation:
    """Closed forms for a pair of distributions, from the true kernel.

    There are some if, in control, the likelihood ratio follows a power law, is lognormal, or has
    only atoms.

    Parameters
    ----------
    in_control, out_of_control : str, SciPy distribution, or density
        Text with numbers or names for parameters, such as ``"power(2, a)"``; a frozen SciPy
        distribution; or a SymPy density with its support, ``(2 * x / a**2, (x, 0, a))``. A density
        may also be a function of one symbol.
    support : tuple, optional
        ``(low, high)``, for a density that is given alone.
    rank : int, optional
        Where to cut the series for a lognormal ratio, as of two normals.
    repair : number or True, optional
        The cost of a repair, to put in the formulas. True stands for ``symbols.repair``.
    discount : number or True, optional
        Derive the present value too, as ``discounted_cost``. True stands for
        ``symbols.discount``.
    assume : str or SymPy condition, optional
        Inequalities in the parameters and g, such as ``"b > a"``. Other orders are dropped.
    at : dict, optional
        Values for g, qbar and the parameters. Only the range that holds there is derived.

    Returns
    -------
    Derivation
        The simplest formulas. Its ``ranges`` have those for the other thresholds.

    Raises
    ------
    InputError
        If the pair has no closed form, or none ``at`` those values. The message says why.
    CheckError
        If a step of the derivation fails its check.

    Examples
    --------
    >>> d = ps.derive("uniform(0, a)", "power(2, a)")
    >>> round(d.value("cycle_length", g=0.9, qbar=0.8), 5)
    1.80094
    >>> rising = ps.derive("exponential(a)", "exponential(b)", assume="b > a", discount=True)
    >>> numbers = dict(a=100, b=200, g=0.9, K=20, m1=100, m2=200, qbar=0.77)
    >>> round(rising.value("discounted_cost", discount=0.95, **numbers), 6)
    2441.318514
    """
    mending = _amount(repair, symbols.repair, NO_REPAIR)
    beta = _amount(discount, symbols.discount, UNDISCOUNTED)
    pair = read_pair(in_control, out_of_control, support, assume)
    asked = {symbols.repair.name: mending, symbols.discount.name: beta != UNDISCOUNTED}
    if clash := [symbol.name for symbol in pair.back if asked.get(symbol.name)]:
        raise InputError(
            f"a parameter is named {clash[0]}, as the model's is; give it another name"
        )
    forms = closed_forms(pair)
    used = forms if rank is None else forms.cut(rank)
    origin = Origin(used, forms, used.ranges, mending, beta)
    return Derivation.from_origin(origin if at is None else origin.at(at))


def _amount(given: Any, symbol: Symbol, default: Expr) -> Expr:
    """The repair or the discount: its symbol, or a number."""
    if given is True or str(given) == symbol.name:
        return symbol
    if given is None or given is False:
        return default
    return sympy.Rational(PARAMETERS[symbol.name].checked(given))
