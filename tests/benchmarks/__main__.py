"""`make bench`. The coverage study in history_coverage.py takes minutes, and is run on its own."""

from tests.benchmarks import history, solvers, sweep

for benchmark in (solvers, sweep, history):
    benchmark.main()
    print()
