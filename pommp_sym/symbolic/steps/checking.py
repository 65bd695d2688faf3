"""Deciding whether two expressions are equal: by algebra if SymPy can, or else at 50 digits."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import sympy
from sympy import Basic, Derivative, Expr, Integral, Sum, Tuple
from sympy.core.function import AppliedUndef

from pommp_sym.errors import CheckError
from pommp_sym.symbolic.definitions import Definitions, needed_names, total_derivative, written_out
from pommp_sym.symbolic.effort import attempt
from pommp_sym.symbolic.evaluation.breaks import has_kink_or_jump, may_jump
from pommp_sym.symbolic.steps.comparing import compare_sides, search_across_breaks
from pommp_sym.symbolic.steps.convergence import is_regular_inside, poles_outside
from pommp_sym.symbolic.steps.identities import same_product, vanishes

DIGITS = 50
POINTS = 3


@dataclass(frozen=True)
class Claim:
    """The equations of one step, and what was known when it was written.

    `sources` are the integrals behind some definitions, which are simpler to differentiate.
    `effort` limits the search for a proof, in calls.
    """

    name: str
    equations: list[tuple[Expr, Expr]]
    definitions: Definitions
    sources: Definitions
    where: Basic
    effort: float | None

    @cached_property
    def label(self) -> Literal["symbolic", "numeric"]:
        """How it was confirmed. Raises CheckError if it was not."""
        try:
            by_algebra = [self._confirm(left, right) for left, right in self.equations]
        except CheckError as reason:
            raise CheckError(
                f"the step '{self.name}' failed its check: {reason}; no formula is given, "
                "so use solve or evaluate for numbers"
            ) from None
        return "symbolic" if all(by_algebra) else "numeric"

    def _confirm(self, left: Expr, right: Expr) -> bool:
        """True if algebra shows it, and False if only numbers do."""

        def prove() -> bool:
            return _proved(_summed(left, self.where), right, self.definitions, self.sources)

        proved = prove() if self.effort is None else attempt(prove, self.effort)
        integrals = [
            Integral(written_out(integral.function, self.definitions), *integral.limits)
            for integral in left.atoms(Integral) | right.atoms(Integral)
            if not integral.atoms(AppliedUndef)
        ]
        if proved and not integrals:
            return True
        sides, where = written_out(Tuple(Tuple(left, right), self.where), self.definitions)
        singular = [integral for integral in integrals if not is_regular_inside(integral)]
        # Algebra on an integral proves nothing across a singular point.
        if proved and all(_keeps_poles_out(self.where, integral) for integral in singular):
            if isinstance(left, Integral):
                compare_sides(sides, where, digits=10, points=1)
            return True
        compare_sides(sides, where, DIGITS, POINTS)
        names = needed_names(Tuple(left, right), self.definitions)
        if singular or has_kink_or_jump(Tuple(left, right, *map(self.definitions.get, names))):
            search_across_breaks(sides, where)
        return False


def _keeps_poles_out(where: Basic, integral: Integral) -> bool:
    needed = poles_outside(integral)
    allowed = {sympy.true, *sympy.And.make_args(where)}
    return needed is not None and allowed.issuperset(sympy.And.make_args(needed))


def _summed(left: Expr, where: Basic) -> Expr:
    """An infinite series, summed where the step's conditions say that it converges."""
    if not isinstance(left, Sum) or left.limits[0][2] != sympy.oo:
        return left
    return left.doit().xreplace(dict.fromkeys(sympy.And.make_args(where), sympy.true))


def _proved(left: Expr, right: Expr, definitions: Definitions, sources: Definitions) -> bool:
    if isinstance(left, Integral) and not left.atoms(AppliedUndef) and not right.has(Integral):
        return _is_integral(left, right, definitions)
    if isinstance(left, Sum) and left.limits[0][2].is_Symbol:
        return _is_sum(left, right, definitions)
    if isinstance(left, Derivative):
        return any(
            vanishes(total_derivative(left.expr, left.variables[0], names) - right, definitions)
            for names in ({**definitions, **sources}, definitions)
        )
    if left.has(Integral) and sources:
        return vanishes(left - right, {**definitions, **sources})
    return same_product(left, right, definitions) or vanishes(left - right, definitions)


def _is_integral(integral: Integral, claimed: Expr, definitions: Definitions) -> bool:
    """The fundamental theorem: the right slope, no jump, and zero on an empty interval."""
    if len(integral.limits) > 1:
        return False
    variable, low, high = integral.limits[0]
    integrand = written_out(integral.function, definitions)
    for end, other, sign in ((high, low, 1), (low, high, -1)):
        if end.is_Symbol and not integrand.has(end) and not other.has(end) and other.is_finite:
            inner = {name: meaning for name, meaning in definitions.items() if name != end}
            claim = written_out(claimed, inner)
            slope = claim.diff(end) - sign * integrand.subs(variable, end)
            empty = claim.subs(end, other)
            return not may_jump(claim) and vanishes(slope, {}) and vanishes(empty, {})
    primitive = sympy.integrate(integrand, variable)
    if primitive.has(Integral) or may_jump(primitive):
        return False
    below, above = (
        sympy.limit(primitive, variable, low),
        sympy.limit(primitive, variable, high, "-"),
    )
    slope = primitive.diff(variable) - integrand
    return vanishes(slope, {}) and vanishes(above - below - claimed, definitions)


def _is_sum(total: Sum, claimed: Expr, definitions: Definitions) -> bool:
    """Induction on the upper limit."""
    index, first, last = total.limits[0]
    term = total.function
    step = claimed - claimed.subs(last, last - 1) - term.subs(index, last)
    base = claimed.subs(last, first) - term.subs(index, first)
    return vanishes(step, definitions) and vanishes(base, definitions)
