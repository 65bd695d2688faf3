"""Formulas and users' text as LaTeX that needs only amsmath."""

from pommp_sym.display.escaping import escape
from pommp_sym.symbolic.latex.layout import Column, Prose, for_jupyter
from pommp_sym.symbolic.latex.letters import Lettering, is_users
from pommp_sym.symbolic.latex.printer import as_product, as_text, bracketed, tex

__all__ = [
    "Column",
    "Lettering",
    "Prose",
    "as_product",
    "as_text",
    "bracketed",
    "escape",
    "for_jupyter",
    "is_users",
    "tex",
]
