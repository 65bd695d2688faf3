"""NumPy, SciPy and mpmath: the general problem, in numbers. Never imports `symbolic`."""
