"""The records in a text table or an xlsx workbook, as people save them."""

from pommp_sym.files.tables.options import TableOptions
from pommp_sym.files.tables.reading import read_records
from pommp_sym.files.tables.records import History, Records

__all__ = ["History", "Records", "TableOptions", "read_records"]
