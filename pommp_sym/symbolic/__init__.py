"""Derivations in SymPy, as chains of checked equalities. Shares no formula with `numeric`."""
