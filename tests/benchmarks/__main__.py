"""`make bench`. The coverage study in history_coverage.py takes minutes, and is run on its own."""

from tests.benchmarks import certification, closed_forms, history, race, solvers, survey, sweep

# The survey reports the peak memory of the process, so it comes first.
for benchmark in (survey, solvers, race, closed_forms, certification, sweep, history):
    benchmark.main()
    print()
