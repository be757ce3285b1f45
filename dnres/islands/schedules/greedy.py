"""The paper's greedy schedule: the cheapest next period, period by period."""

from __future__ import annotations

import math

from dnres.islands.dispatch.switching import Switchboard
from dnres.islands.network.blocks import SUBSTATION, bits
from dnres.islands.network.layout import Layout
from dnres.islands.schedules.timeline import Stage, Timeline, solve_stage

# Under heavy damage one period has too many choices to try; these keep the most promising.
_MOST_CHOICES = 600
_MOST_LOADS_DISPATCHED = 20_000
_EFFORT = 2

Rank = tuple[float, float, int, int]


class Greedy:
    def __init__(self, layout: Layout, board: Switchboard) -> None:
        self.layout, self.board, self._should_stop = layout, board, board.solver.monitor.should_stop
        self._value: list[float] = layout.blocks.tables.surplus[:, 0].tolist()
        self._useful = layout.useful_links()
        self._sources = [*layout.homes, *([SUBSTATION] if layout.blocks.grid_returns else [])]
        self._unit = 1e-8 * layout.feeder.dark_cost or 1.0

    def timeline(self) -> Timeline | None:
        """None if period 0 has no dispatch."""
        layout, blocks, feeder = self.layout, self.layout.blocks, self.layout.feeder
        stages, idle = [solve_stage(layout, self.board, 0, 0, _EFFORT)], None
        for period in range(1, feeder.horizon if stages[0].cost < math.inf else 0):
            now = stages[-1]
            if period == blocks.grid_period:
                stages.append(now := solve_stage(layout, self.board, period, now.repaired, _EFFORT))
            spare = min(int(feeder.offered[period]), blocks.total_work) - blocks.work(bits(now.repaired))
            choice = (now.period, spare, int(feeder.crews[period]))
            if choice != idle and not self._should_stop():
                if (stage := self._cheapest_next(now, period, *choice[1:])) is now:
                    idle = choice
                else:
                    stages[len(stages) - (now.period == period) :] = [stage]
        return Timeline.of(layout, stages)

    def _cheapest_next(self, now: Stage, period: int, spare: int, crews: int) -> Stage:
        """Ties go to the state nearest to dark load, and then to the one with most repairs."""
        hopes, left = {now.repaired: self._hope(now.repaired, period)}, {now.repaired: spare}
        for _ in range(min(crews, (self._useful & ~now.repaired).bit_count())):
            left = self._one_more(left)
            hopes |= {state: self._hope(state, period) for state in left}
            left = {state: left[state] for state in sorted(left, key=hopes.__getitem__)[:_MOST_CHOICES]}
            if self._should_stop():
                break
        best, best_rank = now, (round(now.cost / self._unit), *hopes[now.repaired][1:])
        for rank in sorted(hopes.values())[
            : 1 + _MOST_LOADS_DISPATCHED // max(len(self.layout.feeder.loads), 1)
        ]:
            if rank >= best_rank or self._should_stop():
                break
            stage = solve_stage(self.layout, self.board, period, rank[-1], _EFFORT)
            if stage.cost < math.inf and (true := (round(stage.cost / self._unit), *rank[1:])) < best_rank:
                best, best_rank = stage, true
        return now if best.repaired == now.repaired else best

    def _hope(self, repaired: int, period: int) -> Rank:
        layout = self.layout
        grid, regions = layout.regions(repaired, period >= layout.blocks.grid_period)
        cost = layout.feeder.dark_cost - sum(self._value[block] for block in bits(grid))
        cost -= sum(self.board.copper.value(layout.island(mask)) for mask in regions)
        return round(cost / self._unit), -self._nearness(repaired), -repaired.bit_count(), repaired

    def _one_more(self, spare: dict[int, int]) -> dict[int, int]:
        """The states with one more link that touches a source's reach, each with the work left over."""
        blocks, grown = self.layout.blocks, {}
        for state, left in spare.items():
            parts = blocks.joined(blocks.sound | state)
            lit = sum({parts[source] for source in self._sources})
            for at in bits(self._useful & ~blocks.sound & ~state):
                link = blocks.links[at]
                if link.work <= left and (1 << link.one | 1 << link.other) & lit:
                    grown[state | 1 << at] = left - link.work
        return grown

    def _nearness(self, repaired: int) -> float:
        """The value of all loads, each divided by one more than the work needed to reach it from a source."""
        blocks = self.layout.blocks
        links = [
            (link.one, link.other, 0 if repaired >> at & 1 else link.work)
            for at, link in enumerate(blocks.links)
        ]
        nearness = 0.0
        # The grid's distance counts apart, so that crews go on toward loads that a DER already feeds.
        for sources in (self.layout.homes, self._sources[len(self.layout.homes) :]):
            distance = [0 if block in sources else math.inf for block in range(len(blocks))]
            shorter = bool(sources)
            while shorter:
                shorter = False
                for one, other, work in (*reversed(links), *links):
                    if abs(distance[one] - distance[other]) > work:
                        near, far = (one, other) if distance[one] < distance[other] else (other, one)
                        distance[far], shorter = distance[near] + work, bool(blocks.ties or blocks.gates)
            nearness += sum(value / (1 + steps) for value, steps in zip(self._value, distance, strict=True))
        return nearness
