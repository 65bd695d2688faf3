"""Checked steps as running text, with a note on the grounds of each equation."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count, groupby
from typing import Any

import sympy
from sympy import Basic, Symbol, default_sort_key
from sympy.core.function import AppliedUndef

from pommp_sym.display.escaping import escape
from pommp_sym.process_state import exclusive
from pommp_sym.symbolic.latex.layout import LINE, display, fits, line_for
from pommp_sym.symbolic.latex.letters import letters_in, our_name, users_name
from pommp_sym.symbolic.latex.printer import tex
from pommp_sym.symbolic.notation import MODEL_SYMBOLS, Letter, q
from pommp_sym.symbolic.steps.checking import DIGITS, POINTS
from pommp_sym.symbolic.steps.steps import Step

_CITATION = re.compile(r"@([\w-]+)@")
#: A name that is neither a function's nor a keyword.
_NAME = re.compile(r"(?<![\w.])([^\W\d]\w*)(?![\w.(=])")
_ARGUED = (
    r"argued from the model, not proved by algebra, and \texttt{pommp verify} tests what follows "
    "from {} against independent numerics"
)
_NUMERIC = f"checked to {DIGITS} digits at {POINTS} random points"
#: What is said of one equation of each kind, and of several.
_GROUNDS = {
    "premise": (
        "is a premise: it is " + _ARGUED.replace("{}", "it"),
        "are premises: they are " + _ARGUED.replace("{}", "them"),
    ),
    "symbolic": ("was checked symbolically", "were checked symbolically"),
    "numeric": (f"was {_NUMERIC}", f"were {_NUMERIC}"),
    "definition": ("is a definition", "are definitions"),
}


def section(title: str, steps: Sequence[Step], label: str, width: str | float | None = None) -> str:
    """A whole section, for a column of this width. `title` is plain text."""
    label, line = re.sub("[^A-Za-z0-9:-]", "-", label), line_for(width)
    parts = [part for step in steps for part in (*step.sides, *step.opening, *step.closing)]
    renamed = renamed_parameters(parts)
    steps = [_with_letters(step, renamed) for step in steps]
    note = "A tilde marks a given parameter whose letter has another use.\n" if renamed else ""
    return (
        "% Needs the package amsmath.\n"
        f"\\section[Derivation]{{\\raggedright\\boldmath {_heading(title, renamed)}}}\n"
        f"\\label{{pommp:{label}}}\n\\begin{{sloppypar}}\n{note}{narrate(steps, label, line)}\n\n"
        f"{how_checked((steps, label), line=line)}\n\\end{{sloppypar}}\n"
    )


def narrate(steps: Sequence[Step], label: str, line: float = LINE) -> str:
    """The steps with their words."""

    def linked(words: str) -> str:
        return _CITATION.sub(lambda name: rf"\eqref{{pommp:{label}:{name[1]}}}", words)

    displays = _displays(steps, line)
    openings = [rows[0][0].text for rows in displays]
    parts = []
    for rows, opening, next_opening in zip(displays, openings, [*openings[1:], ""], strict=True):
        closing = rows[-1][-1].after
        ending = "," if (closing or next_opening)[:1].islower() else "."
        labelled = [([step.sides for step in row], f"pommp:{label}:{row[0].name}") for row in rows]
        parts += [linked(opening), display(labelled, ending, line), linked(closing)]
    return "\n".join(part for part in parts if part)


def how_checked(*derivations: tuple[Sequence[Step], str], line: float = LINE) -> str:
    """A paragraph on the equations of (steps, label) pairs, given in the order of the text."""
    grounds = {
        f"pommp:{label}:{row[0].name}": row[0].check
        for steps, label in derivations
        for rows in _displays(steps, line)
        for row in rows
    }
    cited = {f"pommp:{label}:{name}" for steps, label in derivations for name in _cited(steps)}
    if missing := cited - grounds.keys():
        raise LookupError(f"the text cites {sorted(missing)}, which it does not number")
    references: dict[str, list[str]] = {check: [] for check in _GROUNDS}
    for check, labels in groupby(grounds, key=grounds.__getitem__):
        run = [rf"\eqref{{{label}}}" for label in labels]
        references[check] += [f"{run[0]}--{run[-1]}"] if len(run) > 2 else run
    sentences: list[str] = []
    for kind, found in references.items():
        if found and kind == "definition" and sentences:
            sentences.append("The others are definitions.")
        elif found:
            rests_on_premises = kind == "symbolic" and references["premise"]
            subject = "Given the premises, equation" if rests_on_premises else "Equation"
            sentences.append(_sentence(subject, found, *_GROUNDS[kind]))
    # Not \paragraph, which invites a page break and so parts the note from its equations.
    return r"\nopagebreak\medskip\noindent\textbf{Checks.} " + " ".join(sentences)


def _sentence(subject: str, references: list[str], of_one: str, of_several: str) -> str:
    *others, last = references
    if others:
        return f"{subject}s {', '.join(others)} and {last} {of_several}."
    return f"{subject}s {last} {of_several}." if "}--" in last else f"{subject} {last} {of_one}."


def _displays(steps: Sequence[Step], line: float) -> list[list[list[Step]]]:
    """Steps with no words between them share a display; short ones, checked alike, share a row."""
    cited = _cited(steps)
    displays: list[list[list[Step]]] = []
    for previous, step in zip([None, *steps], steps, strict=False):
        if step.opening or previous is None or previous.closing:
            displays.append([[step]])
            continue
        row = displays[-1][-1]
        alike = step.check == row[0].check and not cited & {step.name, row[0].name}
        if alike and fits([other.sides for other in (*row, step)], line):
            row.append(step)
        else:
            displays[-1].append([step])
    return displays


def _cited(steps: Sequence[Step]) -> set[str]:
    prose = (part for step in steps for part in (*step.opening, *step.closing))
    return {name for part in prose if isinstance(part, str) for name in _CITATION.findall(part)}


def _with_letters(step: Step, renamed: Mapping[Symbol, Symbol]) -> Step:
    def rewritten(parts: tuple[Any, ...]) -> tuple[Any, ...]:
        with exclusive(), sympy.evaluate(False):
            return tuple(p.xreplace(renamed) if isinstance(p, Basic) else p for p in parts)

    sides, opening, closing = map(rewritten, (step.sides, step.opening, step.closing))
    return replace(step, sides=sides, opening=opening, closing=closing)


def _heading(title: str, renamed: Mapping[Symbol, Symbol]) -> str:
    """The title, with the names in its brackets and formulas set as the equations have them."""
    letters = {symbol.name: tex(letter) for symbol, letter in renamed.items()} | {"oo": r"\infty"}
    words, depth = [], 0
    for word in title.split():
        depth += word.count("(")
        parts = _NAME.split(word) if depth or re.search("[*/]", word) else [word]
        parts[::2] = map(escape, parts[::2])
        parts[1::2] = (f"${letters.get(name) or users_name(name)}$" for name in parts[1::2])
        words.append("".join(parts))
        depth -= word.count(")")
    return " ".join(words)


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
