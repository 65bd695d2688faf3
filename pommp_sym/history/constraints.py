"""The family and the parameters that the user has fixed."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import special

from pommp_sym.distributions import FAMILIES, Family, as_distribution
from pommp_sym.errors import InputError, shown, suggestion
from pommp_sym.history.families import ESTIMABLE, Estimable
from pommp_sym.scalars import Number, exact, positive

STATES = ("in_control", "out_of_control")


def parameter_names(family: Estimable) -> list[str]:
    """In the order of θ."""
    return [*(f"{state}.{name}" for state in STATES for name in family.parameter_names), "g"]


@dataclass(frozen=True)
class Constraints:
    """`family` is None if any will do. `values` has names such as "in_control.sd" and "g"."""

    family: Estimable | None
    values: dict[str, Fraction]

    def of(self, family: Estimable) -> dict[int, Fraction]:
        """By position in θ. A family that is fitted only for comparison shares only g."""
        return {
            i: self.values[name]
            for i, name in enumerate(parameter_names(family))
            if name in self.values and (family is self.family or name == "g")
        }

    def held(self, family: Estimable) -> dict[int, float]:
        """The same, as values of θ."""
        transforms = [np.log if logged else float for logged in family.logged * 2] + [special.logit]
        return {i: float(transforms[i](float(value))) for i, value in self.of(family).items()}


def read_constraints(
    family: str | None,
    distributions: tuple[Any, Any],
    fixed: Mapping[str, Number] | None,
    g: Number | None,
) -> Constraints:
    if not isinstance(fixed, Mapping | None):
        raise InputError(f'fixed is {shown(fixed)}; give a dict such as {{"in_control.sd": 5}}')
    names = [] if family is None else [str(family).strip().lower()]
    pairs: list[tuple[str, Any]] = [] if g is None else [("g", g)]
    for state, given in zip(STATES, distributions, strict=True):
        if given is not None:
            f = as_distribution(given, state)
            names.append(f.name if isinstance(f, Family) else str(f))
            if isinstance(f, Family):
                pairs += [(f"{state}.{name}", value) for name, value in f.parameters.items()]
    for key, value in (fixed or {}).items():
        state, _, name = str(key).strip().lower().rpartition(".")
        states = [state.replace("-", "_")] if state else STATES
        pairs += (
            [("g", value)]
            if (state, name) == ("", "g")
            else [(f"{s}.{name}", value) for s in states]
        )
    chosen = _family(names, {name.rpartition(".")[2] for name, _ in pairs} - {"g"})

    values: dict[str, Fraction] = {}
    for name, value in pairs:
        known = parameter_names(chosen) if chosen else ["g"]
        if name not in known:
            raise InputError(f"there is no parameter {shown(name)}; {suggestion(name, known)}")
        if name in values:
            raise InputError(f"{name} is fixed twice; give it once")
        signed = (
            not chosen or name.rpartition(".")[2] not in FAMILIES[chosen.name].positive_parameters
        )
        values[name] = (exact if signed else positive)(value, name)
    return Constraints(chosen, values)


def _family(names: list[str], parameters: set[str]) -> Estimable | None:
    for name in names:
        if name not in ESTIMABLE:
            raise InputError(f"cannot fit the family {shown(name)}; {suggestion(name, ESTIMABLE)}")
        if name != names[0]:
            raise InputError(f"both {names[0]} and {name} are given; the states share one family")
    if names or not parameters:
        return ESTIMABLE[names[0]] if names else None
    having = [f for f in ESTIMABLE.values() if parameters <= set(f.parameter_names)]
    if len(having) > 1 and having[0].name != "normal":
        choices = " or ".join(f.name for f in having)
        raise InputError(f"the fixed parameters could be those of {choices}; give the family")
    return having[0] if having else ESTIMABLE["normal"]
