"""MATPOWER case files, read without MATLAB."""

from dnres.feeders.matpower.case import read_matpower

__all__ = ["read_matpower"]
