"""A second route to the continuous problem, which shares no code with the package's solvers.

Observations are put in many small bins by SciPy's distribution functions, beliefs on a grid with
linear interpolation, and the optimum is found by policy iteration.
"""

import numpy as np
from scipy import special

from tests.distributions.twins import frozen


def outcomes(f1, f2, bins):
    """The probabilities of each bin in both states, in the order of their ratio."""
    if hasattr(f1, "pmf"):
        x = np.arange(min(f.ppf(1e-15) for f in (f1, f2)), max(f.isf(1e-14) for f in (f1, f2)) + 1)
        p1, p2 = f1.pmf(x), f2.pmf(x)
    else:
        tails = special.ndtr(-(np.linspace(0, 8, bins // 4) ** 1.5) / 8**0.5)
        cuts = [x for f in (f1, f2) for x in (f.ppf(tails), f.isf(tails), f.support())]
        cuts = np.unique(np.concatenate(cuts))
        cuts = cuts[~np.isnan(cuts)]
        p1, p2 = (
            np.where(cuts[:-1] > f.median(), -np.diff(f.sf(cuts)), np.diff(f.cdf(cuts))).clip(0)
            for f in (f1, f2)
        )
    p1, p2 = p1[p1 > 0], p2[p1 > 0]
    ratio = np.exp(np.clip(np.log(p2 + 1e-320) - np.log(p1), -700, 700))
    order = np.argsort(ratio)
    return ratio[order], np.append(0, np.cumsum(p1[order])), np.append(0, np.cumsum(p2[order]))


def transitions(law, g, q):
    ratio, sum1, sum2 = law
    ends = np.searchsorted(ratio, np.outer(q / (1 - q), (g - q[1:]) / q[1:]), side="right")
    mass1, mass2 = (np.diff(total[ends], axis=1, prepend=0) for total in (sum1, sum2))
    mass = q[:, None] * mass1 + (1 - q[:, None]) * mass2
    upper = ((g * q[:, None] * mass1 - mass * q[1:]) / -np.diff(q)).clip(0, mass)
    return np.pad(upper, ((0, 0), (0, 1))) + np.pad(mass - upper, ((0, 0), (1, 0)))


def beliefs(g, lowest, size):
    """From g down to `lowest`, evenly in log odds."""
    return special.expit(np.linspace(special.logit(g), special.logit(lowest), size + 1))


def on_grid(model, law, q, optimal):
    P = transitions(law, model.g, q)
    kept = np.ones(q.size, dtype=bool)
    for _ in range(100):
        totals = np.linalg.solve(np.eye(q.size) - P * kept, np.column_stack([q, 1 - q]))
        A, B = totals[0]
        excess = (model.K + (model.m2 - model.m1) * B) / (A + B)
        better = (model.m2 - model.m1) * totals[:, 1] - excess * totals.sum(axis=1) <= 0
        better[0] = True
        if not optimal or (better == kept).all():
            return model.m1 + excess
        kept = better
    raise AssertionError("policy iteration did not settle")


def average_cost(model, f1, f2, lowest, optimal, size=300, bins=100_000):
    """λ at the threshold `lowest`, or the best λ above it, and its uncertainty."""
    fine, coarse = (outcomes(frozen(f1), frozen(f2), count) for count in (bins, bins // 2 + 1))
    values = [
        on_grid(model, law, beliefs(model.g, lowest, cells), optimal)
        for law, cells in ((coarse, size // 2), (coarse, size), (fine, 2 * size))
    ]
    before, best = (values[i + 1] + (values[i + 1] - values[i]) / 3 for i in (0, 1))
    return best, abs(best - before) + abs(values[2] - values[1]) / 3
