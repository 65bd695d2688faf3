"""Breaking equations into lines that fit, without running TeX to measure them.

An expression that is too wide is taken apart, outermost operation first, until each piece fits.
Widths are estimated in ems, on the generous side.
"""

import re
from collections.abc import Iterator, Sequence

import sympy
from sympy import Basic, Expr

from pommp_sym.symbolic.latex.ordering import as_product, ordered_terms
from pommp_sym.symbolic.latex.printer import tex

#: The sides of an equation, which are joined by "=".
Sides = Sequence[Basic]

#: With its number, a line of this width fits the text of LaTeX's article class at any size.
LINE = 28.5
_INLINE = 10.0
_LINES_KEPT_TOGETHER = 8
_NEXT_ROW = "\\displaybreak[1]\\\\[2pt]\n"
_BREAK = f" \\notag{_NEXT_ROW}&"
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_WIDTHS = {
    **dict.fromkeys(("+", "-", r"\times"), 1.23),
    **dict.fromkeys(("=", "<", ">", r"\leq", r"\geq", r"\neq", r"\wedge", r"\vee"), 1.34),
    **dict.fromkeys(("(", ")", ",", ";", "[", "]", "'", "|", "t", r"\ell"), 0.42),
    **dict.fromkeys((r"\left", r"\right", r"\bigl", r"\bigr", r"\big"), 0.3),
    **dict.fromkeys((r"\bar", r"\text", r"\textit", r"\operatorname", r"\allowbreak"), 0.0),
    **dict.fromkeys((r"\int", r"\sum", r"\ln", r"\sqrt", r"\infty", "W", "M", "m", r"\quad"), 1.1),
    **dict.fromkeys((r"\sin", r"\cos", r"\tan", r"\exp", r"\min", r"\max", r"\sinh", r"\cosh"), 2),
    **{
        r"\,": 0.17,
        r"\qquad": 2.0,
        r"\cdot": 0.75,
        r"\arctan": 3.0,
        r"\arcsin": 3.0,
        r"\arccos": 3.0,
    },
}
_RELATIONS = {"<=": r"\leq", ">=": r"\geq", "==": "=", "!=": r"\neq", "<": "<", ">": ">"}


def inline(expression: Basic) -> str:
    """`$...$`, in pieces between which a paragraph may break."""
    return "$" + r"\allowbreak ".join(_pieces(expression, _INLINE)) + "$"


def one_line(equations: Sequence[Sides]) -> str | None:
    """Equations side by side, if they fit."""
    line = r", \qquad ".join(" = ".join(map(tex, sides)) for sides in equations)
    return line if width(line) <= LINE else None


def display(rows: Sequence[tuple[Sequence[Sides], str]], ending: str = ".") -> str:
    """Numbered rows, each with its label. A row is one equation, or several that fit a line."""
    if len(rows) == 1 or any(len(equations) > 1 for equations, _ in rows):
        lines = [one_line(equations) for equations, _ in rows]
        if all(lines):
            return _environment("equation" if len(rows) == 1 else "gather", lines, rows, ending)
    indent = max(width(tex(equations[0][0])) for equations, _ in rows)
    aligned = []
    for equations, _ in rows:
        head, *sides = equations[0]
        whole = one_line(equations) if len(equations) > 1 else None
        if whole and indent + width(whole.partition(" = ")[2]) > LINE - 1.5:
            # Aligned on its first sign, this row would pass the margin.
            return "\n".join(display([row], "," if row is not rows[-1] else ending) for row in rows)
        if whole:
            aligned.append(whole.replace(" = ", " &= ", 1))
        elif indent > LINE / 3:
            aligned.append("&" + _BREAK.join(_lines([head, *sides], LINE, "")))
        else:
            aligned.append(f"{tex(head)} &" + _BREAK.join(_lines(sides, LINE - indent, "= ")))
    return _environment("align", aligned, rows, ending)


def _environment(
    name: str, lines: Sequence[str | None], rows: Sequence[tuple[object, str]], ending: str
) -> str:
    stops = [*"," * (len(lines) - 1), ending]
    labelled = (
        rf"{line}{stop} \label{{{label}}}"
        for line, stop, (_, label) in zip(lines, stops, rows, strict=True)
    )
    body = _NEXT_ROW.join(labelled)
    if body.count(r"\notag") <= _LINES_KEPT_TOGETHER:
        body = body.replace(r"\notag\displaybreak[1]", r"\notag")
    return f"\\begin{{{name}}}\n{body}\n\\end{{{name}}}"


def _lines(sides: Sequence[Basic], room: float, lead: str) -> list[str]:
    lines = [""]
    for side in sides:
        first, *rest = _pieces(side, room - 1.5)
        whole = width(" ".join([lines[-1], lead, first, *rest])) <= room
        if whole or not lines[-1]:
            lines[-1] += f" {lead}{first}"
        else:
            lines.append(lead + first)
        for piece in rest:
            if width(lines[-1] + piece) <= room:
                lines[-1] += " " + piece
            else:
                lines.append(r"\quad {}" + piece)
        lead = "= "
    return [line.strip() for line in lines]


def _pieces(expression: Basic, room: float) -> list[str]:
    whole = tex(expression)
    if width(whole) <= room:
        return [whole]
    inner = max(room - 1.3, 8)
    if expression.is_Add:
        first, *rest = (_pieces(term, inner) for term in ordered_terms(expression))
        signed = (term if term[0][0] == "-" else ["+ " + term[0], *term[1:]] for term in rest)
        return first + [piece for term in signed for piece in term]
    if expression.is_Integer or expression.is_Symbol:
        return re.findall(r"-?\d{1,12}", whole) if expression.is_Integer else [whole]
    if expression.is_Mul or expression.is_Rational or (expression.is_Pow and _below(expression)):
        return _product(expression, inner)
    if expression.is_Pow:
        exponent = tex(sympy.Pow(sympy.Symbol("x"), expression.exp, evaluate=False))
        if width(exponent) > inner / 2:
            logarithm = sympy.log(expression.base, evaluate=False)
            return _call(r"\exp", [sympy.Mul(expression.exp, logarithm, evaluate=False)], inner)
        script = "^{1/2}" if expression.exp == sympy.S.Half else exponent[1:]
        return _wrapped(
            _pieces(expression.base, inner - width(script)), r"\bigl(", r"\bigr)" + script
        )
    if isinstance(expression, sympy.Integral):
        variable, low, high = expression.limits[-1]
        body = _wrapped(_pieces(expression.function, inner - 2), r"\bigl(", r"\bigr)")
        return [rf"\int_{{{tex(low)}}}^{{{tex(high)}}}", *body, rf"\,d{tex(variable)}"]
    if expression.is_Relational:
        sides = [_pieces(side, inner) for side in expression.args]
        return _joined(sides, _RELATIONS[expression.rel_op])
    if isinstance(expression, sympy.Piecewise):
        cases = [
            _joined([_pieces(a, inner) for a in case], r"\text{ if }") for case in expression.args
        ]
        return _wrapped(_joined(cases, r"\text{; else }"), r"\bigl\{", r"\bigr\}")
    if isinstance(expression, sympy.hyper):
        name = f"{{}}_{{{len(expression.ap)}}}F_{{{len(expression.bq)}}}"
        return _call(name, [*expression.ap, *expression.bq, expression.argument], inner)
    name = type(expression).__name__.lower().replace("log", "ln")
    return (
        _call(rf"\operatorname{{{name}}}", expression.args, inner) if expression.args else [whole]
    )


def _below(power: Expr) -> bool:
    return bool(as_product(power).below)


def _product(expression: Expr, room: float) -> list[str]:
    def factors(side: list[Expr]) -> list[str]:
        together = tex(sympy.Mul(*side, evaluate=False))
        if len(side) > 1 and width(together) <= room:
            return [together]
        parts = [
            _wrapped(_pieces(f, room), r"\bigl(", r"\bigr)") if f.is_Add else _pieces(f, room)
            for f in side
        ]
        return _joined(parts, r"\times") if parts else ["1"]

    negative, above, below = as_product(expression)
    wide = [factor for factor in above if width(tex(factor)) > room / 3]
    narrow = [factor for factor in above if factor not in wide]
    fraction = tex(sympy.Mul(*narrow, *(1 / factor for factor in below)))
    if wide and below and width(fraction) <= room:
        sign = "-" if negative else ""
        return _joined([[sign + fraction], factors(wide)], r"\times")
    pieces = factors(above)
    if below:
        under = factors(below)
        under = _wrapped(under, r"\bigl[", r"\bigr]") if len(below) > 1 else under
        pieces = _joined([pieces, under], r"\big/")
    return _wrapped(pieces, "-" if negative else "", "")


def _call(name: str, arguments: Sequence[Basic], room: float) -> list[str]:
    inside = _joined([_pieces(argument, room - 2) for argument in arguments], ",")
    return _wrapped(inside, name + r"\bigl(", r"\bigr)")


def _joined(parts: Sequence[list[str]], sign: str) -> list[str]:
    return parts[0] + [piece for part in parts[1:] for piece in _wrapped(part, sign + " ", "")]


def _wrapped(pieces: list[str], before: str, after: str) -> list[str]:
    if r"\bigl" in before and any(r"\frac" in piece for piece in pieces):
        before, after = before.replace(r"\bigl", r"\biggl"), after.replace(r"\bigr", r"\biggr", 1)
    pieces = [before + pieces[0], *pieces[1:]]
    # Deep nesting would otherwise pile every bracket onto one piece.
    if width(pieces[0]) > LINE - 4 and before:
        pieces[:1] = [before, pieces[0].removeprefix(before)]
    if width(pieces[-1] + after) > LINE - 4 and after:
        return [*pieces, after]
    return [*pieces[:-1], pieces[-1] + after]


def width(latex: str) -> float:
    """An estimate, in ems, of the width of displayed mathematics."""
    if cases := re.fullmatch(r"(.*?)\\begin\{cases\}(.*)\\end\{cases\}(.*)", latex):
        rows = [row.partition("&") for row in cases[2].split(r"\\")]
        columns = sum(max(width(row[column]) for row in rows) for column in (0, 2))
        return width(cases[1] + cases[3]) + columns + 2
    return _group(iter(_TOKEN.findall(latex)))


def _group(tokens: Iterator[str]) -> float:
    total = 0.0
    while (token := next(tokens, "}")) != "}":
        total += _item(token, tokens)
    return total


def _item(token: str, tokens: Iterator[str]) -> float:
    if token == "{":
        return _group(tokens)
    if token == r"\frac":
        return 0.25 + max(_item(next(tokens), tokens), _item(next(tokens), tokens))
    if token in "^_":
        return 0.05 + 0.75 * _item(next(tokens, ""), tokens)
    return _WIDTHS.get(token, 0.85 if token.isupper() else 0.5 if token.isdigit() else 0.57)
