"""Taking an expression apart, outermost operation first, until each piece fits a width in ems."""

import re
from collections.abc import Sequence

import sympy
from sympy import Basic, Expr

from pommp_sym.symbolic.latex.ordering import as_product, ordered_terms
from pommp_sym.symbolic.latex.printer import around_arguments, is_tall, tex
from pommp_sym.symbolic.latex.widths import width

_BRACKETS = 1.3
_LEAST_ROOM = 8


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
