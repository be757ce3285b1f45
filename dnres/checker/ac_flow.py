"""AC power flow of islands through pandapower, with the DERs sharing the losses."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import accumulate
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dnres.checker.ac_islands import Island

_BUSES_AT_ONCE = 20_000
_MAX_ROUNDS = 30
_SETTLED = 5e-7
"""The slack's remaining output, as a share of the island's size."""


@dataclass
class AcState:
    """Where an island settles. Until solved, it holds the plan's own set points."""

    island: Island
    outputs: NDArray[np.complex128]
    """Following `Island.supplies`."""
    voltages: NDArray[np.float64]
    """Magnitudes, by bus."""
    losses: complex = 0j

    @classmethod
    def planned(cls, island: Island) -> AcState:
        voltages = np.ones(len(island.branches) + 1)
        for supply in island.supplies:
            voltages[supply.bus] = supply.voltage
        return cls(island, np.array([supply.power for supply in island.supplies]), voltages)

    @property
    def leader(self) -> int:
        """The DER that sets the voltage: the largest one with droop, or else the largest."""
        ders = [supply.der for supply in self.island.supplies]
        return max(range(len(ders)), key=lambda at: (ders[at].droop is not None, ders[at].p_max))

    def held_voltage(self) -> float:
        supply = self.island.supplies[self.leader]
        if (droop := supply.der.droop) is None:
            return supply.voltage
        return float(np.sqrt(max(droop.v2 - droop.slope * self.outputs[self.leader].imag, 0)))

    def share(self, losses: complex) -> None:
        supplies = self.island.supplies
        planned = np.array([supply.power for supply in supplies])
        p_max, q_max = np.array([(supply.der.p_max, supply.der.q_max) for supply in supplies]).T
        p = planned.real + _shares(losses.real, p_max - planned.real, p_max)
        q = planned.imag + _shares(losses.imag, q_max / p_max * p - planned.imag, p_max)
        self.outputs, self.losses = p + 1j * q, losses


def _shares(extra: float, room: NDArray[np.float64], rating: NDArray[np.float64]) -> NDArray[np.float64]:
    """By spare capacity while it lasts, and then by rating: a DER is overloaded only if all are."""
    room = np.maximum(room, 0)
    within = min(extra, room.sum())
    return np.asarray(within * room / (room.sum() or 1) + (extra - within) * rating / rating.sum())


def solve_islands(pandapower: ModuleType, islands: Sequence[Island]) -> Iterator[AcState | None]:
    """Each island's state in turn, or None where the power flow does not converge.

    One call to pandapower costs far more than one island does, so many go into one network.
    """
    batch: list[Island] = []
    buses = 0
    for island in islands:
        batch.append(island)
        if (buses := buses + len(island.branches) + 1) >= _BUSES_AT_ONCE:
            yield from _solve_batch(pandapower, batch)
            batch, buses = [], 0
    if batch:
        yield from _solve_batch(pandapower, batch)


def _solve_batch(pandapower: ModuleType, islands: list[Island]) -> Sequence[AcState | None]:
    states = [AcState.planned(island) for island in islands]
    first_bus = [0, *accumulate(len(state.voltages) for state in states)]
    net = _network(pandapower, states, first_bus)
    for _ in range(_MAX_ROUNDS):
        if not _run(pandapower, net, states):
            break
        if _update(net, states, first_bus) < _SETTLED:
            return states
    if len(islands) == 1:
        return [None]
    half = len(islands) // 2
    return [*_solve_batch(pandapower, islands[:half]), *_solve_batch(pandapower, islands[half:])]


@cache
def _empty_network(pandapower: ModuleType) -> Any:
    """Making one takes longer than solving most."""
    return pandapower.create_empty_network(sn_mva=1.0, add_stdtypes=False)


def _network(pandapower: ModuleType, states: list[AcState], first_bus: list[int]) -> Any:
    """At 1 kV and 1 MVA, ohms and MW are per unit. Each island's base power is its own size."""
    net = copy.deepcopy(_empty_network(pandapower))
    pandapower.create_buses(net, first_bus[-1], vn_kv=1.0)
    branches, demands, der_buses = [], [], []
    for state, first in zip(states, first_bus, strict=False):
        island = state.island
        for bus, (feed, impedance) in enumerate(island.branches, start=1):
            branches.append((first + feed, first + bus, impedance * island.size))
        demands += [(first + demand.bus, demand.power / island.size) for demand in island.demands]
        der_buses += [first + supply.bus for supply in island.supplies]
    if branches:
        starts, ends, impedances = map(np.array, zip(*branches, strict=True))
        pandapower.create_lines_from_parameters(
            net, starts, ends, 1.0, impedances.real, impedances.imag, c_nf_per_km=0.0, max_i_ka=1.0
        )
    buses, powers = map(np.array, zip(*demands, strict=True))
    pandapower.create_loads(net, buses, p_mw=powers.real, q_mvar=powers.imag)
    pandapower.create_sgens(net, der_buses, p_mw=0.0)
    leaders = [
        first + state.island.supplies[state.leader].bus
        for state, first in zip(states, first_bus, strict=False)
    ]
    pandapower.create_gens(net, leaders, p_mw=0.0, slack=True)
    return net


def _run(pandapower: ModuleType, net: Any, states: list[AcState]) -> bool:
    outputs = np.concatenate([state.outputs / state.island.size for state in states])
    net.sgen["p_mw"], net.sgen["q_mvar"] = outputs.real, outputs.imag
    net.gen["vm_pu"] = [state.held_voltage() for state in states]
    start = "results" if net.converged else "flat"
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Matrix is exactly singular")  # It then does not converge.
            # Compiling pandapower's numba code would take longer than it saves.
            pandapower.runpp(net, init=start, numba=False, tolerance_mva=1e-8, max_iteration=25)
    except pandapower.LoadflowNotConverged:
        return False
    return True


def _update(net: Any, states: list[AcState], first_bus: list[int]) -> float:
    """Hand what each slack supplied to its island's DERs, and return the largest such mismatch."""
    voltages = net.res_bus["vm_pu"].to_numpy()
    slack = net.res_gen["p_mw"].to_numpy() + 1j * net.res_gen["q_mvar"].to_numpy()
    for state, first, missing in zip(states, first_bus, slack.tolist(), strict=False):
        state.voltages = voltages[first : first + len(state.voltages)]
        state.share(state.losses + missing * state.island.size)
    return float(np.abs(slack).max())
