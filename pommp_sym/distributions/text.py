"""Distributions written as text: "normal(100, 5)" or "Normal(mean=100, sd=5)". Nothing is run."""

import re
from collections.abc import Iterator

from pommp_sym.distributions.base import Family
from pommp_sym.distributions.bounded import Beta, Triangular
from pommp_sym.distributions.counts import Bernoulli, Binomial, Poisson
from pommp_sym.distributions.location_scale import Laplace, Logistic, Normal, StudentT, Uniform
from pommp_sym.distributions.positive import (
    MOMENTS,
    ByMoments,
    Exponential,
    Gamma,
    Lognormal,
    Pareto,
    Power,
    Weibull,
)
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.scalars import typed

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
    family, arguments = _read(text)
    if issubclass(family, ByMoments) and tuple(arguments) == MOMENTS:
        return family.with_moments(**arguments)
    return family(*arguments.values())


def read_call(text: str) -> tuple[type[Family], dict[str, str]]:
    """The family that `text` names, and the text of each of its parameters, in order."""
    family, arguments = _read(text)
    if not issubclass(family, ByMoments) or tuple(arguments) != MOMENTS:
        return family, arguments
    texts = family.formulas_at(**arguments) or map(typed, parse(text).parameters.values())
    return family, dict(zip(family.parameter_names, texts, strict=True))


def _read(text: str) -> tuple[type[Family], dict[str, str]]:
    call = _CALL.fullmatch(text.strip()) if len(text) <= _LONGEST else None
    if call is None:
        raise InputError(f"cannot read {shown(text)}; write a distribution like normal(100, 5)")
    family = FAMILIES.get(call[1].lower().replace("-", "_"))
    if family is None:
        raise InputError(f"unknown family {shown(call[1])}; {suggestion(call[1], FAMILIES)}")

    names, usage = family.parameter_names, f"write {family.usage()}"
    pieces = list(split_arguments(call[2]))
    labels = {piece.rpartition("=")[0].strip().lower() for piece in pieces}
    if issubclass(family, ByMoments) and labels == set(MOMENTS):
        names = MOMENTS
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


def split_arguments(text: str) -> Iterator[str]:
    """The pieces between commas that are outside any brackets."""
    depth = start = 0
    for index, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            yield text[start:index].strip()
            start = index + 1
    yield text[start:].strip()
