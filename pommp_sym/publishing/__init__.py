"""LaTeX, tables and figures, generated from the checked objects."""
