"""One equation of a derivation, with its words and the grounds on which it stands."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from sympy import Basic, Expr

from pommp_sym.symbolic.latex import as_text, inline

#: Pieces of LaTeX, and the formulas between them, which are typeset only when they are narrated.
Prose: TypeAlias = tuple[str | Basic, ...]
Label: TypeAlias = Literal["premise", "definition", "symbolic", "numeric"]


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
