"""`make bench`. The coverage study in history_coverage.py takes minutes, and is run on its own."""

from tests.benchmarks import history, race, solvers, sweep

for benchmark in (solvers, race, sweep, history):
    benchmark.main()
    print()
