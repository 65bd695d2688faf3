"""A derivation's equalities. Each is checked as it is written down, and a failure stops it."""

from dataclasses import dataclass, replace
from typing import Literal

import sympy
from sympy import Basic, Expr, Integral, Symbol

from pommp_sym.errors import CheckError
from pommp_sym.symbolic.definitions import written_out
from pommp_sym.symbolic.latex import as_text, inline
from pommp_sym.symbolic.proof.checking import check_equal


@dataclass(frozen=True, repr=False)
class Step:
    """One equality, `left` = `right`, and how it was confirmed.

    `check` is "symbolic", "numeric" (50 digits at random points), or "definition" where the
    step only names `right`. `sides` is what a document shows. `text` leads into it and `after`
    follows it; both are LaTeX, in which @name@ refers to another step.
    """

    name: str
    left: Expr
    right: Expr
    check: Literal["definition", "symbolic", "numeric"]
    sides: tuple[Expr, ...]
    text: str = ""
    after: str = ""

    def __repr__(self) -> str:
        return f"{' = '.join(map(as_text, self.sides))}  [{self.check}]"


class Steps:
    """Steps in the making. `where` is the condition on the symbols under which they hold.

    Steps that contain a user's expression need a limit, `effort`, on the search for a proof. Our
    own have none, so how they were checked never depends on what SymPy has cached.
    """

    def __init__(self, where: Basic = sympy.true, effort: float | None = None) -> None:
        self.where = where
        self._effort = effort
        self.definitions: dict[Symbol, Expr] = {}
        self._sources: dict[Symbol, Expr] = {}
        self._steps: list[Step] = []
        self._text = ""

    @property
    def done(self) -> tuple[Step, ...]:
        return tuple(self._steps)

    def say(self, text: str) -> None:
        """Set the words that lead into the next step."""
        self._text = f"{self._text} {text}".lstrip(" ")

    def remark(self, text: str) -> None:
        """Add words after the last step."""
        last = self._steps[-1]
        self._steps[-1] = replace(last, after=f"{last.after} {text}".lstrip(" "))

    def note_conditions(self, words: str, conditions: Basic) -> None:
        """Say after the last step what the parameters must satisfy, if anything."""
        if conditions != sympy.true:
            each = sorted(sympy.And.make_args(conditions), key=sympy.default_sort_key)
            self.remark(f"{words} {' and '.join(map(inline, each))}.")

    def define(self, name: str, symbol: Expr, meaning: Expr) -> Expr:
        """Name an expression. There is nothing to check."""
        meaning = sympy.S(meaning)
        self._add(Step(name, symbol, meaning, "definition", (symbol, meaning)))
        if symbol.is_Symbol:
            self.definitions[symbol] = meaning
        return symbol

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
        self.definitions[symbol] = right
        if isinstance(left, Integral):
            self._sources[symbol] = left
        return symbol

    def include(self, other: "Steps") -> None:
        """Continue with steps that were checked elsewhere."""
        self._steps += other._steps
        self.definitions |= other.definitions
        self._sources |= other._sources

    def written_out(self, expression: Basic) -> Basic:
        return written_out(expression, self.definitions)

    def _check(self, name: str, left: Expr, right: Expr, sides: tuple[Expr, ...]) -> None:
        left, right = sympy.S(left), sympy.S(right)
        try:
            how = check_equal(
                left,
                right,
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
        self._add(Step(name, left, right, how, tuple(map(sympy.S, sides))))

    def _add(self, step: Step) -> None:
        self._steps.append(replace(step, text=self._text))
        self._text = ""
