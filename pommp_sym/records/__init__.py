"""The records in a text table or an xlsx workbook, as people save them."""

from pommp_sym.records.history import History, Records, TableOptions
from pommp_sym.records.reading import read_records

__all__ = ["History", "Records", "TableOptions", "read_records"]
