"""What the greedy cut saves the MILP solver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dnres.errors import DnresError
from dnres.instance import Instance
from dnres.monitor import Monitor
from dnres.options import Options
from dnres.recourse import make_recourse
from dnres.result import is_proven
from dnres.study.section import Claim, Scope, Section, markdown_table, solve

_SIGNIFICANT = 0.25
"""Both of the nodes and of the MILPs, so that one lucky MILP cannot carry the verdict."""


class Effort(NamedTuple):
    nodes: int
    seconds: float
    cost: float


def greedy_cut_savings(scope: Scope) -> Section:
    feeder = scope.feeder
    allocations = [solve(feeder, method).allocation for method in ("search", "spread")]
    without, cut = (_efforts(feeder, allocations, greedy_cut) for greedy_cut in (False, True))
    for one, other in zip(without, cut, strict=True):
        if not is_proven(max(one.cost, other.cost), min(one.cost, other.cost), Options().gap):
            raise DnresError(f"the greedy cut changed a scenario's cost from {one.cost} to {other.cost}")
    nodes = [sum(effort.nodes for effort in efforts) for efforts in (without, cut)]
    seconds = [sum(effort.seconds for effort in efforts) for efforts in (without, cut)]
    at_root = [sum(effort.nodes <= 1 for effort in efforts) for efforts in (without, cut)]
    fewer = sum(after.nodes < before.nodes for before, after in zip(without, cut, strict=True))
    more = sum(after.nodes > before.nodes for before, after in zip(without, cut, strict=True))
    rows = [
        [name, f"{nodes[at]:,}", at_root[at], f"{seconds[at]:.1f}"]
        for at, name in enumerate(("Without the cut", "With the cut"))
    ]
    return Section(
        "What the greedy cut saves",
        [
            f"HiGHS solves the textbook Stage II MILP of each scenario of `{feeder.name}`, under the "
            f"optimal and the single allocation: {len(cut)} MILPs, with and without the "
            "cut. Nodes repeat exactly for one version of HiGHS. Seconds are of one run; they include the "
            "greedy schedule, and leave out building the model.",
            markdown_table(["", "Branch-and-bound nodes", "Solved at the root", "Seconds"], rows),
            f"The cut lowers the node count in {fewer} and raises it in {more} of them.",
        ],
        [
            Claim(
                "The greedy cut significantly reduces branch-and-bound nodes",
                _saves_nodes(without, cut),
                f"from {nodes[0]:,} to {nodes[1]:,} nodes, with fewer in {fewer} of {len(cut)} MILPs "
                f"(significant means {_SIGNIFICANT:.0%} fewer, and fewer in {_SIGNIFICANT:.0%} of them); "
                f"{at_root[0]} end at the root without it. Time goes from {seconds[0]:.0f} s to "
                f"{seconds[1]:.0f} s",
            )
        ],
    )


def _saves_nodes(without: Sequence[Effort], cut: Sequence[Effort]) -> bool | None:
    """None if too few MILPs branch without the cut: one that ends at the root has no nodes to save."""
    needed = max(_SIGNIFICANT * len(cut), 1)
    if sum(effort.nodes > 1 for effort in without) < needed:
        return None
    before, after = (sum(effort.nodes for effort in efforts) for efforts in (without, cut))
    fewer = sum(other.nodes < one.nodes for one, other in zip(without, cut, strict=True))
    return after < (1 - _SIGNIFICANT) * before and fewer >= needed


def _efforts(instance: Instance, allocations: Sequence[Mapping[str, str]], greedy_cut: bool) -> list[Effort]:
    monitor, efforts = Monitor(), []
    options = Options(recourse="milp", formulation="textbook", greedy_cut=greedy_cut)
    recourse = make_recourse(instance, options, monitor)
    for allocation in allocations:
        for scenario in instance.scenarios:
            nodes, start = recourse.work["nodes"], monitor.elapsed - monitor.build_seconds
            if schedule := recourse.solve(allocation, scenario).schedule:
                seconds = monitor.elapsed - monitor.build_seconds - start
                efforts.append(Effort(recourse.work["nodes"] - nodes, seconds, schedule.cost))
    return efforts
