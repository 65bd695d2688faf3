"""How often the 95% intervals of `fit` cover the truth, and how often it sees two states in one.

Run with `python -m tests.benchmarks.history_coverage [RUNS]`. It takes some minutes.
"""

import sys

import numpy as np

from pommp_sym import InputError, Model, fit, solve
from pommp_sym.history.threshold import uncertainty
from tests.history.simulated import PAIRS, fit_alone, simulate, true_values


def coverage(name, periods, runs, with_threshold):
    model = Model(*PAIRS[name], g=0.9, K=20)
    truths = [*true_values(model), solve(model).threshold]
    limit = model.in_control.isf(np.array([0.001]))[0]
    hits = []
    for seed in range(runs):
        fitted = fit_alone(name, *simulate(model, periods, seed, limit=limit, every=16))
        estimates = fitted.estimates()
        if with_threshold:
            estimates["threshold"] = uncertainty(fitted, solve(fitted.model())).threshold
        hits.append(
            [e.low <= t <= e.high for e, t in zip(estimates.values(), truths, strict=False)]
        )
    shares = (f"{k} {share:.1%}" for k, share in zip(estimates, np.mean(hits, axis=0), strict=True))
    print(f"{name}, {periods} periods: {', '.join(shares)}", flush=True)


def false_discoveries(periods, every, runs):
    found = 0
    for seed in range(runs):
        x = np.random.default_rng(seed).normal(0, 1, periods)
        marks = np.arange(periods) % every == 0
        try:
            found += fit(x, K=1, m1=0, m2=1, investigated=marks).distinguishable
        except InputError as error:
            if "cannot tell" not in str(error):
                raise
    print(f"one state, {periods} periods in cycles of {every}: two found in {found} of {runs}")


def main(runs=400):
    for name in PAIRS:
        coverage(name, 500, runs, with_threshold=name == "normal")
    coverage("normal", 100, runs, with_threshold=True)
    for periods, every in ((30, 30), (100, 100), (200, 10)):
        false_discoveries(periods, every, runs)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
