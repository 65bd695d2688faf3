from pommp_sym.numeric.simulation import simulate_path  # noqa: F401  # FORWARD
