"""How many periods it takes to see the repairs out."""

from __future__ import annotations

import math
from collections.abc import Sequence

from dnres.instance import Instance
from dnres.instance.limits import MAX_PERIODS, MAX_SCENARIO_PERIODS

_LOG_ODDS = math.log(1e6)


def lasting_horizon(instance: Instance) -> tuple[int, bool]:
    """The periods that reach past the grid's return and the last repair, and whether the crews get there."""
    returns = [instance.grid_return or 0, *(scenario.grid_return or 0 for scenario in instance.scenarios)]
    limit = min(MAX_PERIODS, MAX_SCENARIO_PERIODS // max(1, len(instance.scenarios)))
    changes = {change.period: change.crews for change in instance.crew_changes}
    work, crews, period, last_change = _most_work(instance), instance.crews, 0, max(changes, default=0)
    while work > 0 and period < limit and (crews or period < last_change):
        period += 1
        work -= (crews := changes.get(period, crews))
    return min(limit, max(period, *returns) + 1), work <= 0


def _most_work(instance: Instance) -> float:
    """That of the worst scenario, or what independent failures exceed once in a million storms."""
    lines = instance.branches
    stated = (
        sum(scenario.repair_work.get(line, lines[line].repair_work) for line in scenario.failed)
        for scenario in instance.scenarios
    )
    chances = [(line.failure_probability, line.repair_work) for line in lines.values()]
    return max([_likely_work([(chance, work) for chance, work in chances if chance]), *stated])


def _likely_work(lines: Sequence[tuple[float, int]]) -> float:
    """By Bernstein's inequality."""
    mean = math.fsum(chance * work for chance, work in lines)
    variance = math.fsum(chance * (1 - chance) * work**2 for chance, work in lines)
    longest = max((work for _, work in lines), default=0)
    bound = mean + math.sqrt(2 * variance * _LOG_ODDS) + 2 / 3 * longest * _LOG_ODDS
    return min(bound, sum(work for _, work in lines))
