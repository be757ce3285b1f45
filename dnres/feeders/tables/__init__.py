"""An instance as a folder of CSV tables or an Excel workbook, in engineering units."""

from dnres.feeders.tables.read import read_tables
from dnres.feeders.tables.write import export_tables

__all__ = ["export_tables", "read_tables"]
