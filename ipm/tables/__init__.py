"""Users' tables, as they keep them, into one figure for each calendar year and series."""

from ipm.tables.column import Column
from ipm.tables.read import read_table
from ipm.tables.source import Source, read_source
from ipm.tables.table import Cell, Table

__all__ = ["Cell", "Column", "Source", "Table", "read_source", "read_table"]
