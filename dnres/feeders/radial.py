"""Reduce a network to one tree under one substation, with at most one load at a node."""

from __future__ import annotations

import math
import shlex
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

from dnres.errors import InputError, some
from dnres.feeders.network import Branch, Demand, Network, unused_name
from dnres.feeders.options import ImportOptions, look_up
from dnres.instance import Tree

_LOOPS_SHOWN = 10


@dataclass(frozen=True)
class Feeder:
    substation: str
    branches: list[Branch]
    loads: dict[str, complex]
    """kW and kvar by node."""

    @cached_property
    def tree(self) -> Tree:
        return Tree.grow(self.substation, [branch.ends for branch in self.branches])

    @property
    def total_kw(self) -> float:
        return math.fsum(load.real for load in self.loads.values())

    @cached_property
    def flows(self) -> list[complex]:
        """The load at and below each node of the tree."""
        flows = [self.loads.get(node, 0j) for node in self.tree.nodes]
        for node in range(len(flows) - 1, 0, -1):
            flows[self.tree.parent[node]] += flows[node]
        return flows

    def lowest_voltage(self) -> float:
        """By LinDistFlow at full load, with the substation at 1 pu; 0 if the voltage collapses."""
        squared = [1.0]
        for parent, feed, kva in list(zip(self.tree.parent, self.tree.feed, self.flows, strict=True))[1:]:
            drop = 2 * (self.branches[feed].impedance * kva.conjugate()).real / 1000
            squared.append(squared[parent] - drop)
        return math.sqrt(max(0, min(squared)))


def make_radial(network: Network, options: ImportOptions) -> Feeder:
    _check_numbers(network)
    closed = _merge_parallel(network, _closed_branches(network, options))
    grid = unused_name(
        "grid", {bus for branch in network.branches for bus in branch.ends} | {*network.sources}
    )
    links = _source_links(network, grid)
    energised = Tree.grow(grid, [branch.ends for branch in links + closed]).index
    network.note("Dropped lines that no source reaches", [b.id for b in closed if b.ends[0] not in energised])
    branches = _without_loops(network, grid, links, [b for b in closed if b.ends[0] in energised])
    feeder = Feeder(grid, links + _passive(network, branches), _node_loads(network, energised, options))
    _settle_capacitors(network, feeder, options)
    return _without_idle_links(network, feeder, links)


def _check_numbers(network: Network) -> None:
    values = [(branch.id, branch.impedance) for branch in network.branches if branch.closed]
    values += [(demand.name, demand.kva) for demand in network.loads + network.capacitors]
    if faulty := [name for name, value in values if not (abs(value.real) + abs(value.imag) < 1e15)]:
        raise InputError(f"{network.origin}: the impedance or power is not a usable number at {some(faulty)}")
    if not network.sources:
        raise InputError(f"{network.origin}: no source is in service, so nothing marks the substation")


def _closed_branches(network: Network, options: ImportOptions) -> list[Branch]:
    # OpenDSS users write Line.L1 for the line L1.
    names = {prefix + branch.id: branch.id for prefix in ("line.", "") for branch in network.branches}
    opened = set(look_up("open", options.open, names, "line"))
    network.note("Dropped open or disabled lines", [b.id for b in network.branches if not b.closed])
    network.note("Opened on request", sorted(opened))
    return [branch for branch in network.branches if branch.closed and branch.id not in opened]


def _merge_parallel(network: Network, branches: list[Branch]) -> list[Branch]:
    groups = defaultdict(list)
    for branch in branches:
        groups[frozenset(branch.ends)].append(branch)
    rings = [b.id for ends, group in groups.items() if len(ends) == 1 for b in group]
    network.note("Dropped lines from a bus to itself", rings)
    spans = [group for ends, group in groups.items() if len(ends) == 2]
    network.note("Merged parallel elements", [" + ".join(b.id for b in g) for g in spans if len(g) > 1])
    return [_in_parallel(group) if len(group) > 1 else group[0] for group in spans]


def _in_parallel(group: list[Branch]) -> Branch:
    phases = frozenset().union(*(branch.phases for branch in group))
    windings = [branch for branch in group if branch.kind == "transformer"]
    bypassed = phases == frozenset().union(*(b.phases for b in group if b.kind != "transformer"))
    # A jumper on one phase beside a bank of regulators carries their common phase; it does not short them.
    group = sorted(group, key=lambda branch: branch.kind == "transformer") if bypassed else windings
    admittance = sum(1 / branch.impedance for branch in group) if all(b.impedance for b in group) else 0
    return replace(group[0], impedance=1 / admittance if admittance else 0j, phases=phases)


def _source_links(network: Network, grid: str) -> list[Branch]:
    sources = list(dict.fromkeys(network.sources))
    if len(sources) > 1:
        network.note("Merged the sources into one substation", sources)
    taken = {branch.id for branch in network.branches}
    return [Branch(unused_name(f"grid-{bus}", taken), (grid, bus), 0j, "switch") for bus in sources]


def _without_loops(network: Network, grid: str, links: list[Branch], branches: list[Branch]) -> list[Branch]:
    """Refuse closed loops. Paths that meet again on different phases are no loop, and merge into one."""
    spanning, chords = _span(links + sorted(branches, key=lambda b: (-len(b.phases), b.kind == "switch")))
    tree = Tree.grow(grid, [branch.ends for branch in spanning])
    loops = []
    for chord in chords:
        path = [spanning[line] for line in tree.lines_between(*(tree.index[bus] for bus in chord.ends))]
        if chord.phases.intersection(*(branch.phases for branch in path)):
            loops.append([chord.id, *(branch.id for branch in path if branch not in links)])
        if len(loops) > _LOOPS_SHOWN:
            break
    if loops:
        raise InputError(_loop_message(network.origin, loops))
    merged = dict.fromkeys(chord.id for chord in chords)
    network.note("Merged into a path that joins the same buses on other phases", merged)
    return [branch for branch in branches if branch.id not in merged]


def _span(branches: list[Branch]) -> tuple[list[Branch], list[Branch]]:
    """Split into a spanning tree, which prefers early branches, and the chords that are left."""
    leaders: dict[str, str] = {}

    def leader(bus: str) -> str:
        while (above := leaders.setdefault(bus, bus)) != bus:
            leaders[bus] = leaders[above]
            bus = leaders[bus]
        return bus

    spanning: list[Branch] = []
    chords: list[Branch] = []
    for branch in branches:
        one, other = map(leader, branch.ends)
        leaders[other] = one
        (chords if one == other else spanning).append(branch)
    return spanning, chords


def _loop_message(origin: str, loops: list[list[str]]) -> str:
    shown = loops[:_LOOPS_SHOWN]
    lines = [f"{origin}: the feeder is not radial. Each of these is a closed loop, or joins two sources:"]
    lines += [f"  {some(loop, 60)}" for loop in shown]
    if len(loops) > len(shown):
        lines.append("  and more")
    example = " ".join(f"--open {shlex.quote(loop[0])}" for loop in shown)
    return "\n".join([*lines, f"Open one line of each loop with --open, for example: {example}"])


def _passive(network: Network, branches: list[Branch]) -> list[Branch]:
    negative = [branch.id for branch in branches if min(branch.impedance.real, branch.impedance.imag) < 0]
    network.note("Raised a negative resistance or reactance to zero", negative)
    return [
        replace(b, impedance=complex(max(b.impedance.real, 0), max(b.impedance.imag, 0))) for b in branches
    ]


def _node_loads(network: Network, energised: dict[str, int], options: ImportOptions) -> dict[str, complex]:
    reached = [load for load in network.loads if load.bus in energised and load.kva]
    _note_dropped(
        network, "loads that no source reaches", [d for d in network.loads if d.bus not in energised]
    )
    _note_dropped(network, "negative loads, which are generation", [d for d in reached if d.kva.real < 0])
    loaded = {load.bus for load in reached if load.kva.real > 0}
    reactive = [load.name for load in reached if load.kva.real == 0 and load.bus not in loaded]
    network.note("Dropped loads that draw only reactive power", reactive)
    kept = [load for load in reached if load.bus in loaded and load.kva.real >= 0]
    if not kept:
        raise InputError(f"{network.origin}: no load above 0 kW is connected to a source")
    loads: dict[str, complex] = defaultdict(complex)
    for load in kept:
        loads[load.bus] += load.kva * options.load_scale
    if len(loads) < len(kept):
        network.notes.append(f"Merged {len(kept):,} loads into {len(loads):,}, one at each node")
    return dict(loads)


def _note_dropped(network: Network, what: str, loads: list[Demand]) -> None:
    total = sum(load.kva.real for load in loads)
    network.note(f"Dropped {total:,.6g} kW of {what}", [load.name for load in loads if load.kva])


def _settle_capacitors(network: Network, feeder: Feeder, options: ImportOptions) -> None:
    """The model has no shunts. On request each joins the reactive power of the nearest load."""
    tree = feeder.tree
    shunts = [shunt for shunt in network.capacitors if shunt.bus in tree.index]
    supply = f"capacitors and other shunts that supply {-sum(s.kva.imag for s in shunts) + 0:,.6g} kvar"
    if not options.keep_capacitors:
        return network.note(f"Dropped {supply}; see --keep-capacitors", [shunt.name for shunt in shunts])
    for shunt in shunts:
        at = tree.index[shunt.bus]
        nearest = min(feeder.loads, key=lambda node: len(tree.lines_between(at, tree.index[node])))
        feeder.loads[nearest] += 1j * shunt.kva.imag
    return network.note(f"Merged into the nearest loads {supply}", [shunt.name for shunt in shunts])


def _without_idle_links(network: Network, feeder: Feeder, links: list[Branch]) -> Feeder:
    """Let a source bus be the substation itself, unless that would lose a load or a site or split a busbar.

    The substation holds nothing and its lines are always out. Tables name it in just that sense, so
    there it may feed several lines.
    """
    branches = feeder.branches[len(links) :]
    occupied = {*feeder.loads, *(site["node"] for site in network.study.sites or ())}
    if "substation" not in network.study.settings:
        degree = Counter(bus for branch in branches for bus in branch.ends)
        occupied |= {bus for bus in network.sources if degree[bus] > 1}
    kept = [link for link in links if link.ends[1] in occupied]
    substation = feeder.substation if kept else network.sources[0]
    buses = [link.ends[1] for link in kept]
    network.note(
        f"Added the substation {substation!r} above source buses with a load or several lines", buses
    )
    if network.sources[0] in network.positions:
        network.positions[substation] = network.positions[network.sources[0]]
    renamed = {link.ends[1]: substation for link in links if link not in kept}
    branches = [
        replace(b, ends=(renamed.get(b.ends[0], b.ends[0]), renamed.get(b.ends[1], b.ends[1])))
        for b in branches
    ]
    return Feeder(substation, kept + branches, feeder.loads)
