"""How often `monitor` warns of a stretch that fits neither state: falsely, and rightly.

Run with `python -m tests.benchmarks.history_stretches`.
"""

import numpy as np

from pommp_sym import Model, fit, monitor
from tests.fitting.simulated import PAIRS, simulate

STATES = [
    *PAIRS.values(),
    ("normal(0, 1)", "normal(0.3, 1)"),
    ("bernoulli(0.05)", "bernoulli(0.3)"),
]


def warns(model, x):
    return "neither state fits" in str(monitor(model, x, threshold=0.3).warnings)


def main():
    for periods, runs in ((30, 300), (300, 300), (10_000, 25)):
        found = [
            warns(model, simulate(model, periods, seed, every=25)[0])
            for model in (Model(*states, g=0.95, K=5) for states in STATES)
            for seed in range(runs)
        ]
        print(f"{periods} periods that follow the model: {sum(found)} of {len(found)}", flush=True)

    model, found = Model("normal(100, 5)", "normal(115, 5)", g=0.95, K=40), []
    for seed in range(200):
        x, marks = simulate(model, 600, seed, limit=118, every=25)
        fitted = fit(x[:300], investigated=marks[:300], K=40, family="normal").model
        found.append(warns(fitted, x[300:]))
    print(f"300 periods, under a model fitted to 300 others: {sum(found)} of {len(found)}")

    for shift, length in ((3, 6), (2.6, 8), (2, 12), (1, 40), (1, 60), (-1.5, 60)):
        means = np.r_[np.full(100 - length, 100), np.full(length, 100 - 5 * shift)]
        series = (np.random.default_rng(seed).normal(means, 5) for seed in range(200))
        share = np.mean([warns(model, x) for x in series])
        print(f"the last {length} of 100 periods, {shift} sd below control: {share:.0%}")


if __name__ == "__main__":
    main()
