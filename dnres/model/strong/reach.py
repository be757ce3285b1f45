"""`reach`: a load is served only if repaired lines lead to it from a developed site."""

from __future__ import annotations

from linopy import Model

from dnres.model.algebra import add_rows, sum_by, take
from dnres.model.data import ModelData
from dnres.model.strong.blocks import Blocks
from dnres.model.variables import Variables, add_per_period


def define_reach(model: Model, data: ModelData, x: Variables) -> None:
    """Each island with a DER is a tree of blocks, with every line directed away from one of its DERs."""
    blocks = Blocks(data, data.out_at_start, "block")
    present, joinable = data.modelled & blocks.has_head, data.modelled & blocks.joinable & (data.period > 0)
    lit = add_per_period(model, "lit", present, blocks.index, lower=0, upper=1)
    outward = add_per_period(model, "fed_outward", joinable, blocks.index, lower=0)
    inward = add_per_period(model, "fed_inward", joinable, blocks.index, lower=0)

    developed = sum_by(x.u, "site", blocks.holding("site"), blocks.index)
    fed = outward + sum_by(inward, "block", blocks.parent, blocks.index)
    add_rows(model, "reach-source", lit - fed - developed <= 0, present)

    feeding = outward + inward
    add_rows(model, "reach-repaired", feeding + take(x.down, "edge", blocks.head) <= 1, joinable)
    add_rows(model, "reach-lit-below", feeding - lit <= 0, joinable)
    add_rows(model, "reach-lit-above", feeding - take(lit, "block", blocks.parent) <= 0, joinable)

    # With no least fraction, a dark load may count as not shed; it is still served nothing.
    needs_power = (data.field("load", "min_fraction") > 0).astype(float)
    lit_at_load = take(lit, "block", blocks.holding("load"))
    supplied = lit_at_load + x.shed * needs_power - x.served * (1 - needs_power)
    add_rows(model, "reach-load", supplied >= needs_power, data.modelled)
