"""What closed ties do to voltage on the grid, where the model trusts the feeder's regulators.

Regulators are not modelled here either, so each state is compared with the intact feeder without them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from types import ModuleType

from dnres.checker.ac_flow import AcState, solve_islands
from dnres.checker.ac_islands import NEGLIGIBLE_DROP, Demand, Island, Supply, reduced
from dnres.checker.ac_limits import TOLERANCE, Breach
from dnres.checker.schedule import operating_states
from dnres.checker.topology import Network, Part, State
from dnres.instance import Der, Instance
from dnres.result import Result


@dataclass(frozen=True)
class GridCheck:
    """In per unit, at loads. A figure is None where no power flow converged to give it."""

    states: int
    """The distinct networks in which the grid feeds load through a tie."""
    unsolved: int
    substation_voltage: float
    intact_lowest_voltage: float | None
    lowest_voltage: float | None
    lowest_voltage_at: str | None
    max_drop: float | None
    """Below the same load's voltage on the intact feeder."""
    max_drop_at: str | None


def check_grid(
    pandapower: ModuleType, instance: Instance, result: Result, voltage: float
) -> tuple[GridCheck | None, list[tuple[Breach, Island]]]:
    """Nothing, unless the grid feeds load through a tie. `instance` holds the scenarios that were solved."""
    network = Network(instance)
    if not (tied := _tied_circuits(instance, result, network, voltage)):
        return None, []
    whole = _circuit(
        instance,
        network.part(instance.substation, State(frozenset(), frozenset(), live=True)),
        voltage,
        "",
        0,
    )
    [intact] = solve_islands(pandapower, [whole])
    usual = _voltages(intact) if intact else {}
    lows, drops, breaches, unsolved = [], [], [], 0
    for (circuit, ties), state in zip(tied, solve_islands(pandapower, [c for c, _ in tied]), strict=True):
        closed = ", ".join(map(repr, sorted(ties)))
        if state is None:
            unsolved += 1
            breaches += [(Breach("grid-convergence", f"ties {closed}"), circuit)] * bool(intact)
            continue
        place = f"scenario {circuit.scenario!r}, period {circuit.period}, through {closed}"
        voltages = _voltages(state)
        low, node = min((value, node) for node, value in voltages.items())
        lows.append((low, f"load {node!r}, {place}"))
        if intact:
            drop, node = max((usual[node] - value, node) for node, value in voltages.items())
            drops.append((drop, f"load {node!r}, {place}"))
            breaches += [(breach, circuit) for breach in _breaches(circuit, voltages, usual)]
    worst = (*(min(lows) if lows else (None, None)), *(max(drops) if drops else (None, None)))
    return GridCheck(len(tied), unsolved, voltage, min(usual.values(), default=None), *worst), breaches


def _tied_circuits(
    instance: Instance, result: Result, network: Network, voltage: float
) -> list[tuple[Island, frozenset[str]]]:
    """Under one setting of the ties, repairs only add load, so the last such state is the heaviest."""
    schedules, loads = (
        {schedule.id: schedule for schedule in result.scenarios},
        {d.node for d in instance.loads},
    )
    circuits: dict[frozenset[str], tuple[Island, frozenset[str]]] = {}
    for scenario in instance.scenarios if instance.ties else ():
        states = operating_states(instance, scenario, schedules[scenario.id])
        last = {state.closed: (periods, state) for periods, state, _ in states if state.live and state.closed}
        for periods, state in last.values():
            part = network.part(instance.substation, state)
            loaded = _loaded_lines(part, loads)
            if ties := loaded & state.closed:
                if loaded not in circuits:
                    circuits[loaded] = _circuit(instance, part, voltage, scenario.id, periods.start), ties
                circuits[loaded][0].scenarios.add(scenario.id)
    return list(circuits.values())


def _loaded_lines(part: Part, loads: set[str]) -> frozenset[str]:
    feeds_load = [node in loads for node in part.nodes]
    for at in range(len(feeds_load) - 1, 0, -1):
        feeds_load[part.parent[at]] |= feeds_load[at]
    return frozenset(line.id for line, used in zip(part.feeds, feeds_load[1:], strict=True) if used)


def _circuit(instance: Instance, part: Part, voltage: float, scenario: str, period: int) -> Island:
    """The substation stands in as a DER without droop, which takes all the losses."""
    position = {node: at for at, node in enumerate(part.nodes)}
    loads = [
        (load, position[load.node], complex(load.p, load.q))
        for load in instance.loads
        if load.node in position
    ]
    size = 2 * sum(abs(power) for _, _, power in loads)
    bus, branches = reduced(part, {0, *(at for _, at, _ in loads)}, NEGLIGIBLE_DROP / size)
    source = Der.model_construct(id=instance.substation, p_max=size, q_max=size)
    supply = Supply(source, 0, sum(power for _, _, power in loads), voltage)
    demands = [Demand(load, bus[at], power, voltage) for load, at, power in loads]
    return Island([supply], demands, branches, size, scenario, period)


def _voltages(state: AcState) -> dict[str, float]:
    return {demand.load.node: float(state.voltages[demand.bus]) for demand in state.island.demands}


def _breaches(circuit: Island, voltages: dict[str, float], usual: dict[str, float]) -> Iterator[Breach]:
    """Where the intact feeder is out of bounds too, regulators make up for that much, and no more."""
    for load in (demand.load for demand in circuit.demands):
        low, high = min(load.v2_low**0.5, usual[load.node]), max(load.v2_high**0.5, usual[load.node])
        nearest_allowed = min(max(voltage := voltages[load.node], low), high)
        if abs(voltage - nearest_allowed) > TOLERANCE:
            yield Breach("grid-voltage", f"load {load.node!r}", voltage, nearest_allowed)
