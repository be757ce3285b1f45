"""Validated, immutable problem data."""

from dnres.instance.catalogue import CatalogueEntry, bundled_names, catalogue
from dnres.instance.io import from_dict, load, replace, save
from dnres.instance.schema import CrewChange, Der, Droop, Instance, Line, Load, Node, Risk, Scenario, Site
from dnres.instance.tree import Tree

__all__ = [
    "CatalogueEntry",
    "CrewChange",
    "Der",
    "Droop",
    "Instance",
    "Line",
    "Load",
    "Node",
    "Risk",
    "Scenario",
    "Site",
    "Tree",
    "bundled_names",
    "catalogue",
    "from_dict",
    "load",
    "replace",
    "save",
]
