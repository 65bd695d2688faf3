"""Releases 1.0.0 (commit aca82e6) and 1.1.0 (5233b3c), pinned through their public interfaces.

A failure here means that a user's program would break. Mend the package, not these files.
"""
