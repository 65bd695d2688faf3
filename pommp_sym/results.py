"""What the solvers return, and how a result shows itself."""

import html
import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple

from pommp_sym.errors import AccuracyError
from pommp_sym.scalars import Real

Policy = Literal["threshold", "always", "never"]


@dataclass(frozen=True, repr=False)
class Record:
    """Base of the results: a table in a terminal and in Jupyter, and a dict for JSON.

    A field declared with `repr=False` is left out of all three.
    """

    def as_dict(self) -> dict[str, Any]:
        """The fields as strict JSON: infinity is None, and an mpmath number is a string."""
        return {name: plain(value, self._digits()) for name, value in self._items()}

    def _digits(self) -> int | None:
        return None

    def _items(self) -> list[tuple[str, Any]]:
        return [(item.name, getattr(self, item.name)) for item in fields(self) if item.repr]

    def _rows(self) -> list[tuple[str, str]]:
        """Names and values, as a person should read them."""
        return [
            (name, readable(value, 2 if name == "error" else self._digits() or 12))
            for name, value in self._items()
            if value is not None
        ]

    def __str__(self) -> str:
        rows = self._rows()
        width = max(len(name) for name, _ in rows)
        return "\n".join(f"{name:<{width}}  {text}" for name, text in rows)

    def __repr__(self) -> str:
        return f"{type(self).__name__}\n  " + str(self).replace("\n", "\n  ")

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th>{html.escape(name)}</th><td style="text-align: left">{html.escape(text)}'
            "</td></tr>"
            for name, text in self._rows()
        )
        return f"<table>{rows}</table>"


def readable(value: Any, digits: int = 12) -> str:
    if hasattr(value, "_mpf_"):
        import mpmath

        return str(mpmath.nstr(value, digits))
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def plain(value: Any, digits: int | None = None) -> Any:
    """`value` in the types that strict JSON has."""
    if isinstance(value, Record):
        return value.as_dict()
    if hasattr(value, "_mpf_"):
        return readable(value, digits or 30) if math.isfinite(value) else None
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {name: plain(item, digits) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, digits) for item in value]
    return value


class SearchPoint(NamedTuple):
    """One measurement of the Fibonacci search, and the region of uncertainty it was made in."""

    low: Real
    high: Real
    threshold: Real
    average_cost: Real


@dataclass(frozen=True, repr=False)
class Result(Record):
    """A policy and its long-run cost.

    `average_cost` is λ = E[C]/E[T], `cycle_length` is E[T] and `cycle_cost` is E[C], with K.
    `error` estimates the distance of `average_cost` from the continuous problem's; for a
    simulation it is the standard error. "Never" has threshold 0 and an infinite cycle, and
    `reason` says why a policy is "never" or "always". `trace` is the paper's Fibonacci search.

    With a discount β, `discounted_cost` is the present value of all costs, and `error` covers
    (1 − β) times it too. The other figures are those of the same threshold, undiscounted.
    """

    threshold: Real
    average_cost: Real
    cycle_length: Real
    cycle_cost: Real
    error: Real
    method: str
    policy: Policy = "threshold"
    reason: str | None = None
    trace: tuple[SearchPoint, ...] = field(default=(), repr=False)
    digits: int | None = field(default=None, repr=False)
    discounted_cost: Real | None = None

    def _digits(self) -> int | None:
        return self.digits


def best_within(largest_error: float, compute: Callable[[], Result]) -> Result:
    """The result, or the best estimate of a solver that fell short, if its error is acceptable."""
    try:
        return compute()
    except AccuracyError as shortfall:
        best = shortfall.best
        if isinstance(best, Result) and best.error <= largest_error:
            return best
        raise


@dataclass(frozen=True, repr=False)
class Characteristics(Record):
    """How a threshold behaves, whatever the costs.

    The first three describe one cycle. The average run lengths (ARL) are the periods to an
    alarm if the process stays in one state throughout.
    """

    false_alarm_probability: float
    periods_in_control: float
    periods_out_of_control: float
    arl_in_control: float
    arl_out_of_control: float
