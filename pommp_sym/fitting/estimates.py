"""From a summit of the likelihood to a model, and to estimates with their intervals."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pommp_sym.distributions import Array
from pommp_sym.fitting.constraints import parameter_names
from pommp_sym.fitting.families import LOGIT, PLAIN, Link
from pommp_sym.fitting.intervals import reach
from pommp_sym.fitting.maximum import Summit
from pommp_sym.model import Model
from pommp_sym.scalars import Number


class Estimate(NamedTuple):
    """`low` and `high` bound a 95% interval. What the history leaves undetermined is infinite."""

    value: float
    standard_error: float
    low: float
    high: float
    fixed: bool = False


class GivenCosts(NamedTuple):
    """The arguments of `Model` that no history shows."""

    K: Number
    m1: Number | None
    m2: Number | None
    repair: Number = 0
    discount: Number | None = None

    @property
    def are_means(self) -> bool:
        return self.m1 is None and self.m2 is None


@dataclass(frozen=True)
class Fitted:
    """`covariance` is that of θ, or None. `given` has the user's exact values, by position in θ."""

    summit: Summit
    covariance: Array | None
    given: Mapping[int, Fraction]
    costs: GivenCosts

    @property
    def _links(self) -> list[Link]:
        return [*self.summit.likelihood.family.links * 2, LOGIT]

    def _natural(self, theta: Array) -> list[float]:
        return [float(link.value(t)) for link, t in zip(self._links, theta, strict=True)]

    def _slopes(self) -> Array:
        """The derivative of each parameter with respect to its own θ."""
        values = self._natural(self.summit.theta)
        return np.array([link.slope(v) for link, v in zip(self._links, values, strict=True)])

    def _model(self, values: list[float], **about: Any) -> Model:
        *parameters, g = (self.given.get(i, value) for i, value in enumerate(values))
        likelihood = self.summit.likelihood
        f1, f2 = (likelihood.family.with_parameters(parameters[likelihood.part(s)]) for s in (0, 1))
        return Model(f1, f2, g, *self.costs, **about)

    def model_at(self, theta: Array) -> Model:
        return self._model(self._natural(theta))

    def _rounded(self) -> list[float]:
        """To a thousandth of the least step that the history could notice, to read well."""
        summit = self.summit
        # Row i of the pseudo-inverse's square is the information on θ[i] with the rest known.
        steps = summit.likelihood.steps(summit.theta, summit.posterior)
        information = np.sum(np.linalg.pinv(steps, rcond=0) ** 2, axis=0)
        noticed = self._slopes() / np.sqrt(np.maximum(information, 1e-300))
        # A bounded parameter must not be rounded onto its bound.
        bounded = [link is not PLAIN for link in self._links]
        places = 3 - np.floor(
            np.log10(np.minimum(noticed, np.where(bounded, self._slopes(), np.inf)))
        )
        return [round(v, int(p)) for v, p in zip(self._natural(summit.theta), places, strict=True)]

    def model(self, warnings: Iterable[str] = (), percent: bool = False) -> Model:
        return self._model(self._rounded(), warnings=warnings, percent=percent)

    def _end(self, i: int, side: int) -> float:
        """Of the interval of θ[i]."""
        if self.covariance is None:
            return side * math.inf
        if (error := math.sqrt(self.covariance[i, i])) == 0:
            return float(self.summit.theta[i])
        steps = reach(self.summit, side * self.covariance[i] / error, i, profile=True)
        return float(self.summit.theta[i] + side * steps * error)

    def estimates(self) -> dict[str, Estimate]:
        positions = range(len(self.summit.theta))
        errors = np.full(len(positions), np.inf)
        if self.covariance is not None:
            errors = np.sqrt(np.diag(self.covariance))
        lows = self._natural(np.array([self._end(i, -1) for i in positions]))
        highs = self._natural(np.array([self._end(i, 1) for i in positions]))
        rows = zip(self._rounded(), (errors * self._slopes()).tolist(), lows, highs, strict=True)
        estimates = [Estimate(*row) for row in rows]
        for state in self.summit.floored:
            # The floor is half an event; after none, three is the 95% limit.
            value = estimates[state].value
            end = float(value > 0.5 and self._links[state] is LOGIT)
            limit = end + 6 * (value - end)
            limit = min(max(limit, 0), 1) if self._links[state] is LOGIT else limit
            error = math.sqrt(2) * abs(value - end)
            estimates[state] = Estimate(value, error, min(end, limit), max(end, limit))
        for i, given in self.given.items():
            estimates[i] = Estimate(float(given), 0.0, float(given), float(given), fixed=True)
        return dict(zip(parameter_names(self.summit.likelihood.family), estimates, strict=True))
