"""The optimum by the Hermite series, beside the spectral solver: python -m tests.benchmarks.hermite"""

import time
from itertools import product

import pommp_sym as ps

GAP = 20


def timed(model, method):
    start = time.process_time()
    try:
        result = ps.solve(model, method=method)
    except ps.AccuracyError:
        result = None
    return result, time.process_time() - start


def main():
    first = ps.Model("normal(100, 5)", "normal(120, 5)", g=0.9, K=20)
    print(f"imports and derivation, once: {timed(first, 'closed-form')[1]:.1f} s")
    timed(first, "spectral")
    print("shift     g  K/K_never  threshold  series s  spectral s  difference/(m2 - m1)")
    for shift, g, share in product((4, 1, 0.5, 0.25, 0.1), (0.5, 0.9, 0.99), (0.02, 0.5, 0.95)):
        pair = "normal(0, 1)", f"normal({shift}, 1)"
        model = ps.Model(*pair, g=g, K=share * GAP * g / (1 - g), m1=100, m2=100 + GAP)
        (closed, seconds), (solved, peer) = timed(model, "closed-form"), timed(model, "spectral")
        apart = (
            f"{abs(closed.average_cost - solved.average_cost) / GAP:.0e}" if closed else "refused"
        )
        print(
            f"{shift:5} {g:5} {share:10} {solved.threshold:10.4f} {seconds:9.2f} {peer:11.2f}  {apart}",
            flush=True,
        )


if __name__ == "__main__":
    main()
