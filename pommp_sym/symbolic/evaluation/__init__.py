"""Turning an expression into a number, without executing it."""
