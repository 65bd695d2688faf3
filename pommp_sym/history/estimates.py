"""From a summit of the likelihood to a model, and to estimates with their intervals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import special

from pommp_sym.distributions import FAMILIES, Array
from pommp_sym.history.constraints import parameter_names
from pommp_sym.history.maximum import Summit
from pommp_sym.model import Model
from pommp_sym.scalars import Number

#: Half the width of a 95% interval, in standard errors.
Z = float(special.ndtri(0.975))


class Estimate(NamedTuple):
    """`low` and `high` bound a 95% interval. What the history leaves undetermined is infinite."""

    value: float
    standard_error: float
    low: float
    high: float
    fixed: bool = False


class Costs(NamedTuple):
    K: Number
    m1: Number | None
    m2: Number | None


@dataclass(frozen=True)
class Fitted:
    """`covariance` is that of θ, or None. `given` has the user's exact values, by position in θ."""

    summit: Summit
    covariance: Array | None
    given: Mapping[int, Fraction]
    costs: Costs

    def _natural(self, theta: Array) -> list[float]:
        family, part = self.summit.likelihood.family, self.summit.likelihood.part
        states = (value for state in (0, 1) for value in family.values(theta[part(state)]))
        return [*states, float(special.expit(theta[-1]))]

    def _slopes(self) -> Array:
        """The derivative of each parameter with respect to its own θ."""
        *values, g = self._natural(self.summit.theta)
        return np.append(np.where(self.summit.likelihood.family.logged * 2, values, 1), g * (1 - g))

    def _model(self, values: list[float]) -> Model:
        *parameters, g = (self.given.get(i, value) for i, value in enumerate(values))
        likelihood = self.summit.likelihood
        f1, f2 = (FAMILIES[likelihood.family.name](*parameters[likelihood.part(s)]) for s in (0, 1))
        return Model(f1, f2, g, *self.costs)

    def model_at(self, theta: Array) -> Model:
        return self._model(self._natural(theta))

    def _rounded(self) -> list[float]:
        """To a thousandth of the least step that the history could notice, to read well."""
        summit = self.summit
        # Row i of the pseudo-inverse's square is the information on θ[i] with the rest known.
        steps = summit.likelihood.steps(summit.theta, summit.posterior)
        information = np.sum(np.linalg.pinv(steps, rcond=0) ** 2, axis=0)
        noticed = self._slopes() / np.sqrt(np.maximum(information, 1e-300))
        return [
            round(value, 3 - math.floor(math.log10(min(step, slope if logged else step))))
            for value, step, slope, logged in zip(
                self._natural(summit.theta),
                noticed,
                self._slopes(),
                [*summit.likelihood.family.logged * 2, True],
                strict=True,
            )
        ]

    def model(self) -> Model:
        return self._model(self._rounded())

    def estimates(self) -> dict[str, Estimate]:
        """The intervals are symmetric in θ, so they stay within each parameter's range."""
        theta = self.summit.theta
        errors = np.full(len(theta), np.inf)
        if self.covariance is not None:
            errors = np.sqrt(np.diag(self.covariance))
        lows, highs = self._natural(theta - Z * errors), self._natural(theta + Z * errors)
        rows = zip(self._rounded(), (errors * self._slopes()).tolist(), lows, highs, strict=True)
        estimates = [Estimate(*row) for row in rows]
        for state in self.summit.floored:
            # The floor is half an event; after none, three is the 95% limit.
            floor = estimates[state].value
            estimates[state] = Estimate(floor, math.sqrt(2) * floor, 0.0, 6 * floor)
        for i, value in self.given.items():
            estimates[i] = Estimate(float(value), 0.0, float(value), float(value), fixed=True)
        return dict(zip(parameter_names(self.summit.likelihood.family), estimates, strict=True))
