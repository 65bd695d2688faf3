"""Distributions written as text: "normal(100, 5)" or "Normal(mean=100, sd=5)". Nothing is run."""

import re
from collections.abc import Iterator

from pommp_sym.distributions.base import Family
from pommp_sym.distributions.bounded import Beta, Triangular
from pommp_sym.distributions.counts import Bernoulli, Binomial, Poisson
from pommp_sym.distributions.location_scale import Laplace, Logistic, Normal, StudentT, Uniform
from pommp_sym.distributions.positive import Exponential, Gamma, Lognormal, Pareto, Power, Weibull
from pommp_sym.errors import InputError, shown, suggestion

FAMILIES: dict[str, type[Family]] = {
    family.name: family
    for family in (
        *(Normal, Uniform, Exponential, Gamma, Lognormal, Weibull, Power, Beta, Pareto),
        *(Triangular, StudentT, Laplace, Logistic, Poisson, Binomial, Bernoulli),
    )
}

_LONGEST = 2000
_CALL = re.compile(r"([\w.-]+)\s*\((.*)\)", re.DOTALL)


def parse(text: str) -> Family:
    family, arguments = read_call(text)
    return family(*arguments.values())


def read_call(text: str) -> tuple[type[Family], dict[str, str]]:
    """The family that `text` names, and the text of each argument, in the family's order."""
    call = _CALL.fullmatch(text.strip()) if len(text) <= _LONGEST else None
    if call is None:
        raise InputError(f"cannot read {shown(text)}; write a distribution like normal(100, 5)")
    family = FAMILIES.get(call[1].lower().replace("-", "_"))
    if family is None:
        raise InputError(f"unknown family {shown(call[1])}; {suggestion(call[1], FAMILIES)}")

    names = family.parameter_names
    usage = f"write {family.name}({', '.join(names)})"
    pieces = list(_split(call[2]))
    if len(pieces) != len(names) or not all(pieces):
        raise InputError(f"{shown(text)} has the wrong number of arguments; {usage}")
    arguments: dict[str, str] = {}
    for position, piece in zip(names, pieces, strict=True):
        label, named, value = piece.rpartition("=")
        name = label.strip().lower() if named else position
        if name not in names:
            raise InputError(f"{family.name} has no argument {shown(name)}; {usage}")
        if name in arguments:
            raise InputError(f"{shown(text)} gives {name} twice; {usage}")
        arguments[name] = value.strip()
    return family, {name: arguments[name] for name in names}


def _split(text: str) -> Iterator[str]:
    """The pieces between commas that are outside any brackets."""
    depth = start = 0
    for index, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            yield text[start:index].strip()
            start = index + 1
    yield text[start:].strip()
