"""Equations in numbered displays and in running text, broken into lines that fit a column.

Widths are in ems, and are estimated without running TeX. A formula that is too wide is taken
apart, outermost operation first, until each piece fits.
"""

import re
from collections import deque
from collections.abc import Sequence
from itertools import product

import sympy
from sympy import Basic, Expr, MatrixBase

from pommp_sym.errors import InputError, shown
from pommp_sym.symbolic.latex.printer import (
    around_arguments,
    as_product,
    bracketed,
    is_tall,
    ordered_terms,
    tex,
)
from pommp_sym.symbolic.notation import Letter

#: A line of this width fits the text of LaTeX's article class at any size.
LINE = 28.5

#: A column must hold 12 pt type. In smaller type, what is left over holds an equation's number.
_EM = 12
_NARROWEST = 170
_POINTS = {"pt": 1, "bp": 72.27 / 72, "mm": 7.227 / 2.54, "cm": 72.27 / 2.54, "in": 72.27}
_POINTS |= {"pc": 12, "dd": 1238 / 1157, "cc": 14856 / 1157, "sp": 2**-16, "em": 10, "ex": 4.3}
_LENGTH = re.compile(r"(\d+\.?\d*|\.\d+)\s*([a-z]*)")

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\[A-Za-z]+|\\.|\S")
_SIZES = (
    (0.0, r"\bar \tilde \hat \check \textit \mathrm \operatorname \allowbreak \displaystyle"),
    (0.17, r"\,"),
    (0.3, r"\left \right \bigl \bigr \big"),
    (0.42, r"( ) , ; [ ] ' | t \ell \biggl \biggr"),
    (0.75, r"\cdot \text"),
    (1.1, r"\int \ln \sqrt \infty W M m \quad"),
    (1.34, r"+ - \times = < > \leq \geq \neq"),
    (2.0, r"\sum \prod \qquad"),
)
_WIDTHS = {token: size for size, tokens in _SIZES for token in tokens.split()}
_SPELLED = re.compile(r"\\((arc)?(sin|cos|tan|cot|sec|csc)h?|exp|min|max|det)")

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

_BRACKETS = 1.3
_LEAST_ROOM = 8


def line_for(column: str | float | None) -> float:
    """The line that fits a column such as "8.5cm". A bare number is in points."""
    if column is None:
        return LINE
    length = _LENGTH.fullmatch(str(column).strip().lower())
    if not length or (unit := length[2] or "pt") not in _POINTS:
        raise InputError(
            f"the width is {shown(column)}; give a number and one of {', '.join(_POINTS)}, "
            r"such as 8.5cm (\the\columnwidth prints it in your document)"
        )
    points = float(length[1]) * _POINTS[unit]
    if points < _NARROWEST:
        raise InputError(f"a width of {length[1]}{unit} is too narrow; give at least 60mm")
    return points / _EM


def width(latex: str) -> float:
    """An estimate for displayed mathematics, on the generous side."""
    return _group(deque(_TOKEN.findall(latex)))


def _group(tokens: deque[str]) -> float:
    """Up to the end of a group or of a cell, whose token is left in place."""
    total = 0.0
    while tokens and tokens[0] not in ("}", "&", r"\\") and not tokens[0].startswith(r"\end"):
        total += _item(tokens)
    return total


def _item(tokens: deque[str]) -> float:
    token = tokens.popleft()
    if token == "{":
        inside = _group(tokens)
        tokens.popleft()
        return inside
    if token == r"\frac":
        return 0.25 + max(_item(tokens), _item(tokens))
    if token in ("^", "_"):
        return 0.05 + 0.75 * _item(tokens)
    if token.startswith(r"\begin"):
        return _array(tokens)
    if _SPELLED.fullmatch(token):
        return 0.5 * len(token)
    return _WIDTHS.get(token, 0.85 if token.isupper() else 0.5 if token.isdigit() else 0.57)


def _array(tokens: deque[str]) -> float:
    """A matrix or a list of cases: its widest cells, the gaps between them, and its brackets."""
    widest: dict[int, float] = {}
    column, separator = 0, r"\\"
    while not separator.startswith(r"\end"):
        column = column + 1 if separator == "&" else 0
        widest[column] = max(widest.get(column, 0), _group(tokens))
        separator = tokens.popleft()
    return sum(widest.values()) + len(widest) + 1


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


def pieces(expression: Basic, room: float) -> list[str]:
    """LaTeX that may go on a new line before any piece."""
    whole = tex(expression)
    if width(whole) <= room:
        return [whole]
    room = max(room - _BRACKETS, _LEAST_ROOM)
    if isinstance(expression, sympy.MatrixBase):
        rows = [_joined([pieces(e, room) for e in row], ",") for row in expression.tolist()]
        return _wrapped(_joined(rows, ";"), r"\left(", r"\right)", room)
    if expression.is_Add:
        first, *rest = (pieces(term, room) for term in ordered_terms(expression))
        signed = (term if term[0][0] == "-" else ["+ " + term[0], *term[1:]] for term in rest)
        return first + [piece for term in signed for piece in term]
    if expression.is_Integer:
        return re.findall(r"-?\d{1,12}", whole)
    if expression.is_Mul or expression.is_Rational:
        return _product(expression, room)
    if expression.is_Pow or isinstance(expression, sympy.exp):
        return _power(expression, room)
    if isinstance(expression, sympy.Piecewise):
        cases = [_case(meaning, when, room) for meaning, when in expression.args]
        return _wrapped(_joined(cases, ";"), r"\left\{", r"\right\}", room)
    return _by_arguments(expression, room)


def _product(expression: Expr, room: float) -> list[str]:
    negative, above, below = as_product(expression)
    wide = [factor for factor in above if width(tex(factor)) > room / 3]
    narrow = [factor for factor in above if factor not in wide]
    fraction = tex(sympy.Mul(*narrow, *(1 / factor for factor in below)))
    if not below:
        parts = _factors(above, room)
    elif wide and width(fraction) <= room:
        parts = _joined([[fraction], _factors(wide, room)], r"\times")
    else:
        under = _factors(below, room)
        if len(below) > 1:
            under = _wrapped(under, r"\left[", r"\right]", room)
        parts = _joined([_factors(above, room), under], r"\big/")
    return _wrapped(parts, "-" if negative else "", "", room)


def _factors(factors: list[Expr], room: float) -> list[str]:
    if not factors:
        return ["1"]
    together = tex(sympy.Mul(*factors, evaluate=False))
    if len(factors) > 1 and width(together) <= room:
        return [together]
    parts = [_bracketed(f, room) if f.is_Add else pieces(f, room) for f in factors]
    return _joined(parts, r"\times")


def _power(power: Expr, room: float) -> list[str]:
    base, exponent = power.as_base_exp()
    if power.is_Pow and as_product(power).below:
        return _product(power, room)
    script = tex(sympy.Pow(sympy.Symbol("x"), exponent, evaluate=False)).removeprefix("x")
    if exponent == sympy.S.Half:
        script = "^{1/2}"
    if base != sympy.E and width(script) <= room / 2:
        return _wrapped(pieces(base, room - width(script)), r"\left(", r"\right)" + script, room)
    if base != sympy.E:
        exponent = sympy.Mul(exponent, sympy.log(base, evaluate=False), evaluate=False)
    return _wrapped(pieces(exponent, room - 2), r"\exp\left(", r"\right)", room)


def _case(meaning: Expr, when: Basic, room: float) -> list[str]:
    if when == sympy.true:
        return [*pieces(meaning, room), r"\text{ otherwise}"]
    return _joined([pieces(meaning, room), pieces(when, room)], r"\text{ if }")


def _by_arguments(expression: Basic, room: float) -> list[str]:
    """A function, an integral or a condition: break in and between its arguments."""
    (opening, *between), arguments = around_arguments(expression)
    parts = [pieces(argument, room - min(width(opening), 4)) for argument in arguments]
    tall = any(is_tall(piece) for part in parts for piece in part)
    result = [_sized(opening, tall)]
    for number, (part, text) in enumerate(zip(parts, between, strict=True), 1):
        result[-1:] = _wrapped(part, result[-1], "", room)
        closing, sign = re.findall(r"^((?:\\right\S|[,;])*)(.*)", text)[0]
        if number == len(parts):
            result = _wrapped(result, "", _sized(text, tall), room)
        else:
            result = [*_wrapped(result, "", _sized(closing, tall), room), _sized(sign, tall)]
    return result


def _bracketed(expression: Expr, room: float) -> list[str]:
    return _wrapped(pieces(expression, room), r"\left(", r"\right)", room)


def _joined(parts: Sequence[list[str]], sign: str) -> list[str]:
    """Punctuation ends a piece, and any other sign starts one."""
    joined = list(parts[0])
    for first, *rest in parts[1:]:
        if sign in ",;":
            joined[-1:] = [joined[-1] + sign, first, *rest]
        else:
            joined += [f"{sign} {first}", *rest]
    return joined


def _wrapped(inside: list[str], before: str, after: str, room: float) -> list[str]:
    """Brackets join the end pieces, unless deep nesting has piled too many of them there."""
    tall = any(map(is_tall, inside))
    before, after, limit = _sized(before, tall), _sized(after, tall), room + 4
    first, *rest = inside
    crowded = before and width(before + first) > limit
    *rest, last = [before, first, *rest] if crowded else [before + first, *rest]
    crowded = after and width(last + after) > limit
    return [*rest, last, after] if crowded else [*rest, last + after]


def _sized(latex: str, tall: bool) -> str:
    """\\left and \\right cannot be on different lines, so they get a fixed size."""
    size = r"\bigg" if tall else r"\big"
    return latex.replace(r"\left", size + "l").replace(r"\right", size + "r")
