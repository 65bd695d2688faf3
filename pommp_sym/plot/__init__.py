"""Figures. Each function takes an optional Matplotlib `ax`, and returns the axes that it drew on.

Without `ax`, the figure has a journal's column width and the type of a LaTeX text. With it, the
caller's own style holds. No function changes `rcParams` or the backend.
"""

from pommp_sym.plot.appearance import DOUBLE_COLUMN, SINGLE_COLUMN, style
from pommp_sym.plot.export import data, save
from pommp_sym.plot.series import monitoring, path

__all__ = ["DOUBLE_COLUMN", "SINGLE_COLUMN", "data", "monitoring", "path", "save", "style"]
