"""Stage II for one allocation and scenario: `search`, `milp` and `greedy` behind one protocol."""

from __future__ import annotations

from dnres.instance import Instance
from dnres.monitor import Monitor
from dnres.options import Options
from dnres.recourse.protocol import Recourse, StageTwo

__all__ = ["Recourse", "StageTwo", "make_recourse"]


def make_recourse(instance: Instance, options: Options, monitor: Monitor) -> Recourse:
    """The routine that `options.recourse` names. Each is imported late: numba and linopy load slowly."""
    if options.recourse == "milp":
        from dnres.recourse.milp import MilpRecourse

        return MilpRecourse(instance, options, monitor)
    if options.recourse == "greedy":
        from dnres.recourse.greedy import GreedyRecourse

        return GreedyRecourse(instance, options, monitor)
    from dnres.recourse.search import SearchRecourse

    return SearchRecourse(instance, options, monitor)
