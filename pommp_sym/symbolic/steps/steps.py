"""Writing a derivation. Its consequences are checked before any of its steps can be read.

So a number from `definitions` costs no check, and nothing unchecked is ever shown.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import sympy
from sympy import Basic, Expr, Integral, Symbol

from pommp_sym.process_state import exclusive
from pommp_sym.symbolic.evaluation.substitution import Definitions, substitute, written_out
from pommp_sym.symbolic.latex import as_text, inline
from pommp_sym.symbolic.steps.checking import Claim

#: Pieces of LaTeX, and the formulas between them, which are typeset only when they are narrated.
Prose: TypeAlias = tuple[str | Basic, ...]
Label: TypeAlias = Literal["premise", "definition", "symbolic", "numeric"]
Sides: TypeAlias = tuple[Expr, ...]


@dataclass(frozen=True, repr=False)
class Step:
    """One equality, `left` = `right`. `sides` is what a document shows of it.

    `check` is "premise" where it is argued from the model, and "definition" where it only names
    `right`. Any other step is a consequence: "symbolic" if algebra proves it, and "numeric" if its
    sides agree to 50 digits at random points.

    `text` leads into it and `after` follows it; both are LaTeX, in which @name@ refers to another
    step. They are typeset from `opening` and `closing`.
    """

    name: str
    left: Expr
    right: Expr
    check: Label
    sides: tuple[Expr, ...]
    opening: Prose = ()
    closing: Prose = ()

    @property
    def text(self) -> str:
        return _typeset(self.opening)

    @property
    def after(self) -> str:
        return _typeset(self.closing)

    def __repr__(self) -> str:
        return f"{' = '.join(map(as_text, self.sides))}  [{self.check}]"


def _typeset(prose: Prose) -> str:
    return "".join(part if isinstance(part, str) else inline(part) for part in prose)


class Steps:
    """Steps in the making. `where` is the condition on the symbols under which they hold.

    `given` are names from another derivation, whose steps are not repeated. `sources` are the
    integrals behind names that are defined elsewhere; only the checks use them.

    Steps that contain a user's expression need a limit, `effort`, on the search for a proof. Our
    own have none, so how they were checked never depends on what SymPy has cached.
    """

    def __init__(
        self,
        where: Basic = sympy.true,
        effort: float | None = None,
        *,
        given: Definitions | None = None,
        sources: Definitions | None = None,
    ) -> None:
        self.where = where
        self._effort = effort
        self.definitions: dict[Symbol, Expr] = dict(given or {})
        self._sources: dict[Symbol, Expr] = dict(sources or {})
        self._steps: list[tuple[Step, Claim | None]] = []
        self._opening: Prose = ()
        self._at_once = False

    @property
    def done(self) -> tuple[Step, ...]:
        """The steps, checked. Raises CheckError if one fails."""
        with exclusive():
            return tuple(
                replace(step, check=claim.label) if claim else step for step, claim in self._steps
            )

    def say(self, *prose: str | Basic) -> None:
        """Add to the words that lead into the next step: `say("from ", low, " to ", high)`."""
        self._opening = _continued(self._opening, prose)

    def remark(self, *prose: str | Basic) -> None:
        """Add to the words after the last step."""
        last, claim = self._steps[-1]
        self._steps[-1] = replace(last, closing=_continued(last.closing, prose)), claim

    def note_conditions(self, words: str, conditions: Basic) -> None:
        """Say after the last step what the parameters must satisfy, if anything."""
        if conditions != sympy.true:
            first, *others = sorted(sympy.And.make_args(conditions), key=sympy.default_sort_key)
            rest = [part for other in others for part in (" and ", other)]
            self.remark(f"{words} ", first, *rest, ".")

    @contextmanager
    def trying(self, condition: Basic) -> Iterator[None]:
        """Check this block's steps at once, with a further condition. A false one is not added."""
        before = self.where, self._at_once
        self.where, self._at_once = self.where & condition, True
        try:
            with exclusive():
                yield
        finally:
            self.where, self._at_once = before

    def define(self, name: str, symbol: Expr, meaning: Expr, *, shown: Sides = ()) -> Expr:
        """Name an expression. It must claim nothing, so there is nothing to check."""
        self._add(name, symbol, meaning, "definition", shown or (symbol, meaning))
        self._name(symbol, meaning)
        return symbol

    def premise(self, name: str, left: Expr, right: Expr, *, shown: Sides = ()) -> Expr:
        """State what is argued from the model, and so is beyond algebra. Returns `right`.

        Build on what is returned: a test alters it, and requires `pommp verify` to notice. A symbol
        on the left means `right` from here on, unless it occurs there too.
        """
        right = sympy.S(right)
        self._add(name, left, right, "premise", shown or (left, right))
        if left.is_Symbol and not right.has(left):
            self._name(left, right)
        return right

    def equal(self, name: str, left: Expr, right: Expr, *, shown: Sides = ()) -> Expr:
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
        shown: Sides = (),
    ) -> Symbol:
        """Check that `left`, the meaning of `symbol`, equals `right`; then use that form.

        A document shows `left` too if asked, or `meaning` as a short name for it.
        """
        middle = left if show_left and left != right else meaning
        sides = (symbol, right) if middle is None else (symbol, middle, right)
        self._check(name, left, right, shown or sides)
        self._name(symbol, right)
        if isinstance(left, Integral):
            self._sources[symbol] = left
        return symbol

    def solve(
        self, name: str, symbol: Expr, equation: tuple[Expr, Expr], root: Expr, *, shown: Sides = ()
    ) -> Expr:
        """Check that `root`, put for `symbol`, makes the two sides equal; then use it."""
        roots = dict(_entries(symbol, root))
        left, right = (substitute(sympy.S(side), roots) for side in equation)
        self._check(name, left, right, shown or (symbol, root))
        self._name(symbol, root)
        return symbol

    def include(self, other: "Steps") -> None:
        """Continue with steps that were written elsewhere."""
        (first, claim), *rest = other._steps
        first = replace(first, opening=_continued(self._opening, first.opening))
        self._steps += [(first, claim), *rest]
        self._opening = ()
        for symbol, meaning in other.definitions.items():
            if self.definitions.get(symbol) != meaning:
                self._sources.pop(symbol, None)
            self.definitions[symbol] = meaning
            if symbol in other._sources:
                self._sources[symbol] = other._sources[symbol]

    def written_out(self, expression: Basic) -> Basic:
        return written_out(expression, self.definitions)

    def _name(self, symbols: Expr, meanings: Expr) -> None:
        for symbol, meaning in _entries(symbols, meanings):
            if symbol.is_Symbol:
                self._sources.pop(symbol, None)
                self.definitions.pop(symbol, None)
                self.definitions[symbol] = meaning

    def _check(self, name: str, left: Expr, right: Expr, sides: Sides) -> None:
        known = dict(self.definitions), dict(self._sources), self.where
        claim = Claim(name, _entries(left, right), *known, self._effort)
        self._add(name, left, right, claim.label if self._at_once else "numeric", sides, claim)

    def _add(
        self,
        name: str,
        left: Expr,
        right: Expr,
        how: Label,
        sides: Sides,
        claim: Claim | None = None,
    ) -> None:
        left, right, *shown = map(sympy.S, (left, right, *sides))
        self._steps.append((Step(name, left, right, how, tuple(shown), self._opening), claim))
        self._opening = ()


def _entries(left: Expr, right: Expr) -> list[tuple[Expr, Expr]]:
    """An equation between matrices is one for each entry."""
    left, right = sympy.S(left), sympy.S(right)
    return list(zip(left, right, strict=True)) if left.is_Matrix else [(left, right)]


def _continued(earlier: Prose, later: Prose) -> Prose:
    return (*earlier, " ", *later) if earlier and later else earlier or later
