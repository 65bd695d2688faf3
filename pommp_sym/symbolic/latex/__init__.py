"""Formulas and users' text as LaTeX that needs only amsmath."""

from pommp_sym.display.escaping import escape
from pommp_sym.symbolic.latex.layout import display, inline
from pommp_sym.symbolic.latex.printer import as_text, tex

__all__ = ["as_text", "display", "escape", "inline", "tex"]
