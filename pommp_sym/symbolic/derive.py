"""The paper's recipe as a procedure: invert the likelihood ratio, separate, and sum the series."""

from __future__ import annotations

from typing import Any

import sympy
from sympy import Expr

from pommp_sym import symbols
from pommp_sym.errors import InputError, shown
from pommp_sym.scalars import exact
from pommp_sym.symbolic.cases import closed_forms
from pommp_sym.symbolic.derivation import Derivation, Origin
from pommp_sym.symbolic.reading.densities import read_pair


def derive(
    in_control: Any,
    out_of_control: Any,
    *,
    support: Any = None,
    rank: int | None = None,
    repair: Any = None,
) -> Derivation:
    """Closed forms for a pair of distributions, from the true kernel.

    There are some if, in control, the likelihood ratio follows a power law, is lognormal or is
    constant.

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

    Returns
    -------
    Derivation
        The simplest formulas. Its ``ranges`` have those for the other thresholds.

    Raises
    ------
    InputError
        If the pair has no closed form. The message says why.
    CheckError
        If a step of the derivation fails its check.

    Examples
    --------
    >>> d = ps.derive("uniform(0, a)", "power(2, a)")
    >>> round(d.value("cycle_length", g=0.9, qbar=0.8), 5)
    1.80094
    """
    mending = _repair_cost(repair)
    forms = closed_forms(read_pair(in_control, out_of_control, support))
    used = forms if rank is None else forms.cut(rank)
    return Derivation.from_origin(Origin(used, forms, used.ranges, mending))


def _repair_cost(repair: Any) -> Expr:
    if repair is True or str(repair) == symbols.repair.name:
        return symbols.repair
    cost = 0 if repair is None or repair is False else exact(repair, "repair")
    if cost < 0:
        raise InputError(f"repair is {shown(repair)}; give 0 or more, or True for a symbol")
    return sympy.Rational(cost)
