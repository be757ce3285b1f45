"""Where an island settles under AC power flow, with the DERs sharing the losses."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dnres.checker.ac_sweep import Floats, Phasors, depth_first
from dnres.checker.power_flow import Grid, Island


class AcState(NamedTuple):
    outputs: Phasors
    """Following the island's `ders`."""
    voltages: Floats
    """Magnitudes, by position in the island."""
    losses: complex


def solve_island(grid: Grid, island: Island, linear_v2: Floats) -> AcState | None:
    """None where there is no solution. `linear_v2` holds LinDistFlow's voltages."""
    network, bus = depth_first(island.parent.tolist(), grid.feeding(island.lines))
    ders, nodes = [grid.ders[name] for name in island.ders], list(island.ders.values())
    der_buses, demand = bus[nodes], np.zeros(len(bus), complex)
    demand[bus[island.served]] = island.fractions * (grid.p[island.loads] + 1j * grid.q[island.loads])
    planned: Phasors = np.array([complex(island.outputs[der.id].p, island.outputs[der.id].q) for der in ders])
    p_max, q_max = np.array([(der.p_max, der.q_max) for der in ders]).T
    # The largest DER with droop sets the voltage, or else the largest.
    leader = max(range(len(ders)), key=lambda at: (ders[at].droop is not None, ders[at].p_max))

    def outputs(losses: complex) -> Phasors:
        if len(ders) == 1:
            return planned + losses
        p = planned.real + _shares(losses.real, p_max - planned.real, p_max)
        q = planned.imag + _shares(losses.imag, q_max / p_max * p - planned.imag, p_max)
        return np.asarray(p + 1j * q)

    def operate(losses: complex) -> tuple[Phasors, float]:
        given, drawn, droop = outputs(losses), demand.copy(), ders[leader].droop
        np.subtract.at(drawn, der_buses, given)
        v2 = droop.v2 - droop.slope * given[leader].imag if droop else linear_v2[nodes[leader]]
        return drawn, math.sqrt(max(v2, 0))

    solved = network.ac_flow(der_buses[leader], operate)
    return AcState(outputs(solved.losses), solved.voltages[bus], solved.losses) if solved else None


def _shares(extra: float, room: Floats, rating: Floats) -> Floats:
    """By spare capacity while it lasts, and then by rating: a DER is overloaded only if all are."""
    room = np.maximum(room, 0)
    within = min(extra, spare := room.sum())
    return np.asarray(within / (spare or 1) * room + (extra - within) / rating.sum() * rating)
