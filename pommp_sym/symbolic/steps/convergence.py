from pommp_sym.symbolic.steps.checking import convergence  # noqa: F401  # FORWARD
