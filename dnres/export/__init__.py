"""The model for outside solvers, and their solutions back as results. linopy loads only when needed."""

from dnres.export.answers import read_answer
from dnres.export.writing import FORMATS, Exported, export

__all__ = ["FORMATS", "Exported", "export", "read_answer"]
