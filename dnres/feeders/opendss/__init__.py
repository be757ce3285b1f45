"""OpenDSS scripts, reduced to a single-phase equivalent."""

from dnres.feeders.opendss.circuit import read_opendss
from dnres.feeders.opendss.syntax import find_master

__all__ = ["find_master", "read_opendss"]
