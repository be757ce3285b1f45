"""Other people's feeder files to an instance, and an instance to tables that people can edit."""

from dnres.feeders.importer import Imported, import_feeder

__all__ = ["Imported", "import_feeder"]
