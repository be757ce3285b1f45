"""Normally open lines, which may close during restoration."""

from __future__ import annotations

import shlex
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

from dnres.errors import InputError
from dnres.feeders.loops import in_parallel
from dnres.feeders.network import Branch, Network, unused_name
from dnres.feeders.options import ImportOptions, look_up
from dnres.instance.limits import MAX_RECORDS

_INSULATING = 1e3
"""Per unit on 1 MVA. Some files give an open switch a huge impedance."""
_STUB = "_open"
"""The IEEE feeders end an open switch at a bus of its own, such as `300_open` beside `300`."""


def find_ties(
    network: Network, opened: list[Branch], nodes: dict[str, str], options: ImportOptions
) -> list[Branch]:
    """`nodes` gives the node of the tree that each energised bus has become."""
    ties, useless = [], []
    for line in opened:
        one, other = (nodes.get(bus) for bus in line.ends)
        if one and other and one != other and line.phases and abs(line.impedance) < _INSULATING:
            ties.append(replace(line, ends=(one, other)))
        else:
            useless.append(line.id)
    if options.no_ties:
        network.drop("open or disabled lines", [line.id for line in opened])
        ties = []
    else:
        network.drop("open or disabled lines that do not join two energised nodes", useless)
        ties = _whole_switches(ties)
    limit = max(0, MAX_RECORDS["ties"] - len(options.tie))
    network.drop(f"open lines past the limit of {MAX_RECORDS['ties']:,} ties", [t.id for t in ties[limit:]])
    network.note("Kept open or disabled lines as ties", [tie.id for tie in ties[:limit]])
    if not options.given("tie", "no_ties"):
        _hint_at_stubs(network, nodes)
    return ties[:limit] + _added(network, nodes, options)


def _whole_switches(ties: list[Branch]) -> list[Branch]:
    """The poles of one switch may be an element each."""
    groups: dict[frozenset[str], list[Branch]] = defaultdict(list)
    for tie in ties:
        groups[frozenset(tie.ends)].append(tie)
    whole = {tie.id: tie for tie in ties}
    for first, *others in groups.values():
        phases = [phase for tie in (first, *others) for phase in tie.phases]
        if others and len(phases) == len(set(phases)):
            whole[first.id] = in_parallel([first, *(whole.pop(tie.id) for tie in others)])
    return list(whole.values())


def _hint_at_stubs(network: Network, nodes: Collection[str]) -> None:
    pairs = [f"{bus},{near}" for bus in nodes if (near := bus.removesuffix(_STUB)) != bus and near in nodes]
    if pairs:
        remedy = " ".join(f"--tie {shlex.quote(pair)}" for pair in pairs)
        network.notes.append(
            f"Hint: some buses look like the ends of open switches; {remedy} makes them ties"
        )


def _added(network: Network, nodes: dict[str, str], options: ImportOptions) -> list[Branch]:
    taken, added = {branch.id for branch in network.branches}, []
    levels = {bus: b.kv for b in network.branches if b.kv and b.kind == "line" for bus in b.ends}
    for pair in options.tie:
        ends = look_up("tie", pair, nodes, "energised node")
        if len(ends) != 2 or ends[0] == ends[1]:
            raise InputError(f"--tie {','.join(pair)}: name two different nodes, as in --tie 18,33")
        taken.add(name := unused_name("tie-{}-{}".format(*ends), taken))
        added.append(Branch(name, (ends[0], ends[1]), 0j, "switch"))
        if len(kv := sorted(levels[end] for end in ends if end in levels)) == 2 and kv[1] > 1.2 * kv[0]:
            network.notes.append(f"Warning: {name} joins lines of {kv[0]:g} and {kv[1]:g} kV")
    network.note("Added ties, as switches without impedance", [tie.id for tie in added])
    return added
