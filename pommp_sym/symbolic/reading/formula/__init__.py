"""Formulas and conditions as people type them, or as SymPy prints them. Nothing is executed.

`tokens` turns the text into source that holds only placeholders, operators and known functions.
Python's parser gives its syntax tree, from which `building` makes SymPy objects, within `limits`.
"""

import ast
from collections.abc import Callable, Mapping

from sympy import Basic, Expr, Symbol

from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.process_state import quietly
from pommp_sym.symbolic.effort import SECOND, attempt
from pommp_sym.symbolic.reading.formula.building import Builder
from pommp_sym.symbolic.reading.formula.limits import LONGEST, Refusal
from pommp_sym.symbolic.reading.formula.tokens import tokenise

_CALLS_A_CHARACTER = 100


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
    build: Callable[[Builder, ast.expr], Basic],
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
