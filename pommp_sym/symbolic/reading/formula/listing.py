"""A formula with named parts: "R = ...; 1 + R", or a derivation's printed table or JSON."""

import json
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, Symbol

from pommp_sym.errors import InputError, shown
from pommp_sym.symbolic.definitions import Definitions
from pommp_sym.symbolic.notation import Letter
from pommp_sym.symbolic.reading.formula import read_condition, read_formula
from pommp_sym.symbolic.reading.formula.limits import LONGEST
from pommp_sym.symbolic.reading.formula.tokens import plain_signs

_MOST_PARTS = 200
_VALID = "valid"
_TABLE = re.compile(r"^ *E\[T\]  +\S", re.MULTILINE)
_ROW = re.compile(r"^ *(\S+)  +(.*)", re.MULTILINE)
_NAME = r"[^\W\d]\w*'*"
_STATEMENT = re.compile(rf"(?:\s*({_NAME})\s*=(?!=))?(.*)", re.DOTALL)
_BETWEEN_STATEMENTS = re.compile(rf";|\n(?=[ \t]*{_NAME}[ \t]*=(?!=))")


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
