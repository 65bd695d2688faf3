"""The base of our own special functions, which bring their numerics with them."""

from typing import Any

import mpmath
import numpy as np
import sympy
from sympy import Expr

from pommp_sym.process_state import working_digits
from pommp_sym.scalars import Real
from pommp_sym.symbolic.evaluation.values import Undefined, value

_GUARD_DIGITS = 15


class SpecialFunction(sympy.Function):  # type: ignore[misc]
    """A subclass that defines `numeric` works in our evaluator, in `evalf` and in `lambdify`."""

    @classmethod
    def numeric(cls, *arguments: Any) -> Real:
        """The value at mpmath's working precision; or raises Undefined.

        Each argument is an mpmath number, or a tuple of them for a SymPy Tuple.
        """
        raise NotImplementedError

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols:
            return None
        with working_digits(mpmath.libmp.prec_to_dps(prec) + _GUARD_DIGITS):
            try:
                return sympy.Float(value(self, {}), precision=prec)
            except Undefined:
                return None

    @classmethod
    def _imp_(cls, *arguments: Any) -> Any:
        """`lambdify` looks for this name."""

        def in_doubles(*numbers: float) -> float:
            return float(cls.numeric(*map(mpmath.mpf, numbers)))

        with working_digits(2 * _GUARD_DIGITS):
            return np.vectorize(in_doubles, otypes=[float])(*arguments)[()]
