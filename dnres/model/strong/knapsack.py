"""The most that a given capacity can save among given loads, whatever the network between them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from dnres.model.data import FeederData

Numbers = NDArray[np.float64]
Members = NDArray[np.bool_]

_FIT_TOLERANCE = 1e-6
"""Loads that exceed a capacity by this share still fit, so that rounding cuts off no plan."""


def most_saved(feeder: FeederData, members: Members, capacity: Numbers) -> Numbers:
    """An upper bound on the cost avoided in one period, for each row of `members` and each capacity."""
    p, least, shedding, control = (
        feeder.field("load", name).values for name in ("p", "min_fraction", "shed_cost", "control_cost")
    )
    # A load's first step, to its least fraction, also saves the extra cost of shedding.
    step = np.where(shedding > control, least, 1.0)
    first_saving = shedding - control * (1 - step)
    widths = np.concatenate([p * step, p * (1 - step)])
    savings = np.concatenate([first_saving, shedding - first_saving])
    divisible = _fill(np.tile(members, 2), widths, savings, capacity)

    # Apart from that, only so many whole loads fit.
    smallest_first = np.argsort(p * least)
    in_order = members[:, smallest_first]
    needed = (in_order * (p * least)[smallest_first]).cumsum(axis=1)
    fitting = (in_order[..., None] & (needed[..., None] <= capacity * (1 + _FIT_TOLERANCE))).sum(axis=1)
    counted = _fill(members, np.ones_like(p), shedding - control, fitting)
    return np.minimum(divisible, counted + _fill(members, p, control, capacity))


def _fill(members: Members, widths: Numbers, values: Numbers, room: NDArray[np.number]) -> Numbers:
    """The fractional knapsack: take the members in order of value per width, until the room is used."""
    density = np.divide(values, widths, out=np.zeros_like(values), where=widths > 0)
    order = np.argsort(-density)
    width = (members[:, order] * widths[order])[..., None]
    left = np.atleast_2d(room)[:, None, :] - (width.cumsum(axis=1) - width)
    filled: Numbers = np.einsum("ilc,l->ic", left.clip(0, width), density[order])
    return filled
