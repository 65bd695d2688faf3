"""The distributions of an observation: families written as text, and SciPy's objects."""

from pommp_sym.distributions.base import Array, Distribution, Family, Role
from pommp_sym.distributions.text import FAMILIES, parse, read_call
from pommp_sym.errors import InputError

__all__ = [
    "FAMILIES",
    "Array",
    "Distribution",
    "Family",
    "Role",
    "as_distribution",
    "parse",
    "read_call",
]


def as_distribution(given: object, role: str) -> Distribution:
    """Whatever the user gave for `role`, as a Distribution."""
    if isinstance(given, Distribution):
        return given
    try:
        if isinstance(given, str):
            return parse(given)
        from pommp_sym.distributions.scipy_adapter import from_scipy

        return from_scipy(given)
    except InputError as error:
        raise InputError(f"{role}: {error}") from None
