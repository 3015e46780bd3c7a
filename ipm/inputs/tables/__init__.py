"""Users' tables, as they keep them, into one figure for each calendar year and series."""

from ipm.inputs.tables.read import read_table
from ipm.inputs.tables.source import Source, read_source
from ipm.inputs.tables.table import Cell, Table

__all__ = ["Cell", "Source", "Table", "read_source", "read_table"]
