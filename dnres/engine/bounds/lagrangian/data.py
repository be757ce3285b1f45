"""What the kernels of the Lagrangian bound are given.

A *placement variable* is 1 if a site has a first, second, ... DER of one kind. Arrays of them have a row for
each site and a *column* for each kind and rank. A *subproblem* is one run of alike periods in one scenario.
"""

from __future__ import annotations

from typing import NamedTuple

from dnres.engine.arrays import Flags, Floats, Int32s, Ints


class Fleet(NamedTuple):
    """The DERs that one set of placements allows."""

    capacity_value: Floats
    """By kind and lane: one DER's capacity times that lane's capacity multiplier."""
    weight: Ints
    """By kind, what one DER adds to an island's count of DERs. Large ones count for more."""
    total_weight: int
    first_column: Ints
    """By kind."""
    fixed: Ints
    """By site and kind, how many DERs stand there for certain."""
    free: Ints
    """How many more could."""
    forced_open: Flags
    """By site, whether it must have a DER."""
    site_cost: Floats
    """One period's share."""


class ScenarioTrees(NamedTuple):
    """One scenario's subproblems. Groups, edges and trees are as in `Spanning`."""

    trees: Int32s
    shared: int
    work: Ints
    """By edge."""
    surplus: Floats
    """By group and lane."""
    site_group: Ints
    budget: Ints
    """By subproblem, the crew-periods worked so far."""
    live: Ints
    """By subproblem, whether the grid is."""


class PartialPricing(NamedTuple):
    """By subproblem, what won in recent iterations. An iteration that proves nothing tries little else."""

    tree_order: Ints
    """The trees, from the last winner."""
    count_limit: Ints
    """The highest count of DERs in an island, with one DER more."""
    active: Ints
    """By site and kind, the iterations for which its free placement variables are still tried."""
