"""Time and memory of a sweep against its size: python -m tests.benchmarks.sweep"""

import time
import tracemalloc

import pommp_sym as ps

MODEL = ps.Model("normal(100, 5)", "normal(120, 5)", g=0.9, K=20)


def run(count):
    grid = {"K": f"5:60:{count // 25}", "in_control.sd": "5:30:5", "out_of_control.sd": "5:30:5"}
    result = ps.sweep(MODEL, grid)
    assert len(result.points) == count and not result.failures


def main():
    run(50)  # imports and quadrature rules
    print("models  seconds  ms a model  peak MB")
    for count in (250, 500, 1000, 2000, 4000):
        start = time.process_time()
        run(count)
        seconds = time.process_time() - start
        tracemalloc.start()  # in a second run, since tracing slows it
        run(count)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{count:6}  {seconds:7.2f}  {1000 * seconds / count:10.2f}  {peak:7.2f}", flush=True)


if __name__ == "__main__":
    main()
