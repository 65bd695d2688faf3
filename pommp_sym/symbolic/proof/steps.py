"""Writing a derivation. Each consequence is checked as it is written, and a failure stops it."""

from dataclasses import replace

import sympy
from sympy import Basic, Expr, Integral, Symbol

from pommp_sym.errors import CheckError
from pommp_sym.symbolic.definitions import Definitions, written_out
from pommp_sym.symbolic.evaluation.numbers import substitute
from pommp_sym.symbolic.proof.checking import check_equal
from pommp_sym.symbolic.proof.step import Label, Prose, Step

__all__ = ["Step", "Steps"]


class Steps:
    """Steps in the making. `where` is the condition on the symbols under which they hold.

    `given` are names from another derivation, whose steps are not repeated.

    Steps that contain a user's expression need a limit, `effort`, on the search for a proof. Our
    own have none, so how they were checked never depends on what SymPy has cached.
    """

    def __init__(
        self,
        where: Basic = sympy.true,
        effort: float | None = None,
        *,
        given: Definitions | None = None,
    ) -> None:
        self.where = where
        self._effort = effort
        self.definitions: dict[Symbol, Expr] = dict(given or {})
        self._sources: dict[Symbol, Expr] = {}
        self._steps: list[Step] = []
        self._opening: Prose = ()

    @property
    def done(self) -> tuple[Step, ...]:
        return tuple(self._steps)

    def say(self, *prose: str | Basic) -> None:
        """Add to the words that lead into the next step: `say("from ", low, " to ", high)`."""
        self._opening = _continued(self._opening, prose)

    def remark(self, *prose: str | Basic) -> None:
        """Add to the words after the last step."""
        last = self._steps[-1]
        self._steps[-1] = replace(last, closing=_continued(last.closing, prose))

    def note_conditions(self, words: str, conditions: Basic) -> None:
        """Say after the last step what the parameters must satisfy, if anything."""
        if conditions != sympy.true:
            first, *others = sorted(sympy.And.make_args(conditions), key=sympy.default_sort_key)
            rest = [part for other in others for part in (" and ", other)]
            self.remark(f"{words} ", first, *rest, ".")

    def define(self, name: str, symbol: Expr, meaning: Expr) -> Expr:
        """Name an expression. It must claim nothing, so there is nothing to check."""
        self._add(name, symbol, meaning, "definition", (symbol, meaning))
        if symbol.is_Symbol:
            self._name(symbol, sympy.S(meaning))
        return symbol

    def premise(self, name: str, left: Expr, right: Expr, *, shown: tuple[Expr, ...] = ()) -> Expr:
        """State what is argued from the model, and so is beyond algebra. Returns `right`.

        Build on what is returned: a test alters it, and requires `pommp verify` to notice. A symbol
        on the left means `right` from here on, unless it occurs there too.
        """
        right = sympy.S(right)
        self._add(name, left, right, "premise", shown or (left, right))
        if left.is_Symbol and not right.has(left):
            self._name(left, right)
        return right

    def equal(self, name: str, left: Expr, right: Expr, *, shown: tuple[Expr, ...] = ()) -> Expr:
        """Check that `left` = `right`. A document shows the sides in `shown`, if there are any."""
        self._check(name, left, right, shown or (left, right))
        return right

    def derive(
        self,
        name: str,
        symbol: Symbol,
        left: Expr,
        right: Expr,
        *,
        show_left: bool = False,
        meaning: Expr | None = None,
    ) -> Symbol:
        """Check that `left`, the meaning of `symbol`, equals `right`; then use that form.

        A document shows `left` too if asked, or `meaning` as a short name for it.
        """
        middle = left if show_left and left != right else meaning
        shown = (symbol, right) if middle is None else (symbol, middle, right)
        self._check(name, left, right, shown)
        self._name(symbol, right)
        if isinstance(left, Integral):
            self._sources[symbol] = left
        return symbol

    def solve(self, name: str, symbol: Symbol, equation: tuple[Expr, Expr], root: Expr) -> Symbol:
        """Check that `root`, put for `symbol`, makes the two sides equal; then use it."""
        left, right = substitute(sympy.Tuple(*equation), {symbol: root})
        self._check(name, left, right, (symbol, root))
        self._name(symbol, root)
        return symbol

    def include(self, other: "Steps") -> None:
        """Continue with steps that were checked elsewhere."""
        first, *rest = other._steps
        self._steps += [replace(first, opening=_continued(self._opening, first.opening)), *rest]
        self._opening = ()
        self.definitions |= other.definitions
        self._sources |= other._sources

    def written_out(self, expression: Basic) -> Basic:
        return written_out(expression, self.definitions)

    def _name(self, symbol: Symbol, meaning: Expr) -> None:
        self.definitions.pop(symbol, None)
        self.definitions[symbol] = sympy.S(meaning)

    def _check(self, name: str, left: Expr, right: Expr, sides: tuple[Expr, ...]) -> None:
        try:
            how = check_equal(
                sympy.S(left),
                sympy.S(right),
                self.definitions,
                self.where,
                sources=self._sources,
                effort=self._effort,
            )
        except CheckError as reason:
            raise CheckError(
                f"the step '{name}' failed its check: {reason}; no formula is given, "
                "so use solve or evaluate for numbers"
            ) from None
        self._add(name, left, right, how, sides)

    def _add(self, name: str, left: Expr, right: Expr, how: Label, sides: tuple[Expr, ...]) -> None:
        left, right, *shown = map(sympy.S, (left, right, *sides))
        self._steps.append(Step(name, left, right, how, tuple(shown), self._opening))
        self._opening = ()


def _continued(earlier: Prose, later: Prose) -> Prose:
    return (*earlier, " ", *later) if earlier and later else earlier or later
