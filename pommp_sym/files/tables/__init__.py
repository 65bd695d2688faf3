"""A history of periods from a CSV, TSV or xlsx file, as people save them."""

from pommp_sym.files.tables.options import TableOptions
from pommp_sym.files.tables.reading import History, read_history

__all__ = ["History", "TableOptions", "read_history"]
