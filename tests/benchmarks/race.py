"""The paper's race: its search against Kaplan's dynamic programme, on its 25 cases and its grid.

The paper reports 340 s against 3,000 s. Each time here includes building the grid, and leaves out
the spectral solution that `solve` adds for the error.
"""

import time

from pommp_sym.numeric.grid import Grid, iterate_values, search_grid
from pommp_sym.paper.models import paper_model
from tests.reference import TABLE_2

REPEATS = 5
# Bounds this far apart, as a share of m2 − m1, settle the three decimals that the paper prints.
PRINTED = 5e-5


def timed(solver, discount):
    """The mean over the cases of the best time, and the results."""
    seconds, results = 0, []
    for sigmas in TABLE_2:
        model, times = paper_model(*sigmas).replace(discount=discount), []
        for _ in range(REPEATS):
            start = time.process_time()
            result = solver(model)
            times.append(time.process_time() - start)
        seconds += min(times) / len(TABLE_2)
        results.append(result)
    return seconds, results


def main():
    print("The paper's race: time for one case, and value iteration's over the search's")
    for discount in (None, 0.98):
        search, found = timed(lambda model: search_grid(model, Grid()), discount)
        print(f"  discount {discount}: Fibonacci search {search * 1e3:.1f} ms")
        for tolerance in (PRINTED, 1e-9):
            seconds, others = timed(lambda m, t=tolerance: iterate_values(m, Grid(), t), discount)
            apart = max(abs(a.threshold - b.threshold) for a, b in zip(found, others, strict=True))
            print(
                f"    value iteration to {tolerance:g}: {seconds * 1e3:.1f} ms, "
                f"{seconds / search:.2f} times; thresholds within {apart:.3f}"
            )


if __name__ == "__main__":
    main()
