"""Studies built on the solvers: sweeps, and comparisons of rules."""
