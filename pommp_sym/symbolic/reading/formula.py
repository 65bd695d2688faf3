"""Formulas as people type them, read into SymPy. Nothing is executed.

Python's parser gives a syntax tree, and only numbers, names, arithmetic and the functions below
are carried over from it.
"""

import ast
import contextlib
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping

import sympy
from sympy import Expr, Rational, Symbol

from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.process_state import working_digits
from pommp_sym.scalars import exact
from pommp_sym.symbolic.effort import attempt
from pommp_sym.symbolic.evaluation.numbers import safe_exponent
from pommp_sym.symbolic.evaluation.values import Enormous, Undefined, value

LONGEST = 4000
_DEEPEST = 100
_LARGEST_EXPONENT = 1000
_MOST_BITS = 10_000

_FUNCTIONS: dict[str, tuple[tuple[int, ...], Callable[..., Expr]]] = {
    **{
        name: ((1,), getattr(sympy, name))
        for name in (
            *("sqrt", "cbrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh"),
            *("tanh", "asinh", "acosh", "atanh", "erf", "erfc", "floor", "ceiling"),
        )
    },
    "exp": ((1,), lambda z: _power(sympy.E, z)),
    "ln": ((1,), sympy.log),
    "log": ((1, 2), sympy.log),
    "log2": ((1,), lambda z: sympy.log(z, 2)),
    "log10": ((1,), lambda z: sympy.log(z, 10)),
    "log1p": ((1,), lambda z: sympy.log(1 + z)),
    "arctan": ((1,), sympy.atan),
    "arctanh": ((1,), sympy.atanh),
    "abs": ((1,), sympy.Abs),
    "ceil": ((1,), sympy.ceiling),
    "min": ((2, 3, 4), sympy.Min),
    "max": ((2, 3, 4), sympy.Max),
    "hyp2f1": ((4,), lambda a, b, c, z: sympy.hyper((a, b), (c,), z)),
    "hyper": ((4,), lambda a, b, c, z: sympy.hyper((a, b), (c,), z)),
}
_CONSTANTS = {"pi": sympy.pi, "e": sympy.E, "E": sympy.E}
_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∗∙", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict(zip("[]{}", "()()", strict=True))
    | dict.fromkeys("\u200b\u2060\ufeff", "")
    | {"^": "**", "π": "pi"}
)
_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?P<name>[^\W\d]\w*)|\*\*|\S"
)


class _Refusal(Exception):
    """Why the text cannot be read, and what to do about it."""


def read_formula(text: str, names: Mapping[str, Symbol], *, open_names: bool = False) -> Expr:
    """`text` as an expression in `names`. With `open_names`, any other name is a new symbol."""
    try:
        if len(text) > LONGEST:
            raise _Refusal(f"it is over {LONGEST} characters long; shorten it")
        source, leaves = _tokens(text, names, open_names)
        tree = _parse(source)
        expression = attempt(lambda: _build(tree, leaves, 0))
        if expression is None:
            raise _Refusal("it is too involved, or compares numbers that are not real; simplify it")
    except _Refusal as refusal:
        raise InputError(f"cannot read {shown(text)}: {refusal}") from None
    return expression


def _plain_signs(text: str) -> str:
    with contextlib.suppress(UnicodeError):  # under an ASCII locale, pasted signs come as bytes
        text = text.encode(errors="surrogateescape").decode()
    text = re.sub("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^(\g<0>)", text)
    text = re.sub(r"q[\u0304\u0305¯]|\bq_bar\b|\\bar\s*\{q\}", " qbar ", text)
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    text = re.sub(r"√\s*([\w.]+)", r" sqrt(\1)", text).replace("√", " sqrt")
    return re.sub(r"\bm_([12])\b", r"m\1", text)


def _tokens(
    text: str, names: Mapping[str, Symbol], open_names: bool
) -> tuple[str, dict[str, Expr]]:
    """Source in which each number and variable is a placeholder, and what those stand for."""
    pieces: list[str] = []
    leaves: dict[str, Expr] = {}
    tokens = list(_TOKEN.finditer(_plain_signs(text)))
    for token, following in zip(tokens, [*tokens[1:], None], strict=False):
        word = token[0]
        after_value = bool(pieces) and (pieces[-1] == ")" or pieces[-1] in leaves)
        if word.lower() in _FUNCTIONS and word not in names:
            if following is None or following[0] != "(":
                raise _Refusal(f"{word} needs brackets; write {word}(...)")
            word = word.lower()
        elif token.lastgroup:
            if token["number"] and after_value:
                raise _Refusal(f"an operator is missing before {shown(word)}; add one, such as *")
            called = following is not None and following[0] == "("
            leaf = _number(word) if token["number"] else _name(word, names, open_names, called)
            word = f"_{len(leaves)}"
            leaves[word] = leaf
        elif word not in ("+", "-", "*", "/", "**", "(", ")", ","):
            raise _Refusal(f"{shown(word)} is not allowed; use numbers, names and + - * / ^ ( )")
        if after_value and (token.lastgroup or word == "("):
            if pieces[-2:-1] == ["/"] and pieces[-1] in leaves:
                raise _Refusal("a/b c can be read in two ways; add brackets or *")
            pieces.append("*")
        pieces.append(word)
    return " ".join(pieces), leaves


def _number(word: str) -> Expr:
    try:
        return Rational(exact(word, "a number in it"))
    except InputError as error:
        raise _Refusal(error) from None


def _name(word: str, names: Mapping[str, Symbol], open_names: bool, called: bool) -> Expr:
    if word in names:
        return names[word]
    if word in _CONSTANTS:
        return _CONSTANTS[word]
    if called and len(word) > 1:
        raise _Refusal(f"unknown function {shown(word)}; {suggestion(word, _FUNCTIONS)}")
    if word.lower() in ("inf", "oo", "infinity", "nan"):
        raise _Refusal(f"{word} is not a finite number; give one that is")
    if not open_names:
        raise _Refusal(f"unknown name {shown(word)}; {suggestion(word, names)}")
    if len(word) > 30:
        raise _Refusal("a name is over 30 characters long; shorten it")
    return Symbol(word)


def _parse(source: str) -> ast.expr:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise _Refusal(
            "it is incomplete or nested too deeply; check its brackets and operators"
        ) from None


def _build(node: ast.expr, leaves: Mapping[str, Expr], depth: int) -> Expr:
    if depth > _DEEPEST:
        raise _Refusal(f"it is nested over {_DEEPEST} deep; simplify it")

    def part(child: ast.expr) -> Expr:
        return _build(child, leaves, depth + 1)

    match node:
        case ast.Name(id=name) if name in leaves:
            return leaves[name]
        case ast.UnaryOp(op=sign, operand=operand):
            return -part(operand) if isinstance(sign, ast.USub) else part(operand)
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            result = part(left) + (-part(right) if isinstance(sign, ast.Sub) else part(right))
        case ast.BinOp(left, ast.Mult() | ast.Div() as sign, right):
            result = part(left) * (1 / part(right) if isinstance(sign, ast.Div) else part(right))
        case ast.BinOp(left, ast.Pow(), right):
            result = _power(part(left), part(right))
        case ast.Call(func=ast.Name(id=name), args=given, keywords=[]) if name in _FUNCTIONS:
            counts, function = _FUNCTIONS[name]
            if name == "hyper":  # as SymPy prints it: hyper((a, b), (c,), z)
                given = [item for group in given for item in getattr(group, "elts", [group])]
            if len(given) not in counts:
                raise _Refusal(f"{name} has {len(given)} arguments; give it {counts[0]}")
            result = function(*map(part, given))
        case _:
            raise _Refusal("it is not one formula; use a point for decimals, and check the commas")
    return _moderate(result)


def _power(base: Expr, exponent: Expr) -> Expr:
    size = max((abs(number) for number in exponent.atoms(Rational)), default=1)
    # exp(n log b) turns into the exact power b^n.
    exact_power = base != sympy.E or exponent.has(sympy.log)
    if exact_power and (size > _LARGEST_EXPONENT or size * _bits(base, exponent) > _MOST_BITS):
        raise _Refusal(f"a power is enormous; keep exponents below {_LARGEST_EXPONENT}")
    whole = exponent.is_Integer or not exact_power
    return base ** (exponent if whole else safe_exponent(exponent))


def _bits(*expressions: Expr) -> int:
    fractions = set().union(*(expression.atoms(Rational) for expression in expressions))
    return max((max(abs(f.p), f.q).bit_length() for f in fractions), default=1)


def _moderate(expression: Expr) -> Expr:
    """Refuse a part that is undefined or enormous, before anything is built on it."""
    if expression.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
        raise _Refusal("it divides by zero or is infinite; correct it")
    exponents = [power.exp for power in expression.atoms(sympy.Pow) if power.exp.is_Number]
    enormous = _bits(expression) > _MOST_BITS or any(abs(e) > _LARGEST_EXPONENT for e in exponents)
    if not enormous and not expression.free_symbols:
        try:
            with working_digits(30):
                size = abs(value(expression, {}))
            enormous = size > 1e300 or 0 < size < 1e-300
        except Enormous:
            enormous = True
        except Undefined as reason:
            raise _Refusal(f"a part of it has no value, as {reason}; correct it") from None
    if enormous:
        raise _Refusal("a number in it is enormous; keep sizes between 1e-300 and 1e300")
    return expression
