"""Comparing a run folder with a baseline."""

from dnres.harness.gate.comparison import Comparison, Finding, Rules, compare, compare_folders
from dnres.harness.gate.formats import to_junit, to_markdown

__all__ = ["Comparison", "Finding", "Rules", "compare", "compare_folders", "to_junit", "to_markdown"]
