"""Studies built on the solvers: the paper's tables, sweeps, and comparisons of rules."""
