"""Thirty digits, beside a plain mpmath script: python -m tests.benchmarks.precision

Times are processor seconds on one thread, and the best of three runs.
"""

import time
from functools import partial

import mpmath

import pommp_sym as ps
from tests.reference import paper_model

OPTIMA = (
    paper_model(15, 15),
    paper_model(30, 10),
    ps.Model("gamma(4, 25)", "gamma(9, 15)", g=0.95, K=40),
)


@mpmath.workdps(35)
def nystrom(rule):
    """λ for normal(100, 15) against normal(120, 15), g = 0.9, K = 20 and q̄ = 0.48.

    In control, y = log t moves to a normal about log(1 + t) − log g − δ²/2, with the weight g.
    """
    g, qbar, delta = mpmath.mpf("0.9"), mpmath.mpf("0.48"), mpmath.mpf(20) / 15
    drift = -mpmath.log(g) - delta**2 / 2
    low, high = drift - 12 * delta, mpmath.log((g - qbar) / ((1 - g) * qbar))
    half = (high - low) / 2
    y = [low + half * (1 + node) for node in rule[0]]

    def moves_from(t):
        centre = mpmath.log1p(t) + drift
        return [
            g * half * w * mpmath.npdf(to, centre, delta) for to, w in zip(y, rule[1], strict=True)
        ]

    t = [mpmath.exp(node) for node in y]
    kernel = mpmath.matrix([moves_from(state) for state in t])
    visits = mpmath.lu_solve(mpmath.eye(len(t)) - kernel.T, moves_from(0))
    A = g * (1 + mpmath.fsum(visits))
    B = (1 - g) * (1 + mpmath.fsum(visits) + mpmath.fdot(visits, t))
    return (20 + 100 * A + 120 * B) / (A + B)


def best_time(work):
    times = []
    for _ in range(3):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def main():
    print("Thirty digits")
    with mpmath.workdps(35):  # the nodes are not counted in the script's time
        rule = mpmath.gauss_quadrature(80, "legendre")
    plain, theirs = best_time(partial(nystrom, rule))
    seconds, ours = best_time(partial(ps.evaluate, OPTIMA[0], "0.48", digits=30))
    print(
        f"  evaluate {seconds:.2f} s; Nyström with 80 nodes {plain:.2f} s, "
        f"{plain / seconds:.1f} times as long; they differ by "
        f"{float(abs(ours.average_cost - theirs)):.0e}"
    )
    for model in OPTIMA:
        seconds, best = best_time(partial(ps.solve, model, digits=30))
        pair = f"{model.in_control} {model.out_of_control}"
        print(f"  solve {pair:<34}{seconds:5.2f} s, error {float(best.error):.0e}")


if __name__ == "__main__":
    main()
