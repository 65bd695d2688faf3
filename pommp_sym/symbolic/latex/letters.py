"""Symbols' names as mathematics. Ours may hold LaTeX; a user's never does."""

import re

from sympy import Symbol

from pommp_sym.display.escaping import escape, greek
from pommp_sym.symbolic.notation import MODEL_SYMBOLS, Letter

_MODEL = {"qbar": r"\bar{q}", "repair": "K_{r}"}
#: A command, with its argument if that is text; or else a bare word.
_WORD = re.compile(r"\\(?:text\w*|operatorname|mathrm)\{[^}]*\}|\\[A-Za-z]+|([A-Za-z]{2,})")
_SUBSCRIPTED = re.compile(r"([^\W\d_]+)(?:_?([0-9]+)|_([A-Za-z0-9]+))?")
_LETTER = re.compile(r"(?:\\[A-Za-z]+|[A-Za-z])(?:_\{[^{}]*\}|_\\?\w)?")


def is_users(symbol: Symbol) -> bool:
    return not isinstance(symbol, Letter) and symbol.name not in MODEL_SYMBOLS


def our_name(name: str) -> str:
    """Greek letters need no backslash, a long subscript needs no braces, and dx/dy is a slope."""
    name = re.sub(r"^d(\w+)/d(\w+)$", r"\\frac{d \1}{d \2}", name)
    name = re.sub(r"_([A-Za-z]{2,}|\d{2,})", r"_{\1}", name)
    return _WORD.sub(lambda word: _command(word[1]) if word[1] else word[0], name)


def _command(word: str) -> str:
    if word in ("ell", "infty") or (word.startswith("var") and greek(word[3:])):
        return "\\" + word
    return _MODEL.get(word) or greek(word) or word


def users_name(name: str) -> str:
    """A letter with a subscript if it reads as one, and otherwise the name as text."""
    if name in _MODEL:
        return _MODEL[name]
    parts = _SUBSCRIPTED.fullmatch(name)
    if not parts or not (greek(parts[1]) or re.fullmatch("[A-Za-z]", parts[1])):
        return rf"\text{{\textit{{{escape(name)}}}}}"
    letter, subscript = greek(parts[1]) or parts[1], parts[2] or parts[3]
    return f"{letter}_{{{subscript}}}" if subscript else letter


def letters_in(latex: str) -> set[str]:
    """Each letter with its subscript, less braces, so that two spellings of one compare equal."""
    without_text = re.sub(r"(?<!_\{)\\(text|operatorname|mathrm)\{[^}]*\}", "", latex)
    return {re.sub("[{}]", "", letter) for letter in _LETTER.findall(without_text)}
