"""`search`: best-first branch and bound over placements, on the island search's bounds. Exact."""

from __future__ import annotations

from dnres.instance import Instance
from dnres.islands.engine import Engine
from dnres.methods.search.frontier import Frontier
from dnres.monitor import Monitor
from dnres.options import Options
from dnres.result import Outcome


def solve(instance: Instance, options: Options, monitor: Monitor) -> Outcome:
    return Frontier(Engine(instance, monitor, options.threads), options.gap).search()
