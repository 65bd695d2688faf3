"""Release 1.0.0 (commit aca82e6), pinned through its public interface alone.

A failure here means that a user's program would break. Mend the package, not these files.
"""
