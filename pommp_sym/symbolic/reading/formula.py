"""Formulas and conditions as people type them, or as SymPy prints them. Nothing is executed.

`tokenise` turns the text into source that holds only placeholders, operators and known functions.
Python's parser gives its syntax tree, from which `Builder` makes SymPy objects.
"""

import ast
import contextlib
import json
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from itertools import pairwise
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, Rational, Symbol

from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.process_state import quietly
from pommp_sym.scalars import exact
from pommp_sym.symbolic.effort import SECOND, attempt
from pommp_sym.symbolic.evaluation.substitution import Definitions
from pommp_sym.symbolic.notation import Letter
from pommp_sym.symbolic.reading.formula_functions import (
    DEEPEST,
    EVERYDAY,
    FUNCTIONS,
    LONGEST,
    Refusal,
    function_name,
    power,
    refuse_infinite,
    vet,
)

_CALLS_A_CHARACTER = 100
_LONGEST_NAME = 30
_LONGEST_NUMBER = 800
_CONSTANTS = {
    **{"pi": sympy.pi, "e": sympy.E, "E": sympy.E, "EulerGamma": sympy.EulerGamma},
    **{"True": sympy.true, "False": sympy.false, "oo": sympy.oo},
}
_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∗∙", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict(zip("[]{}", "()()", strict=True))
    | dict.fromkeys("\u200b\u2060\ufeff", "")
    | {"^": "**", "π": "pi", "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!="}
)
# As words, & and | bind less tightly than a comparison, which is what people mean by them.
_OPERATORS = {
    **{sign: sign for sign in ("+", "-", "*", "/", "**", "(", ")", ",")},
    **{sign: sign for sign in ("<", "<=", ">", ">=", "==", "!=", "and", "or", "not")},
    **{"=": "==", "&": "and", "&&": "and", "|": "or", "||": "or", "~": "not"},
}
_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?P<name>[^\W\d]\w*'*)"
    r"|\*\*|[<>=!]=|&&|\|\||\S"
)
_RELATIONS = {
    **{ast.Lt: sympy.Lt, ast.LtE: sympy.Le, ast.Gt: sympy.Gt, ast.GtE: sympy.Ge},
    **{ast.Eq: sympy.Eq, ast.NotEq: sympy.Ne},
}
_NOT_ONE_FORMULA = "it is not one formula; use a point for decimals, and check the commas"
_MOST_PARTS = 200
_VALID = "valid"
_TABLE = re.compile(r"^ *E\[T\]  +\S", re.MULTILINE)
_ROW = re.compile(r"^ *(\S+)  +(.*)", re.MULTILINE)
_NAME = r"[^\W\d]\w*'*"
_STATEMENT = re.compile(rf"(?:\s*({_NAME})\s*=(?!=))?(.*)", re.DOTALL)
_BETWEEN_STATEMENTS = re.compile(rf";|\n(?=[ \t]*{_NAME}[ \t]*=(?!=))")


def read_formula(text: str, names: Mapping[str, Symbol], *, open_names: bool = False) -> Expr:
    """`text` as an expression in `names`. With `open_names`, any other name is a new symbol."""
    return _read(text, names, open_names, Builder.formula)


def read_condition(text: str, names: Mapping[str, Symbol]) -> Basic:
    """`text` as comparisons, which may be chained and joined by and, or and not."""
    return _read(text, names, False, Builder.condition)


def _read(
    text: str,
    names: Mapping[str, Symbol],
    open_names: bool,
    build: Callable[["Builder", ast.expr], Basic],
) -> Basic:
    try:
        if len(text) > LONGEST:
            raise Refusal(f"it is over {LONGEST:,} characters long; shorten it")
        source, leaves = tokenise(text, names)
        tree = _parse(source)
        effort = SECOND + _CALLS_A_CHARACTER * len(text)
        result = attempt(lambda: build(Builder(leaves), tree), effort)
        if result is None:
            raise Refusal("it is too involved, or compares numbers that are not real; simplify it")
        unknown = sorted(symbol.name for symbol in result.free_symbols - set(names.values()))
        if unknown and not open_names:
            raise Refusal(f"unknown name {shown(unknown[0])}; {suggestion(unknown[0], names)}")
    except Refusal as refusal:
        raise InputError(f"cannot read {shown(text)}: {refusal}") from None
    return result


def _parse(source: str) -> ast.expr:
    try:
        with quietly():
            return ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise Refusal(
            "it is incomplete or nested too deeply; check its brackets and operators"
        ) from None


def plain_signs(text: str) -> str:
    with contextlib.suppress(UnicodeError):  # under an ASCII locale, pasted signs come as bytes
        text = text.encode(errors="surrogateescape").decode()
    text = re.sub("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^(\g<0>)", text)
    text = re.sub(r"q[\u0304\u0305¯]|\bq_bar\b|\\bar\s*\{q\}", " qbar ", text)
    text = re.sub(r"_\{(\w+)\}", r"_\1", text)
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS)
    text = re.sub(r"√\s*([\w.]+)", r" sqrt(\1)", text).replace("√", " sqrt")
    return re.sub(r"\bm_([12])\b", r"m\1", text)


def tokenise(text: str, names: Mapping[str, Symbol]) -> tuple[str, dict[str, Basic]]:
    """Source in which each number and variable is a placeholder, and what those stand for."""
    pieces: list[str] = []
    leaves: dict[str, Basic] = {}
    tokens = list(_TOKEN.finditer(plain_signs(text)))
    for token, following in zip(tokens, [*tokens[1:], None], strict=False):
        word = token[0]
        called = following is not None and following[0] == "("
        after_value = bool(pieces) and (pieces[-1] == ")" or pieces[-1] in leaves)
        if word in _OPERATORS:
            piece = _OPERATORS[word]
        elif not token.lastgroup:
            raise Refusal(f"{shown(word)} is not allowed; use numbers, names and + - * / ^ ( )")
        elif token["number"] and after_value:
            raise Refusal(f"an operator is missing before {shown(word)}; add one, such as *")
        elif called and (function := _function(word, names)):
            piece = function
        else:
            piece = f"_{len(leaves)}"
            leaves[piece] = _number(word) if token["number"] else _name(word, names, called)
        if after_value and (word == "(" or word not in _OPERATORS):
            if pieces[-2:-1] == ["/"] and pieces[-1] in leaves:
                raise Refusal("a/b c can be read in two ways; add brackets or *")
            pieces.append("*")
        pieces.append(piece)
    return " ".join(pieces), leaves


def _function(word: str, names: Mapping[str, Symbol]) -> str | None:
    function = function_name(word)
    if function and type(names.get(word)) is Symbol:
        raise Refusal(f"{word} is both a parameter and a function; write {word}*(...) or rename it")
    return function


def _number(word: str) -> Basic:
    if len(word) > _LONGEST_NUMBER:
        raise Refusal(f"a number is over {_LONGEST_NUMBER} characters long; shorten it")
    try:
        return Rational(exact(word, "a number in it"))
    except InputError as error:
        raise Refusal(error) from None


def _name(word: str, names: Mapping[str, Symbol], called: bool) -> Basic:
    if word in names:
        return names[word]
    if word in _CONSTANTS:
        return _CONSTANTS[word]
    if word.lower() in EVERYDAY:
        raise Refusal(f"{word} needs brackets; write {word}(...)")
    if called and len(word) > 1:
        raise Refusal(f"unknown function {shown(word)}; {suggestion(word, EVERYDAY)}")
    if word.lower() in ("inf", "infinity", "nan"):
        raise Refusal(f"{word} is not a finite number; give one that is")
    if len(word) > _LONGEST_NAME:
        raise Refusal(f"a name is over {_LONGEST_NAME} characters long; shorten it")
    return Symbol(word)


class Builder:
    """`leaves` are the numbers and symbols that the tree's placeholders stand for."""

    def __init__(self, leaves: Mapping[str, Basic]) -> None:
        self._leaves = leaves
        self._vetted: set[Basic] = set()
        self._depth = 0

    def formula(self, node: ast.expr) -> Expr:
        result = self._value(node)
        refuse_infinite(result)
        return result

    def condition(self, node: ast.expr) -> Basic:
        result = self._part(node)
        if isinstance(result, Expr):
            raise Refusal("a condition is missing; write a comparison, such as qbar >= g/2")
        return result

    def _value(self, node: ast.expr) -> Expr:
        """A formula, or infinity."""
        result = self._part(node)
        if not isinstance(result, Expr):
            raise Refusal("it has a condition where a value belongs; put that in a Piecewise")
        return result

    def _part(self, node: ast.expr) -> Basic:
        self._depth += 1
        if self._depth > DEEPEST:
            raise Refusal(f"it is nested over {DEEPEST} deep; simplify it")
        result = self._built(node)
        vet(result, self._vetted)
        self._depth -= 1
        return result

    def _built(self, node: ast.expr) -> Basic:
        match node:
            case ast.Name(id=name) if name in self._leaves:
                return self._leaves[name]
            case ast.UnaryOp(ast.USub(), operand):
                return -self._value(operand)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._value(operand)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return sympy.Add(*self._terms(node))
            case ast.BinOp(left, ast.Mult(), right):
                return self.formula(left) * self.formula(right)
            case ast.BinOp(left, ast.Div(), right):
                return self.formula(left) / self.formula(right)
            case ast.BinOp(left, ast.Pow(), right):
                return power(self.formula(left), self.formula(right))
            case ast.Call(ast.Name(id=name), arguments, []) if name not in self._leaves:
                return self._call(name, arguments)
            case ast.Compare(first, signs, others):
                sides = pairwise(map(self._value, [first, *others]))
                links = zip(signs, sides, strict=True)
                return sympy.And(*(_RELATIONS[type(sign)](*pair) for sign, pair in links))
            case ast.BoolOp(word, operands):
                join = sympy.And if isinstance(word, ast.And) else sympy.Or
                return join(*map(self.condition, operands))
            case ast.UnaryOp(ast.Not(), operand):
                return sympy.Not(self.condition(operand))
        raise Refusal(_NOT_ONE_FORMULA)

    def _terms(self, node: ast.expr) -> list[Expr]:
        """A long sum is a deep tree, but is not nested."""
        terms = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            term = self.formula(node.right)
            terms.append(-term if isinstance(node.op, ast.Sub) else term)
            node = node.left
        return [self.formula(node), *terms]

    def _call(self, name: str, arguments: list[ast.expr]) -> Basic:
        match name, arguments:
            case "Piecewise", [_, *_]:
                return sympy.Piecewise(*map(self._case, arguments))
            case "Integral" | "Sum" | "Product", [body, *limits] if limits:
                return getattr(sympy, name)(self.formula(body), *map(self._limits, limits))
            case "hyper", [above, below, z]:
                return sympy.hyper(self._list(above), self._list(below), self.formula(z))
            case "hyper", [_, _, _, _]:
                return self._call("hyp2f1", arguments)
            case "Eq" | "Ne", [left, right]:
                return getattr(sympy, name)(self._value(left), self._value(right))
        if name not in FUNCTIONS or len(arguments) not in FUNCTIONS[name].counts:
            raise Refusal(f"{name} cannot have {len(arguments)} arguments; check the commas")
        return FUNCTIONS[name].build(*map(self.formula, arguments))

    def _case(self, node: ast.expr) -> tuple[Expr, Basic]:
        match node:
            case ast.Tuple([piece, when]):
                return self._value(piece), self.condition(when)
        raise Refusal("a case is not a pair; write Piecewise((value, condition), (value, True))")

    def _limits(self, node: ast.expr) -> tuple[Expr, Expr, Expr]:
        match node:
            case ast.Tuple([name, low, high]) if (variable := self.formula(name)).is_Symbol:
                return variable, self._value(low), self._value(high)
        raise Refusal("a sum or an integral lacks its limits; write (variable, low, high)")

    def _list(self, node: ast.expr) -> list[Expr]:
        return list(map(self.formula, node.elts if isinstance(node, ast.Tuple) else [node]))


class Listing(NamedTuple):
    """`expression` is in terms of `definitions`, and is claimed where `valid` is true."""

    expression: Expr
    definitions: Definitions
    valid: Basic


def read_listing(text: str, names: Mapping[str, Symbol], wanted: Collection[str]) -> Listing:
    """The last statement of `text`; or, of a table or JSON, the row with a name in `wanted`."""
    rows = _printed_rows(text)
    if rows is None:
        return _typed(text, names)
    for name in map(_plain_names, wanted):
        if name in rows:
            earlier = list(rows)[: list(rows).index(name)]
            # Our letters are told from a user's parameter, or a function, of the same name.
            parts = {Letter(part): rows[part] for part in earlier}
            return _listing(rows[name], parts, rows.get(_VALID), names)
    raise InputError(f"the derivation has no {' or '.join(wanted)}; check another quantity")


def _printed_rows(text: str) -> dict[str, str] | None:
    if re.match(r'\s*\{\s*"', text):
        try:
            return {name: item for name, item in json.loads(text).items() if isinstance(item, str)}
        except (ValueError, RecursionError):
            raise InputError(f"cannot read {shown(text)} as JSON; copy all of it") from None
    return dict(_ROW.findall(_plain_names(text))) if _TABLE.search(text) else None


def _typed(text: str, names: Mapping[str, Symbol]) -> Listing:
    pieces = [piece for piece in _BETWEEN_STATEMENTS.split(_plain_names(text)) if piece.strip()]
    statements = [_STATEMENT.findall(piece)[0] for piece in pieces]
    valid = " and ".join(f"({meaning})" for name, meaning in statements if name == _VALID)
    *named, (_, last) = [pair for pair in statements if pair[0] != _VALID] or [("", "")]
    parts: dict[Symbol, str] = {}
    for name, meaning in named:
        if not name:
            raise InputError(f"{shown(meaning)} has no name; write NAME = before all but the last")
        if name in names or Symbol(name) in parts:
            raise InputError(f"{shown(name)} already has a meaning; give the part another name")
        parts[Symbol(name)] = meaning
    return _listing(last, parts, valid, names)


def _listing(
    result: str, parts: Mapping[Symbol, str], valid: str | None, names: Mapping[str, Symbol]
) -> Listing:
    """Only the parts that are needed are read, each in terms of those before it."""
    if len(parts) > _MOST_PARTS:
        raise InputError(f"the formula has over {_MOST_PARTS} named parts; shorten it")
    known = {part.name: part for part in parts}
    expression = read_formula(result, {**names, **known})
    condition = read_condition(valid, {**known, **names}) if valid else sympy.true
    needed = expression.free_symbols | condition.free_symbols
    definitions = {}
    for part in reversed(list(parts)):
        del known[part.name]
        if part in needed:
            definitions[part] = read_formula(parts[part], {**names, **known})
            needed |= definitions[part].free_symbols
    return Listing(expression, dict(reversed(definitions.items())), condition)


def _plain_names(text: str) -> str:
    """Names such as E[T] and dλ/dq̄, as single words."""
    if len(text) > LONGEST:
        raise InputError(f"the formula is over {LONGEST:,} characters long; shorten it")
    text = plain_signs(text).replace("λ", "lambda")
    text = re.sub(r"\bE\(([TC])\)", r"E_\1", text)
    return re.sub(r"\bdlambda/d ?qbar", "dlambda_dqbar", text)
