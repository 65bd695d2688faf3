"""What the solvers return."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pommp_sym.display.record import Record
from pommp_sym.errors import AccuracyError
from pommp_sym.scalars import Real

Policy = Literal["threshold", "always", "never"]

_CRUDEST_SHARE = 0.05
_CANCELLATION = 10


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
    #: None without a discount.
    discounted_cost: Real = None
    #: The model's own, from which `error` gives the errors of the other figures.
    m1: float = field(default=0.0, repr=False, compare=False)
    discount: float | None = field(default=None, repr=False, compare=False)

    def _digits(self) -> int | None:
        return self.digits

    def _errors(self) -> dict[str, float]:
        return errors_of(self)


def errors_of(result: Result) -> dict[str, float]:
    """How far each figure may be out, by name.

    The cycle is known about as well, relatively, as the part of λ that depends on it. But a
    solver's errors in the periods in and out of control partly cancel in λ, so it gets a margin.
    """
    error, q = float(result.error), float(result.threshold)
    cost, length = float(result.average_cost), float(result.cycle_length)
    margin = 1 if result.method == "simulation" else _CANCELLATION
    share = min(margin * error / (abs(cost - result.m1) or 1), _CRUDEST_SHARE)
    was_typed = float(f"{q:.12g}") == q
    return {
        "threshold": 0 if was_typed else share * min(q, 1 - q),
        "average_cost": error,
        "cycle_length": share * length,
        "cycle_cost": (share * abs(cost) + error) * length,
        "discounted_cost": error if result.discount is None else error / (1 - result.discount),
    }


def minimised_cost(result: Result) -> float:
    """What `solve` minimises, as a cost a period: λ, or (1 − β) times the present value."""
    if result.discount is None:
        return float(result.average_cost)
    return float((1 - result.discount) * result.discounted_cost)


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

    `error` estimates the largest relative error of the periods and run lengths, and the absolute
    error of the probability.
    """

    false_alarm_probability: float
    periods_in_control: float
    periods_out_of_control: float
    arl_in_control: float
    arl_out_of_control: float
    error: float = 0.0

    def _errors(self) -> dict[str, float]:
        relative = {name: self.error * value for name, value in self._items() if name != "error"}
        return relative | {"false_alarm_probability": self.error}
