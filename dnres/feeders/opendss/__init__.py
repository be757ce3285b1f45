"""OpenDSS scripts, reduced to a single-phase equivalent."""

from dnres.feeders.opendss.circuit import read_opendss

__all__ = ["read_opendss"]
