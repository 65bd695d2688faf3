"""The slowest calls over seeded random models: python -m tests.benchmarks.survey [MODELS]

Each call is timed on one thread, with no law of the ratio left from an earlier one.
"""

import resource
import statistics
import sys
import time

import pommp_sym as ps
from pommp_sym.numeric.likelihood import law_of
from tests.benchmarks.random_models import arguments
from tests.reference import SLOW_CASES

LIMIT = 1


def timed(call, model, *threshold):
    law_of.cache_clear()
    start = time.process_time()
    try:
        result = call(model, *threshold)
    except ps.AccuracyError as error:
        result = error.best
        print(f"  refused: {call.__name__}{model, *threshold}: {error}", flush=True)
    seconds = time.process_time() - start
    if seconds > LIMIT:
        print(f"  {seconds:.1f} s: {call.__name__}{model, *threshold}", flush=True)
    return result, seconds


def main(count=300):
    print(f"Survey of {count} models, and the cases that were once slow")
    for seed in (0, 2):  # imports
        ps.solve(ps.Model(*arguments(seed)))
    seconds = {"solve": [], "characteristics": [], "evaluate": [], "slow cases": []}
    for seed in range(count):
        model = ps.Model(*arguments(seed))
        best, spent = timed(ps.solve, model)
        seconds["solve"].append(spent)
        seconds["characteristics"].append(timed(ps.characteristics, model, best.threshold)[1])
        seconds["evaluate"].append(timed(ps.evaluate, model, 0.5)[1])
    for name, *pair, g, threshold in SLOW_CASES:
        model = ps.Model(*pair, g, K=1)
        seconds["slow cases"].append(timed(getattr(ps, name), model, threshold)[1])
    for name, spent in seconds.items():
        print(
            f"  {name:<16} median {statistics.median(spent) * 1e3:6.1f} ms, longest "
            f"{max(spent):.2f} s, {sum(s > LIMIT for s in spent)} over {LIMIT} s"
        )
    # Linux counts in kilobytes.
    print(f"  peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
