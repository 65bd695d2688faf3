"""How often the tree of a count ends: python -m tests.benchmarks.counts [--record]

Each seeded model is solved by the closed form, and by the spectral solver. `--record` renews the
counts that the note quotes.
"""

import csv
import math
import random
import statistics
import sys
import time
from contextlib import suppress

import pommp_sym as ps
from pommp_sym.process_state import working_digits
from pommp_sym.publishing.theory.counts import SURVEY
from pommp_sym.symbolic.closed_form import forms_of, model_point
from pommp_sym.symbols import qbar

FAMILIES = ("Bernoulli", "binomial", "Poisson")
MODELS = 100


def drawn(family, rng, **criterion):
    """One fault in four lowers the count."""
    if family == "Poisson":
        mean = math.exp(rng.uniform(math.log(0.1), math.log(5)))
        pair = [f"poisson({each:.3g})" for each in (mean, mean * rng.uniform(1.5, 8))]
    else:
        n = 1 if family == "Bernoulli" else rng.randint(2, 20)
        p = math.exp(rng.uniform(math.log(0.005), math.log(0.2)))
        pair = [f"binomial({n}, {each:.3g})" for each in (p, p + rng.uniform(0.1, 0.7))]
    g = round(rng.uniform(0.8, 0.99), 3)
    K = round(rng.uniform(0.01, 0.4) * g / (1 - g), 3)
    return ps.Model(*pair[:: rng.choice((1, 1, 1, -1))], g, K, m1=0, m2=1, **criterion)


def nodes(model, threshold):
    with working_digits(200):
        point = {**model_point(model), qbar: threshold}
        return len(forms_of(model).case_at(point).tree_at(point).nodes)


def survey(family):
    """Only models count for which the solver's optimum is neither always nor never."""
    rng, sizes, seconds, refusals, apart, missed = random.Random(family), [], [], [], 0, 0
    while len(sizes) + len(refusals) < MODELS:
        model = drawn(family, rng)
        if (solved := ps.solve(model)).policy != "threshold":
            continue
        start = time.process_time()
        try:
            best = ps.solve(model, method="closed-form", digits=30)
        except ps.InputError:
            refusals.append(time.process_time() - start)
            # A tree that ends at the solver's threshold, on a wide step, may be a missed optimum.
            with suppress(ps.InputError):
                near = [solved.threshold * (1 + shift) for shift in (-1e-5, 1e-5)]
                first, second = (ps.evaluate(model, q, method="closed-form") for q in near)
                missed += first.average_cost == second.average_cost
            continue
        seconds.append(time.process_time() - start)
        sizes.append(nodes(model, best.threshold))
        apart = max(apart, abs(float(best.average_cost) - solved.average_cost))
    print(
        f"  {family:<10} ends for {len(sizes)} of {MODELS}, with a median of "
        f"{statistics.median_low(sizes)} nodes, in {statistics.median(seconds):.2f} s "
        f"(longest {max(seconds):.2f}), within {apart:.0e} of the solver; refused in "
        f"{max(refusals):.2f} s at most; {missed} perhaps missed",
        flush=True,
    )
    return family, MODELS, len(sizes), statistics.median_low(sizes)


def main(record=False):
    ps.derive("bernoulli(p)", "bernoulli(r)")
    print("Counts: the exact optimum to 30 digits")
    rows = [survey(family) for family in FAMILIES]
    if record:
        with SURVEY.open("w", encoding="utf-8", newline="") as file:
            header = "family", "models", "ended", "median_nodes"
            csv.writer(file, lineterminator="\n").writerows([header, *rows])


if __name__ == "__main__":
    main("--record" in sys.argv)
