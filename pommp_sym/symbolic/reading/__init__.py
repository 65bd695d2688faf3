"""Users' formulas and distributions, read into SymPy without running anything."""
