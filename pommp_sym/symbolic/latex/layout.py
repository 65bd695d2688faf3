"""Equations in numbered displays and in running text, broken into lines of a width in ems."""

import re
from collections.abc import Sequence
from itertools import product

from sympy import Basic, MatrixBase

from pommp_sym.symbolic.latex.breaking import pieces
from pommp_sym.symbolic.latex.printer import bracketed, tex
from pommp_sym.symbolic.latex.widths import LINE, width
from pommp_sym.symbolic.notation import Letter

#: The sides of an equation, which are joined by "=".
Sides = Sequence[Basic]
#: One equation, or several that fit a line together; and their label.
Row = tuple[Sequence[Sides], str]

_INLINE = 10.0
#: A line no wider than this, such as "= 4", looks like a mistake.
_STUB = 4.0
_LINES_KEPT_TOGETHER = 8
#: Within a line, a product needs its sign only where it would read as one number.
_NEEDLESS_TIMES = re.compile(r"^ \\times (?![\d-]|\\frac)")
_NEXT_ROW = "\\displaybreak[1]\\\\[2pt]\n"
_BREAK = f" \\notag{_NEXT_ROW}"


def inline(expression: Basic) -> str:
    """`$...$`, in pieces between which a paragraph may break."""
    return "$" + r"\allowbreak ".join(pieces(expression, _INLINE)) + "$"


def fits(equations: Sequence[Sides], line: float) -> bool:
    """Whether the equations fit side by side."""
    return width(_side_by_side(equations)) <= line


def display(rows: Sequence[Row], ending: str = ".", line: float = LINE) -> str:
    """Numbered rows, aligned on their first signs unless some hold several equations."""
    shared = any(len(equations) > 1 for equations, _ in rows)
    if (shared or len(rows) == 1) and all(fits(equations, line) for equations, _ in rows):
        lines = [_side_by_side(equations) for equations, _ in rows]
        return _environment("equation" if len(rows) == 1 else "gather", lines, rows, ending)
    if shared:
        half = len(rows) // 2
        return f"{display(rows[:half], ',', line)}\n{display(rows[half:], ending, line)}"
    blocks = [_by_entries(sides, line) for (sides,), _ in rows]
    indent = max(width(tex(sides[0])) for block in blocks for sides in block)
    lines = [("," + _BREAK).join(_aligned(s, indent, line) for s in block) for block in blocks]
    return _environment("align", lines, rows, ending)


def _side_by_side(equations: Sequence[Sides]) -> str:
    return r", \qquad ".join(" = ".join(map(tex, sides)) for sides in equations)


def _environment(name: str, lines: Sequence[str], rows: Sequence[Row], ending: str) -> str:
    stops = [","] * (len(lines) - 1) + [ending]
    body = _NEXT_ROW.join(
        rf"{line}{stop} \label{{{label}}}"
        for line, stop, (_, label) in zip(lines, stops, rows, strict=True)
    )
    if body.count(r"\notag") <= _LINES_KEPT_TOGETHER:
        body = body.replace(r"\notag\displaybreak[1]", r"\notag")
    return f"\\begin{{{name}}}\n{body}\n\\end{{{name}}}"


def _by_entries(sides: Sides, line: float) -> list[Sides]:
    """The equation itself, or one for each entry if it has a matrix that is too wide."""
    matrices = [side for side in sides if isinstance(side, MatrixBase)]
    if all(fits([(sides[0], matrix)], line) for matrix in matrices):
        return [sides]
    rows, columns = matrices[0].shape

    def entry(side: Basic, i: int, j: int) -> Basic:
        if isinstance(side, MatrixBase):
            return side[i, j]
        index = f"{i + 1}{j + 1}" if min(rows, columns) > 1 else i + j + 1
        name = tex(side) if tex(side).lstrip("\\").isalpha() else bracketed(tex(side))
        return Letter(f"{name}_{{{index}}}")

    places = product(range(rows), range(columns))
    return [[entry(side, i, j) for side in sides] for i, j in places]


def _aligned(sides: Sides, indent: float, line: float) -> str:
    """The head stands in a column of its own, unless the widest head leaves too little room."""
    if indent > line / 4:
        return "&" + f"{_BREAK}&".join(_best_lines(sides, line, ""))
    return f"{tex(sides[0])} &" + f"{_BREAK}&".join(_best_lines(sides[1:], line - indent, "= "))


def _best_lines(sides: Sides, room: float, lead: str) -> list[str]:
    """Large pieces read best, but smaller ones fill the lines more evenly."""

    def faults(lines: list[str]) -> tuple[float, int]:
        overflow = max(0, max(map(width, lines)) - room)
        return overflow, sum(width(line) <= _STUB for line in lines[:-1])

    attempts = []
    for share in (1, 0.85, 0.7, 0.5):
        attempts.append(_lines(sides, room, share * (room - 1.5), lead))
        if not any(faults(attempts[-1])):
            break
    return min(attempts, key=faults)


def _lines(sides: Sides, room: float, largest_piece: float, lead: str) -> list[str]:
    lines = [""]
    for side in sides:
        first, *rest = pieces(side, largest_piece)
        # A side that must be broken starts a line, unless that leaves a stub behind.
        needed = [first] if width(lines[-1]) <= _STUB else [first, *rest]
        if lines[-1] and width(" ".join([lines[-1], lead, *needed])) > room:
            lines.append("")
        lines[-1] += f" {lead}{first}"
        for piece in rest:
            continued = lines[-1] + _NEEDLESS_TIMES.sub(r"\\,", f" {piece}")
            if width(continued) <= room:
                lines[-1] = continued
            else:
                lines.append(r"\quad {}" + piece)
        lead = "= "
    return [line.strip() for line in lines]
