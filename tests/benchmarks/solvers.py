"""Error against time on the paper's 25 cases, and the time and memory of other models.

Every time includes building the model, and is the best of several runs on one thread.
The memory figures need Linux. With --record,
the first table replaces the one that the figure of error against time draws.
"""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import pommp_sym as ps
from pommp_sym.display.text import csv_text
from pommp_sym.files.writing import write_files
from pommp_sym.numeric.grid import Grid, search_grid
from pommp_sym.numeric.likelihood import law_of
from tests.benchmarks import peer
from tests.reference import OTHER_MODELS, TABLE_2, paper_model

RECORD = Path(ps.__file__).parent / "paper" / "benchmark.csv"
# The reference values are rounded to this.
FLOOR = 5e-12

ONE_MODEL = """
import time, pommp_sym as ps
start = time.perf_counter()
ps.solve(ps.Model{arguments})
seconds = time.perf_counter() - start
with open("/proc/self/status") as status:  # getrusage would count the parent's peak too
    print(seconds, next(int(line.split()[1]) for line in status if "VmHWM" in line) / 1024)
"""


def ours(sigma1, sigma2, tolerance):
    return ps.solve(paper_model(sigma1, sigma2), tolerance=tolerance).average_cost


def afresh(arguments):
    law_of.cache_clear()
    return ps.solve(ps.Model(*arguments))


def papers(sigma1, sigma2, step):
    # Without the spectral solution that `solve` would add for the error.
    grid = Grid.checked(truncation=4.5 if step == 0.01 else 7, belief_step=step)
    return search_grid(paper_model(sigma1, sigma2), grid).average_cost


def peers(sigma1, sigma2, beliefs):
    return peer.average_cost(paper_model(sigma1, sigma2), beliefs)


MIXED = [
    *(arguments for arguments, _, _ in OTHER_MODELS),
    ("poisson(40)", "poisson(48)", 0.99, 100),
    ("binomial(50, 0.04)", "binomial(50, 0.1)", 0.98, 20),
    ("weibull(2, 100)", "weibull(1.5, 150)", 0.95, 80),
    ("laplace(100, 8)", "laplace(120, 8)", 0.9, 20),
    ("logistic(100, 6)", "logistic(120, 9)", 0.95, 40),
    ("uniform(0, 120)", "power(2, 120)", 0.9, 20),
    ("normal(100, 10)", "gamma(36, 3.4)", 0.95, 40),
    ("beta(2, 18)", "beta(3, 12)", 0.95, 0.3),
]

SOLVERS = [
    *(("spectral", f"tolerance {t:g}", partial(ours, tolerance=t), 20) for t in (1e-3, 1e-6)),
    ("spectral", "default", partial(ours, tolerance=None), 20),
    *(("paper", f"step {s:g}", partial(papers, step=s), 3) for s in (0.01, 0.0025, 0.001)),
    *(("pymdptoolbox", f"{n} beliefs", partial(peers, beliefs=n), 5) for n in (100, 400, 1600)),
]


def best_time(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def table_2(solver, repeats):
    """The mean over the cases of the best time, and the largest error."""
    runs = {sigmas: best_time(partial(solver, *sigmas), repeats) for sigmas in TABLE_2}
    error = max(abs(cost - TABLE_2[sigmas][0]) for sigmas, (_, cost) in runs.items())
    return sum(seconds for seconds, _ in runs.values()) / len(runs), max(error, FLOOR)


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True).stdout


def main():
    print("Table 2: time for one model, and the largest error")
    rows = []
    for name, setting, solver, repeats in SOLVERS:
        rows.append((name, setting, *table_2(solver, repeats)))
        print(f"  {name:<13}{setting:<17}{rows[-1][2] * 1e3:8.2f} ms {rows[-1][3]:9.1e}")
    times = {setting: seconds for _, setting, seconds, _ in rows}
    print(f"  1600 beliefs over our default: {times['1600 beliefs'] / times['default']:.0f} times")
    if "--record" in sys.argv:
        rounded = [(*row[:2], float(f"{row[2]:.3g}"), float(f"{row[3]:.2g}")) for row in rows]
        write_files({RECORD: csv_text(("solver", "setting", "seconds", "error"), rounded)})

    print("Mixed models: ours, the peer at 1600 beliefs, its error; ours in a new process")
    ratios, shared = [], []
    for arguments in MIXED:
        warm, best = best_time(partial(afresh, arguments), 5)
        slow, cost = best_time(partial(peer.average_cost, ps.Model(*arguments), 1600), 3)
        ratios.append(slow / warm)
        shared.append(slow / best_time(partial(ps.solve, ps.Model(*arguments)), 5)[0])
        script = ONE_MODEL.format(arguments=arguments)
        cold, megabytes = min(tuple(map(float, python("-c", script).split())) for _ in range(3))
        pair = " ".join(arguments[:2])
        print(
            f"  {pair:<43}{warm * 1e3:6.1f} ms {slow * 1e3:6.0f} ms {ratios[-1]:5.0f} times "
            f"{abs(cost - best.average_cost):6.0e} {cold * 1e3:5.0f} ms {megabytes:4.0f} MB"
        )
    print(f"  geometric mean {geometric_mean(ratios):.0f} times, and least {min(ratios):.1f}")
    print(f"  with the law of the ratio shared, as in a sweep: {geometric_mean(shared):.0f} times")

    flags = ["--in-control", "normal(100, 5)", "--out-of-control", "normal(120, 5)"]
    command = partial(python, "-m", "pommp_sym", "solve", *flags, "--g", "0.9", "--K", "20")
    print(f"pommp solve, as a whole process: {best_time(command, 5)[0]:.2f} s")


if __name__ == "__main__":
    main()
