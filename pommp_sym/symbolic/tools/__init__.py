"""Helpers around SymPy: limits on its effort, safe numbers, and evaluation."""
