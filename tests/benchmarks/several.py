"""Time and width of the bounds for several processes: python -m tests.benchmarks.several [PLANTS]

With a number, it surveys that many seeded random plants of each size.
"""

import resource
import statistics
import sys
import time

import numpy as np

import pommp_sym as ps
from tests.benchmarks.random_models import arguments


def normals(sd, g):
    return ps.Model(f"normal(100, {sd})", f"normal(120, {sd})", g=g, K=20)


def timed(models, K):
    """The seconds, the bounds' distance over the summed gaps, and whether that met the default."""
    start, met = time.process_time(), True
    try:
        joint = ps.solve_together(models, K)
    except ps.AccuracyError as shortfall:
        joint, met = shortfall.best, False
    gaps = sum(model.m2 - model.m1 for model in models) / (1 - (models[0].discount or 0))
    return time.process_time() - start, (joint.high - joint.low) / gaps, met


def main():
    timed([normals(15, 0.9)], 20)  # imports
    for sd, g, K in ((15, 0.9, 20), (20, 0.999, 250), (60, 0.999, 500)):
        for count in (2, 3, 4, 5, 100):
            seconds, width, met = timed([normals(sd, g)] * count, K * count)
            print(
                f"{count} normals, sd {sd}, g = {g}: {width:.1e} in {seconds:.1f} s",
                "!" * (not met),
            )
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB")


def plant(count, seed):
    """Gaps within a factor of 4, so that each process counts. Every third plant is discounted."""
    rng, models = np.random.default_rng([count, seed]), []
    for _ in range(count):
        model = ps.Model(*arguments(int(rng.integers(10**6))))
        gap = rng.uniform(10, 40)
        K = model.K * gap / (model.m2 - model.m1)
        extras = {"discount": 0.98, "repair": gap} if seed % 3 == 2 else {}
        models.append(model.replace(m1=0, m2=gap, K=K, **extras))
    return models, min(model.K for model in models) * count


def survey(plants, counts=(2, 3, 4, 8)):
    for count in counts:
        runs = [timed(*plant(count, seed)) for seed in range(plants)]
        seconds = [run[0] for run in runs]
        print(
            f"{count} processes: median {statistics.median(seconds):.1f} s, longest "
            f"{max(seconds):.1f} s (seed {np.argmax(seconds)}); missed:",
            {seed: f"{width:.1e}" for seed, (_, width, met) in enumerate(runs) if not met},
            flush=True,
        )
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB")


if __name__ == "__main__":
    survey(int(sys.argv[1])) if sys.argv[1:] else main()
