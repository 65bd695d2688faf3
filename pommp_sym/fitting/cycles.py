"""The likelihood of a history in the hidden two-state model.

Investigations cut the history into independent cycles. Out of control is absorbing, so a cycle of
n periods has only n + 1 hidden paths: its first k periods are in control, with probability
gᵏ(1 − g) for k < n and gⁿ for k = n. Its likelihood is

    Σₖ P(k) · f₁(x₁) ⋯ f₁(xₖ) · f₂(xₖ₊₁) ⋯ f₂(xₙ),

which two cumulative sums give without a loop over periods. When to investigate may depend on the
observations in any way: that adds a factor that is free of the parameters.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from pommp_sym.distributions import Array
from pommp_sym.records import History


class Posterior(NamedTuple):
    """What the history says of its hidden states.

    `weights` holds, for each state, its probability at each observation. `stays` and `changes`
    are the expected numbers of periods in control and of falls out of control.
    """

    log_likelihood: float
    weights: tuple[Array, Array]
    stays: float
    changes: float


class Cycles:
    """A history cut at its investigations. `x` holds the observations that are not missing."""

    def __init__(self, history: History) -> None:
        self.periods = len(history.observations)
        self.seen = np.flatnonzero(~np.isnan(history.observations))
        self.x = history.observations[self.seen]
        self.sizes = history.take(self.seen).sizes
        #: Equal observations have equal ranks.
        self.ranks = np.unique(self.x, return_inverse=True)[1]
        self.starts = np.union1d(0, np.flatnonzero(history.investigated))
        self.lengths = np.diff(self.starts, append=self.periods)
        # Cycles of like length share a rectangle, one to a column, padded with an extra period
        # that has no observation. Summing a cycle apart from the others keeps it accurate.
        self._blocks = []
        sizes = np.ceil(np.log2(self.lengths))
        for size in np.unique(sizes):
            starts, n = self.starts[sizes == size], self.lengths[sizes == size]
            k = np.arange(n.max() + 1)[:, None]
            self._blocks.append((np.where(k < n, starts + k, self.periods)[:-1], k, n))

    def posterior(self, log_f1: Array, log_f2: Array, logit_g: float) -> Posterior:
        log_g, log_change = special.log_expit(logit_g), special.log_expit(-logit_g)
        first, second, w1, w2 = np.zeros((4, self.periods + 1))
        first[self.seen], second[self.seen] = log_f1, log_f2
        total = changes = 0.0
        for index, k, n in self._blocks:
            paths = k * log_g + np.where(k < n, log_change, np.where(k == n, 0, -np.inf))
            paths[1:] += np.cumsum(first[index], axis=0)
            paths[:-1] += np.cumsum(second[index[::-1]], axis=0)[::-1]
            peak = paths.max(axis=0)
            p = np.exp(paths - peak)
            mass = p.sum(axis=0)
            p /= mass
            total += float(np.sum(peak + np.log(mass)))
            # Each from its own end, since 1 − w would round a tiny weight to noise.
            w1[index] = np.cumsum(p[:0:-1], axis=0)[::-1]
            w2[index] = np.cumsum(p[:-1], axis=0)
            changes += float(w2[index[n - 1, np.arange(len(n))]].sum())
        return Posterior(total, (w1[self.seen], w2[self.seen]), float(w1[:-1].sum()), changes)
