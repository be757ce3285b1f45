"""Other people's feeder files to an instance, and an instance to tables that people can edit."""

from dnres.feeders.importer import Imported, import_feeder
from dnres.feeders.tables import export_tables

__all__ = ["Imported", "export_tables", "import_feeder"]
