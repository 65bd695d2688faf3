"""The closed forms beside the spectral solver: python -m tests.benchmarks.closed_forms [DRAWS]

Each time includes classifying the pair and writing its formulas, though not importing SymPy. Half
of the models have a discount.
"""

import statistics
import sys
import time
from functools import partial

import pommp_sym as ps
from tests.symbolic.solvable import GAP, PAIRS, solvable


def timed(call):
    """None if the series would be too long."""
    start = time.process_time()
    try:
        result = call()
    except ps.AccuracyError:
        result = None
    return result, time.process_time() - start


def per_period(result):
    if result.discount is None:
        return result.average_cost
    return (1 - result.discount) * result.discounted_cost


def main(draws=20):
    ps.derive("uniform(0, 1)", "power(2, 1)")
    print("Closed forms: seconds to an optimum, and the distance from the solver over m2 − m1")
    for family in PAIRS:
        seconds, peer, refusals, apart = [], [], [], 0
        for seed in range(draws):
            model, threshold = solvable(family, seed)
            if seed % 4 > 1:
                model = model.replace(discount=1 - 0.5 ** (1 + seed % 7))
            optimum, there = partial(ps.solve, model), partial(ps.evaluate, model, threshold)
            for call in optimum, there:
                (closed, spent), (solved, own) = (
                    timed(partial(call, method="closed-form")),
                    timed(call),
                )
                if closed is None:
                    refusals.append(spent)
                    continue
                apart = max(apart, abs(per_period(closed) - per_period(solved)) / GAP)
                if call is optimum:
                    seconds.append(spent)
                    peer.append(own)
        print(
            f"  {family:<18} median {statistics.median(seconds):.2f}, longest {max(seconds):.2f} "
            f"(solver {statistics.median(peer):.3f}); within {apart:.0e}; {len(refusals)} of "
            f"{2 * draws} calls refused, in {max(refusals, default=0):.2f} s at most",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
