"""The paper's third and fourth devices, the matrix P, and equations (9) to (12).

States are q_i = g − i·step, down to q̄. A q̄ between grid points becomes a last state of its own.
From q, a cost x has probability w = q f1 + (1 − q) f2 and leads to q′ = g q f1 / w, with the
factor g that section 5 omits. Sharing w linearly between two states needs only Σw and Σw q′
over the costs that land between them, and both follow from running sums of f1 and f2.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pommp_sym.distributions import Array, Distribution
from pommp_sym.errors import InputError
from pommp_sym.model import TIE, Model
from pommp_sym.numeric.grid.devices import Grid, discrete_costs
from pommp_sym.numeric.linear import solve_linear
from pommp_sym.numeric.policies import always, cycle_result, discounted
from pommp_sym.results import Result
from pommp_sym.scalars import Real, to_mpf

_MOST_STATES = 4000


class Chain:
    """In floats, or with `digits` at mpmath's working precision. Both use the same costs."""

    def __init__(self, model: Model, grid: Grid, digits: int | None = None) -> None:
        self._model, self._grid, self._digits = model, grid, digits
        self._beliefs: list[Real] = []
        pair = model.in_control, model.out_of_control
        costs, widths = discrete_costs(pair, grid)
        p1, p2 = (self._probabilities(f, costs, w) for f, w in zip(pair, widths, strict=True))
        # Costs that are impossible in control end the cycle from every state.
        p1, p2 = p1[p1 > 0], p2[p1 > 0]
        with np.errstate(over="ignore"):
            ratios = p2.astype(float) / np.maximum(p1.astype(float), 5e-324)
        order = np.argsort(ratios)
        self._ratios = ratios[order]
        self._sums = [np.concatenate([[0], np.cumsum(p[order])]) for p in (p1, p2)]

    def number(self, value: Fraction) -> Real:
        return to_mpf(value) if self._digits else float(value)

    def _probabilities(self, f: Distribution, costs: Array, widths: Array) -> NDArray[Any]:
        kept = widths > 0
        weights = np.zeros(costs.size, dtype=object if self._digits else float)
        if self._digits:
            import mpmath

            weights[kept] = [mpmath.exp(f.precise_logpdf(mpmath.mpf(x))) for x in costs[kept]]
        else:
            weights[kept] = np.exp(f.logpdf(costs[kept]))
        weights = weights * widths
        if not 0 < weights.sum() < np.inf:
            raise InputError(f"the paper's grid cannot resolve {f}; use the default method")
        return np.asarray(weights / weights.sum())

    def states(self, qbar: Fraction) -> NDArray[Any]:
        g, step = self._model.exact.g, self._grid.belief_step
        count = -((qbar - g) // step)
        if count > _MOST_STATES:
            raise InputError(f"belief_step {float(step):g} needs {count} states; raise it")
        if count and g - (count - 1) * step - qbar < 1e-9 * step:
            count -= 1  # a sliver of a cell would only add rounding error
        self._beliefs += (self.number(g - i * step) for i in range(len(self._beliefs), count))
        return np.array([*self._beliefs[:count], self.number(qbar)])

    def matrix(self, qbar: Fraction) -> NDArray[Any]:
        """P: the probability of each move between states, without an investigation."""
        states = self.states(qbar)
        g, q = self.number(self._model.exact.g), states[:, None]
        linear = self._grid.interpolation == "linear"
        cuts = states[1:] if linear else np.append((states[:-1] + states[1:]) / 2, states[-1])
        cuts = (cuts if cuts.size else states).astype(float)

        beliefs = q.astype(float)
        with np.errstate(over="ignore"):
            excess = (float(g) - cuts) / np.maximum(cuts, 1e-300)
            # From the exact numbers, since a subtraction near g could decide a tie.
            excess[-1] = float(self._model.exact.g / qbar - 1) * (1 + TIE) if qbar else 1e300
            largest_ratios = np.minimum(excess * beliefs / (1 - beliefs), 1e308)
        ends = np.searchsorted(self._ratios, largest_ratios, side="right")
        mass1, mass2 = (np.diff(sums[ends], axis=1, prepend=0) for sums in self._sums)
        mass = q * mass1 + (1 - q) * mass2
        if not linear or states.size == 1:
            return np.asarray(mass)

        upper = (q * mass1 * g - mass * states[1:]) / (states[:-1] - states[1:])
        P = np.zeros((states.size, states.size), dtype=states.dtype)
        P[:, :-1] += upper
        P[:, 1:] += mass - upper
        return P

    def evaluate(self, qbar: Fraction) -> Result:
        """λ(q̄) on the grid. `error` is left at 0."""
        states, P = self.states(qbar), self.matrix(qbar)
        model, (A, B) = self._model, periods(P, states)
        result = cycle_result(model, qbar, A, B, 0 * A, "paper", self._digits)
        if model.exact.discount is not None:
            A, B = periods(P * self.number(model.exact.discount), states)
            result = discounted(model, result, A, B, 0 * A)
        return result if any(P[0] != 0) else always(result)


def periods(P: NDArray[Any], states: NDArray[Any]) -> tuple[Real, Real]:
    """A and B, from the first state. They have the precision of the arguments."""
    identity = np.eye(states.size) * (states * 0 + 1)
    visits = solve_linear((identity - P).T, identity[0])
    A, B = np.array([visits @ states, visits @ (1 - states)]).tolist()
    return A, B
