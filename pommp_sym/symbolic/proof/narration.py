"""Checked steps as running text, with a note on how each equality was checked."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import sympy
from sympy import Symbol

from pommp_sym.display.escaping import escape
from pommp_sym.symbolic.latex.layout import display, one_line
from pommp_sym.symbolic.latex.printer import tex
from pommp_sym.symbolic.notation import Letter
from pommp_sym.symbolic.proof.checking import DIGITS, POINTS
from pommp_sym.symbolic.proof.steps import Step

_CITATION = re.compile(r"@([\w-]+)@")
_CHECKS = {
    "symbolic": "checked symbolically",
    "numeric": f"checked to {DIGITS} digits at {POINTS} random points",
}


def section(title: str, steps: Sequence[Step], label: str) -> str:
    """A whole section. `title` is plain text."""
    label = re.sub("[^A-Za-z0-9:-]", "-", label)
    return (
        f"% Needs the package amsmath.\n\\section[Derivation]{{\\raggedright {escape(title)}}}\n"
        f"\\label{{pommp:{label}}}\n\\begin{{sloppypar}}\n{narrate(_distinct(steps), label)}\n\n"
        f"{how_checked((steps, label))}\n\\end{{sloppypar}}\n"
    )


def narrate(steps: Sequence[Step], label: str) -> str:
    """The steps with their words."""
    displays = _displays(steps)
    parts: list[str] = []
    for rows, following in zip(displays, [*displays[1:], None], strict=True):
        first, last = rows[0][0], rows[-1][-1]
        next_words = last.after or (following[0][0].text if following else "")
        labelled = [([step.sides for step in row], f"pommp:{label}:{row[0].name}") for row in rows]
        shown = display(labelled, "," if next_words[:1].islower() else ".")
        parts += filter(None, (_linked(first.text, label), shown, _linked(last.after, label)))
    return "\n".join(parts)


def _displays(steps: Sequence[Step]) -> list[list[list[Step]]]:
    """Steps with no words between them share a display; short ones, checked alike, share a row."""
    cited = set(_CITATION.findall(" ".join(step.text + step.after for step in steps)))
    displays: list[list[list[Step]]] = []
    for step in steps:
        if step.text or not displays or displays[-1][-1][-1].after:
            displays.append([[step]])
            continue
        row = displays[-1][-1]
        alike = step.check == row[0].check and not cited & {step.name, row[0].name}
        if alike and one_line([other.sides for other in (*row, step)]):
            row.append(step)
        else:
            displays[-1].append([step])
    return displays


def how_checked(*derivations: tuple[Sequence[Step], str]) -> str:
    """A paragraph on the equations of (steps, label) pairs, given in the order of the text."""
    labelled = [
        (row[0].check, f"pommp:{label}:{row[0].name}")
        for steps, label in derivations
        for rows in _displays(steps)
        for row in rows
    ]
    ranges: dict[str, list[str]] = {check: [] for check in (*_CHECKS, "definition")}
    for check, run in groupby(labelled, key=lambda item: item[0]):
        references = [rf"\eqref{{{label}}}" for _, label in run]
        long = len(references) > 2
        ranges[check] += [f"{references[0]}--{references[-1]}"] if long else references
    sentences = []
    for check, words in _CHECKS.items():
        if found := ranges[check]:
            listed = " and ".join(filter(None, (", ".join(found[:-1]), found[-1])))
            several = len(found) > 1 or "--" in listed
            subject = f"Equations {listed} were" if several else f"Equation {listed} was"
            sentences.append(f"{subject} {words}.")
    if ranges["definition"]:
        sentences.append("The others only name an expression.")
    # Not \paragraph, which invites a page break and so parts the note from its equations.
    return r"\nopagebreak\medskip\noindent\textbf{Checks.} " + " ".join(sentences)


def _linked(words: str, label: str) -> str:
    return _CITATION.sub(lambda name: rf"\eqref{{pommp:{label}:{name[1]}}}", words)


def _distinct(steps: Sequence[Step]) -> list[Step]:
    """Put a tilde on each of the user's symbols that would look like one of ours."""
    symbols = set().union(*(side.atoms(Symbol) for step in steps for side in step.sides))
    ours = {tex(symbol) for symbol in symbols if isinstance(symbol, Letter)}
    clashing = [s for s in symbols if not isinstance(s, Letter) and tex(s) in ours]
    renamed = {s: Letter(rf"\tilde{{{tex(s).replace(chr(92), '')}}}") for s in clashing}
    if not renamed:
        return list(steps)
    with sympy.evaluate(False):
        steps = [replace(s, sides=tuple(e.xreplace(renamed) for e in s.sides)) for s in steps]
    note = "A tilde marks a given parameter whose letter has another use below. "
    return [replace(steps[0], text=note + steps[0].text), *steps[1:]]
