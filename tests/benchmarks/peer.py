"""The problem discretised by hand and given to pymdptoolbox, as its users would.

The matrix is built from running sums over the costs, which is several times faster than visiting
every pair of belief and cost, and is the fastest build we know.
"""

import numpy as np
from mdptoolbox.mdp import RelativeValueIteration


def average_cost(model, beliefs):
    g, K, m1, m2 = model.g, model.K, model.m1, model.m2
    pair, tail = (model.in_control, model.out_of_control), np.array([1e-12])
    low, high = min(f.ppf(tail)[0] for f in pair), max(f.isf(tail)[0] for f in pair)
    x = np.arange(low, high + 1) if pair[0].discrete else np.linspace(low, high, 4 * beliefs)
    log1, log2 = (np.maximum(f.logpdf(x), -700) for f in pair)
    order = np.argsort(log2 - log1)
    p1, p2 = (np.exp(log[order]) / np.exp(log).sum() for log in (log1, log2))
    log_ratio = (log2 - log1)[order] + np.log(np.exp(log1).sum() / np.exp(log2).sum())

    q = np.linspace(g, 0, beliefs)
    with np.errstate(divide="ignore"):
        limits = np.log(q / (1 - q))[:, None] + np.log(g / q[1:-1] - 1)
    ends = np.pad(np.searchsorted(log_ratio, limits), ((0, 0), (1, 1)))
    ends[:, -1] = x.size
    good, bad = (np.diff(np.append(0, np.cumsum(p))[ends], axis=1) for p in (p1, p2))
    good *= q[:, None]
    mass = good + (1 - q)[:, None] * bad
    upper = np.clip((g * good - mass * q[1:]) / (q[0] - q[1]), 0, mass)

    P = np.zeros((2, beliefs, beliefs))
    P[0, :, :-1] = upper
    P[0, :, 1:] += mass - upper
    P[0] /= P[0].sum(axis=1, keepdims=True)
    P[1] = P[0, 0]
    cost = q * m1 + (1 - q) * m2
    rewards = -np.column_stack([cost, np.full(beliefs, K + cost[0])])
    solver = RelativeValueIteration(P, rewards, epsilon=1e-9, max_iter=100_000)
    solver.run()
    return -solver.average_reward
