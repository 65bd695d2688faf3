"""Keeping a user's parameters apart from our own letters, and from each other."""

import re
from collections.abc import Sequence
from itertools import count

from sympy import Basic, Symbol, default_sort_key
from sympy.core.function import AppliedUndef

from pommp_sym.symbolic.latex.names import letters_in, our_name
from pommp_sym.symbolic.latex.printer import tex
from pommp_sym.symbolic.notation import MODEL_SYMBOLS, Letter, q


def renamed_parameters(text: Sequence[str | Basic]) -> dict[Symbol, Letter]:
    """A letter with a tilde, or with several, for each parameter that would look like another.

    `text` is the formulas of a derivation, and its prose, which has letters of its own.
    """
    formulas = [part for part in text if not isinstance(part, str)]
    prose = " ".join(part for part in text if isinstance(part, str))
    parts = {part for formula in formulas for part in formula.atoms(Symbol, AppliedUndef)}
    symbols = {part for part in parts if part.is_Symbol}
    users = {s for s in symbols if not isinstance(s, Letter) and s.name not in MODEL_SYMBOLS}
    ours = [tex(symbol) for symbol in (q, *MODEL_SYMBOLS.values(), *symbols - users)]
    ours += [our_name(function.name) for function in parts - symbols]
    taken = letters_in(" ".join([*ours, *prose.split("$")[1::2]]))
    renamed = {}
    for symbol in sorted(users, key=default_sort_key):
        spellings = (_with_tildes(tex(symbol), tildes) for tildes in count())
        free = next(latex for latex in spellings if re.sub("[{}]", "", latex) not in taken)
        taken.add(re.sub("[{}]", "", free))
        if free != tex(symbol):
            renamed[symbol] = Letter(free)
    return renamed


def _with_tildes(latex: str, tildes: int) -> str:
    letter, mark, subscript = latex.partition("_{")
    return r"\tilde{" * tildes + letter + "}" * tildes + mark + subscript
