"""The numbers of a model that a study may vary, and the values that it gives them."""

import math
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from pommp_sym.distributions import Family
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.model import Model
from pommp_sym.scalars import exact, typed, whole

MOST_POINTS = 1_000_000

_STATES = ("in_control", "out_of_control")
_GREEK = {"sigma": "sd", "mu": "mean"}
_SYMBOLS = {"g": "g", "K": "K", "m1": "m_1", "m2": "m_2", "repair": "K_r", "discount": r"\beta"}
_LETTERS = {"sd": r"\sigma", "sigma": r"\sigma", "mean": r"\mu", "mu": r"\mu", "n": "n", "p": "p"}


class Parameter(NamedTuple):
    """`key` is an argument of the model or, if there are `states`, of their distributions."""

    key: str
    states: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.states[0]}.{self.key}" if len(self.states) == 1 else self.key

    @property
    def label(self) -> str:
        """For LaTeX and for Matplotlib."""
        if not self.states:
            return f"${_SYMBOLS[self.key]}$"
        indices = [_STATES.index(state) + 1 for state in self.states]
        if self.key in _LETTERS:
            return "$" + " = ".join(f"{_LETTERS[self.key]}_{i}" for i in indices) + "$"
        return f"{self.key} of " + " and ".join(f"$f_{i}$" for i in indices)


def parameters_of(model: Model) -> list[Parameter]:
    """A name that both distributions have stands for both together."""
    keys = [
        f.parameter_names if isinstance(f, Family) else ()
        for f in (model.in_control, model.out_of_control)
    ]
    return [
        *map(Parameter, _SYMBOLS),
        *(
            Parameter(key, (state,))
            for state, own in zip(_STATES, keys, strict=True)
            for key in own
        ),
        *(Parameter(key, _STATES) for key in keys[0] if key in keys[1]),
    ]


def find_parameters(model: Model, names: Iterable[object]) -> list[Parameter]:
    known = {parameter.name.lower(): parameter for parameter in parameters_of(model)}
    found: list[Parameter] = []
    for name in names:
        state, key = _state_and_key(str(name))
        if all(parameter.key != key for parameter in known.values()):
            key = _GREEK.get(key, key)
        alone = [p for p in known.values() if not state and p.key == key]
        parameter = known.get(f"{state}.{key}" if state else key) or next(iter(alone), None)
        if parameter is None:
            if state in _STATES and not isinstance(getattr(model, state), Family):
                raise InputError(
                    f"cannot vary {shown(name)}, since {getattr(model, state)} is not a named "
                    f"family; write it as text, or vary one of {', '.join(_SYMBOLS)}"
                )
            hint = suggestion(str(name), (p.name for p in known.values()))
            raise InputError(f"the model has no parameter {shown(name)}; {hint}")
        for earlier in found:
            shared = set(earlier.states) & set(parameter.states) or not parameter.states
            if earlier.key == parameter.key and shared:
                raise InputError(f"{parameter.name} is varied twice; give its values once")
        found.append(parameter)
    return found


def _state_and_key(name: str) -> tuple[str, str]:
    """A Python keyword cannot have a dot, so f2_sd and sd2 also stand for out_of_control.sd."""
    name = name.strip().lower().replace("-", "_")
    for number, state in enumerate(_STATES, 1):
        found = re.fullmatch(rf"(?:{state}|f{number})[._]+(\w+)|(?!m_?\d)([a-z]+)_?{number}", name)
        if found:
            return state, found[1] or found[2]
    return "", name.replace("m_", "m")


def changed(model: Model, values: Mapping[Parameter, Fraction]) -> Model:
    """All changes are made at once, since a model that is half changed may be invalid."""
    texts = {p: typed(value) for p, value in values.items()}  # an error then shows 1.5, not 3/2
    changes: dict[str, Any] = {p.key: text for p, text in texts.items() if not p.states}
    for state in _STATES:
        if own := {p.key: text for p, text in texts.items() if state in p.states}:
            changes[state] = getattr(model, state).replace(**own)
    return model.replace(**changes)


def read_values(given: Any, name: str) -> list[Fraction]:
    """Numbers; or text, with commas between numbers and ranges LOW:HIGH:COUNT[:log]."""
    if isinstance(given, str):
        listed = given.strip().strip("[](){}, ")
        items: Iterable[Any] = listed.split(",") if listed else ()
    elif isinstance(given, Iterable) and getattr(given, "shape", None) != ():
        items = given
    else:
        items = [given]
    values: list[Fraction] = []
    for item in items:
        is_range = isinstance(item, str) and ":" in item
        values += _range(item, name) if is_range else [_number(item, name)]
        if len(values) > MOST_POINTS:
            raise InputError(f"{name} has more than {MOST_POINTS:,} values; give fewer")
    if not values:
        raise InputError(f"{name} has no values; give some, such as 10,20,40 or 10:40:7")
    return list(dict.fromkeys(values))


def _number(item: Any, name: str) -> Fraction:
    try:
        return exact(item, name)
    except InputError:
        raise InputError(
            f"a value of {name} is {shown(item)}; give finite numbers, such as 10,20,40, "
            "or a range LOW:HIGH:COUNT"
        ) from None


def _range(text: str, name: str) -> list[Fraction]:
    parts = [part.strip().lower() for part in text.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(
            f"cannot read the range {shown(text)} of {name}; write LOW:HIGH:COUNT, such as "
            "10:40:7, and add :log for equal ratios"
        )
    low, high = (exact(part, f"an end of the range of {name}") for part in parts[:2])
    steps = whole(parts[2], f"the COUNT in {name}'s LOW:HIGH:COUNT", 2, MOST_POINTS) - 1
    if not parts[3:]:
        return [low + (high - low) * i / steps for i in range(steps + 1)]
    if min(low, high) <= 0:
        raise InputError(f"the range {shown(text)} of {name} has :log; give two ends above 0")
    start, stop = math.log(low), math.log(high)
    inner = (math.exp(start + (stop - start) * i / steps) for i in range(1, steps))
    return [low, *(Fraction(f"{value:.12g}") for value in inner), high]
