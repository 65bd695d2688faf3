"""From typed or pasted text to Python source in which no name or number of the user's is left."""

import contextlib
import re
import unicodedata
from collections.abc import Mapping

import sympy
from sympy import Basic, Rational, Symbol

from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.scalars import exact
from pommp_sym.symbolic.reading.formula.functions import EVERYDAY, function_name
from pommp_sym.symbolic.reading.formula.limits import Refusal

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
