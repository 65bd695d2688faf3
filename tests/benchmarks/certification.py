"""Time to a proof: python -m tests.benchmarks.certification [MODELS]

With a number, it surveys that many seeded random models, every other one with a discount, and
then the awkward ones.
"""

import math
import statistics
import sys
import time

import pommp_sym as ps
from tests.benchmarks.random_models import arguments
from tests.reference import TABLE_2, paper_model

AWKWARD = {
    "no information": ("normal(0, 1)", "normal(0, 1)", 0.999, 20, 0, 1),
    "rare faults, faint signal": ("normal(0, 1)", "normal(0.1, 1)", 0.9999, 10),
    "rare counts": ("poisson(0.001)", "poisson(0.002)", 0.999, 0.1),
    "nearly never": ("normal(0, 1)", "normal(1, 1)", 0.9, 8.999),
    "a strong pole": ("gamma(0.02, 1)", "gamma(0.05, 1)", 0.9, 0.05),
    "two strong poles": ("beta(0.01, 0.02)", "beta(0.02, 0.01)", 0.9, 0.3),
    "very heavy tails": ("student_t(0.2, 0, 1)", "student_t(0.3, 2, 1)", 0.9, 10, 0, 10),
    "a large shape": ("gamma(1e6, 1)", "gamma(1001000, 1)", 0.9, 1000),
    "large whole shapes": ("beta(500, 500)", "beta(540, 500)", 0.9, 0.02),
    "large counts": ("poisson(1e10)", "poisson(10000100000)", 0.9, 100000),
    "many trials": ("binomial(100000, 0.3)", "binomial(100000, 0.302)", 0.9, 200),
}


def timed(model, width=1e-5):
    start = time.process_time()
    proof = ps.certify(model, width)
    return proof, time.process_time() - start


def summary(seconds):
    return f"median {statistics.median(seconds):.2f} s, longest {max(seconds):.2f} s"


def main():
    timed(paper_model(5, 5))  # imports
    for width in (1e-5, 1e-6):
        seconds, widest = [], 0
        for sigmas, (cost, threshold) in TABLE_2.items():
            proof, spent = timed(paper_model(*sigmas), width)
            assert proof.low <= cost <= proof.high
            assert proof.threshold_low <= threshold <= proof.threshold_high
            seconds.append(spent)
            widest = max(widest, proof.threshold_high - proof.threshold_low)
        print(f"certify, the paper's 25 cases at a width of {width:g}: {summary(seconds)}")
        print(f"  the widest interval for a threshold: {widest:.1g}")


def survey(count):
    seconds, faults = [], 0
    for seed in range(count):
        model = ps.Model(*arguments(seed)).replace(discount=0.95 if seed % 2 else None)
        try:
            proof, spent = timed(model)
            seconds.append(spent)
            best = ps.solve(model)
            cost, error = getattr(best, proof.quantity), best.error / (1 - (model.discount or 0))
            error += 4 * math.ulp(cost)
            if not proof.low - error <= cost <= proof.high + error:
                raise ps.CheckError(f"solve gives {cost}, outside {proof.as_dict()}")
            if not proof.threshold_low <= best.threshold <= proof.threshold_high:
                # For counts, other thresholds can be as good.
                there = ps.evaluate(model, (proof.threshold_low + proof.threshold_high) / 2)
                if not model.in_control.discrete or getattr(there, proof.quantity) > proof.high:
                    raise ps.CheckError(f"solve gives {best.threshold}, outside {proof.as_dict()}")
        except ps.PommpError as error:
            faults += 1
            print(f"seed {seed}, {model}: {error}", flush=True)
    print(f"{len(seconds)} of {count} random models proved: {summary(seconds)}; {faults} faults")
    for name, awkward in AWKWARD.items():
        print(f"{name}: {timed(ps.Model(*awkward))[1]:.1f} s", flush=True)


if __name__ == "__main__":
    survey(int(sys.argv[1])) if sys.argv[1:] else main()
