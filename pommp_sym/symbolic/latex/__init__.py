"""Formulas and users' text as LaTeX that needs only amsmath."""

from pommp_sym.display.escaping import escape
from pommp_sym.symbolic.latex.layout import display, inline
from pommp_sym.symbolic.latex.printer import as_product, as_text, bracketed, tex

__all__ = ["as_product", "as_text", "bracketed", "display", "escape", "inline", "tex"]
