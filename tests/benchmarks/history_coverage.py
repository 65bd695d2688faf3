"""How often the 95% intervals of `fit` cover the truth, and how often it sees two states in one.

Run with `python -m tests.benchmarks.history_coverage`. It takes some minutes.
"""

import numpy as np

from pommp_sym import InputError, Model, fit, solve
from pommp_sym.fitting.estimates import uncertainty
from tests.fitting.simulated import PAIRS, fit_alone, simulate, true_values


def history(name, periods, seed):
    model = Model(*PAIRS[name], g=0.9, K=20)
    limit = model.in_control.isf(np.array([0.001]))[0]
    return simulate(model, periods, seed, limit=limit, every=16)


def report(name, periods, runs):
    """`runs` holds the estimates of each run."""
    model = Model(*PAIRS[name], g=0.9, K=20)
    truths = [*true_values(model), solve(model).threshold]
    shares = [
        f"{key} {np.mean([run[key].low <= truth <= run[key].high for run in runs]):.1%}"
        for key, truth in zip(runs[0], truths, strict=False)
    ]
    print(f"{name}, {periods} periods, {len(runs)} runs: {', '.join(shares)}", flush=True)


def long_histories(name, runs):
    estimates = []
    for seed in range(runs):
        fitted = fit_alone(name, *history(name, 500, seed))
        estimates.append(fitted.estimates())
        if name == "normal":
            best, highest_g = solve(fitted.model()), estimates[-1]["g"].high
            estimates[-1]["threshold"] = uncertainty(fitted, best, highest_g).threshold
    report(name, 500, estimates)


def two_state_fits(histories, **settings):
    """The fits that do not say that the data cannot tell two states apart."""
    for x, marks in histories:
        try:
            result = fit(x, K=20, investigated=marks, **settings)
        except InputError as error:
            if "cannot tell" not in str(error):
                print(f"refused: {error}")
            continue
        if result.distinguishable:
            yield result


def short_histories(name, runs):
    fits = two_state_fits((history(name, 100, seed) for seed in range(runs)), family=name)
    report(name, 100, [result.estimates for result in fits])


def false_discoveries(runs):
    for periods, every in ((30, 30), (100, 100), (200, 10)):
        marks = np.arange(periods) % every == 0
        noise = (np.random.default_rng(seed).normal(0, 1, periods) for seed in range(runs))
        found = len(list(two_state_fits(((x, marks) for x in noise), m1=0, m2=10)))
        print(f"one state, {periods} periods in cycles of {every}: two found in {found} of {runs}")


def main():
    for name in PAIRS:
        long_histories(name, 200)
        short_histories(name, 200)
    false_discoveries(200)


if __name__ == "__main__":
    main()
