"""Aryanezhad's paper: its example models, its printed tables and formulas, and its errata."""
