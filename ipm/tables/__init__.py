"""Read users' tables, as they keep them, into one value for each calendar year and series."""

from ipm.tables.column import Column
from ipm.tables.read import read_table
from ipm.tables.table import Cell, Source, Table, read_source

__all__ = ["Cell", "Column", "Source", "Table", "read_source", "read_table"]
