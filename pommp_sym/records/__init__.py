"""The records in a text table or an xlsx workbook, as people save them."""

from pommp_sym.records.options import TableOptions
from pommp_sym.records.reading import read_records
from pommp_sym.records.records import History, Records

__all__ = ["History", "Records", "TableOptions", "read_records"]
