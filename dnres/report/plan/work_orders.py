"""One scenario as orders for the field: each crew's jobs by shift, and the switching in its order."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from dnres.checker.schedule import operating_states
from dnres.checker.topology import State
from dnres.errors import InputError
from dnres.files import write_text
from dnres.instance import Instance, Line
from dnres.instance.limits import MAX_WORK
from dnres.report.csv_file import Table, column, write_csv
from dnres.report.page import render_page
from dnres.report.plan import wording
from dnres.report.plan.case import Case
from dnres.report.plan.crews import Job, spare_jobs
from dnres.report.plan.places import Places
from dnres.report.plan.summary import PlanSummary
from dnres.report.plan.units import Units, counted, number, percent, span
from dnres.result import Dispatch

USUAL_SHIFT_HOURS = 12


@dataclass(frozen=True)
class Clock:
    """Time from the start of period 0: in hours, or in periods where the instance has no `period_hours`."""

    units: Units
    shift: float
    start: datetime | None = None

    @classmethod
    def of(cls, instance: Instance, shift_hours: float | None = None, start: datetime | None = None) -> Clock:
        units, hours = Units.of(instance), instance.period_hours
        if hours is None:
            if shift_hours is not None or start:
                raise InputError(
                    f"{instance.name}: has no period_hours, which --shift-hours and --start need"
                )
            return cls(units, 1.0)
        if shift_hours is not None and not hours <= shift_hours < math.inf:
            raise InputError(
                f"--shift-hours should be at least one period, {hours:g} h (found {shift_hours:g})"
            )
        if start and hours * (instance.horizon + MAX_WORK) > (datetime.max - start) / timedelta(hours=1):
            raise InputError(f"--start {start}: the work could end after the year 9999")
        return cls(units, shift_hours or hours * max(round(USUAL_SHIFT_HOURS / hours), 1), start)

    def shift_at(self, time: float) -> int:
        return math.floor(round(time / self.shift, 9)) + 1

    def at(self, time: float) -> str:
        if self.start:
            return f"{self.start + timedelta(minutes=round(60 * time)):%a %d %b %H:%M}"
        return f"{'hour' if self.units.time == 'h' else 'period'} {time:g}"

    def between(self, start: float, end: float) -> str:
        if self.units.time != "h":
            return f"period {span(range(round(start), round(end)))}"
        first, last = self.at(start), self.at(end)
        within_a_day = self.start and end - start < 24
        return f"{first} to {last[-5:] if within_a_day else last.removeprefix('hour ')}"

    def shift_hours(self, shift: int) -> str:
        return self.between((shift - 1) * self.shift, shift * self.shift)


class Task(NamedTuple):
    """The part of a job that falls in one shift."""

    crew: int
    shift: int
    start: float
    end: float
    line: Line
    task: str
    helpers: list[int]
    """The other crews that are there at the time."""
    spare: bool
    """Whether the plan does without the line."""

    @property
    def note(self) -> str:
        if self.spare:
            return "leave it isolated"
        return f"with crew {', '.join(map(str, self.helpers))}" if self.helpers else ""


class Step(NamedTuple):
    period: int
    action: str
    """In their order: `stop`, `open`, `hold`, `grid`, `restore`, `close`, `start` or `pick_up`."""
    text: str
    line: Line | None = None


class WorkOrders:
    def __init__(self, summary: PlanSummary, case: Case, clock: Clock) -> None:
        self.summary, self.case, self.clock = summary, case, clock
        self.instance, self.places = summary.instance, Places(summary.instance)

    @cached_property
    def spare(self) -> dict[str, Job]:
        """By line. Crews do not stand idle while there is damage, though the plan gains nothing by it."""
        work = {line: self.case.work[line] for line in self.case.unrepaired}
        crews = list(self.instance.crews_by_period)
        if self.case.grid_period < len(crews) and not self.case.cut_off:
            # All load is back, so the horizon ends only the costs. The crews go on.
            crews += crews[-1:] * min(sum(work.values()), MAX_WORK)
        return {job.line: job for job in spare_jobs(self.case.jobs, work, crews)}

    @property
    def unscheduled(self) -> list[str]:
        return [line for line in self.case.unrepaired if line not in self.spare]

    @cached_property
    def tasks(self) -> list[Task]:
        """By crew, then time."""
        jobs = sorted([*self.case.jobs, *self.spare.values()], key=lambda job: (job.crew, job.first))
        on_line: defaultdict[str, list[Job]] = defaultdict(list)
        for job in jobs:
            on_line[job.line].append(job)
        return [task for job in jobs for task in self._by_shift(job, on_line[job.line])]

    def _by_shift(self, job: Job, on_line: list[Job]) -> Iterator[Task]:
        clock, length = self.clock, self.clock.units.per_period
        begin, finish = job.first * length, (job.last + 1) * length
        untouched_until = min(other.first for other in on_line) * length
        last_shift = math.ceil(round(finish / clock.shift, 9))
        for shift in range(clock.shift_at(begin), last_shift + 1):
            start, end = max(begin, (shift - 1) * clock.shift), min(finish, shift * clock.shift)
            fresh, done = math.isclose(start, untouched_until), job.finishes and shift == last_shift
            task = ("Repair" if fresh else "Finish") if done else ("Begin" if fresh else "Continue")
            there = {
                other.crew
                for other in on_line
                if min(end, (other.last + 1) * length) - max(start, other.first * length) > 1e-9 * length
            }
            line, helpers = self.instance.branches[job.line], sorted(there - {job.crew})
            yield Task(job.crew, shift, start, end, line, task, helpers, job.line in self.spare)

    @cached_property
    def steps(self) -> list[Step]:
        """Within a period, ties open before anything closes, and load is dropped before any is picked up."""
        instance, case, network = self.instance, self.case, self.case.network
        steps: list[Step] = []
        before, running = State(frozenset(case.scenario.failed), frozenset(), False), set[str]()
        held: dict[str, int] = {}
        for periods, state, dispatch in operating_states(instance, case.scenario, case.schedule):
            period = periods.start
            on_grid = network.reach(state).on_grid
            islanded = {der for der, node in self.summary.result.allocation.items() if node not in on_grid}
            wanted = {der for der in islanded if dispatch.ders[der].p > 1e-9}
            steps += [
                self._der_step(period, "stop", der, der in islanded) for der in sorted(running - wanted)
            ]
            steps += self._line_steps(period, "open", "Open tie {}", before.closed - state.closed)
            allowed = self._allowances(state, dispatch, on_grid, wanted)
            less = {node: share for node, share in allowed.items() if share < held.get(node, 100)}
            more = {node: share for node, share in allowed.items() if share > held.get(node, 100)}
            steps += _load_steps(period, "hold", less)
            if state.live and not before.live:
                steps.append(Step(period, "grid", "The grid is back at the substation"))
            steps += self._line_steps(period, "restore", "Put {} back in service", before.out - state.out)
            steps += self._line_steps(period, "close", "Close tie {}", state.closed - before.closed)
            steps += [self._der_step(period, "start", der, True) for der in sorted(wanted - running)]
            steps += _load_steps(period, "pick_up", more)
            before, running, held = state, wanted, held | allowed
        return steps

    def _line_steps(self, period: int, action: str, text: str, names: frozenset[str]) -> list[Step]:
        ties = {tie.id for tie in self.instance.ties} if action == "restore" else set()
        return [
            Step(period, action, (text, "Tie {} is repaired, and open")[name in ties].format(name), line)
            for name in sorted(names)
            for line in [self.instance.branches[name]]
        ]

    def _der_step(self, period: int, action: str, der: str, islanded: bool) -> Step:
        why = "" if islanded else ", before the grid reaches it"
        node = self.summary.result.allocation[der]
        return Step(period, action, f"{action.capitalize()} generator {der} at {node}{why}")

    def _allowances(
        self, state: State, dispatch: Dispatch, on_grid: set[str], running: set[str]
    ) -> dict[str, int]:
        """The percentage that each load with a source may draw. Rounding up could overload a DER."""
        reached = set(on_grid)
        for node in (self.summary.result.allocation[der] for der in running):
            if node not in reached:
                reached.update(self.case.network.part(node, state).nodes)
        nodes = (load.node for load in self.instance.loads if load.node in reached)
        return {node: int(100 * dispatch.served.get(node, 0.0) + 1e-3) for node in nodes}

    def supply(self, period: int) -> str:
        units, case = self.summary.units, self.case
        demand = sum(load.demand for load in self.summary.loads) or 1.0
        grid, ders = case.on_grid[period], case.from_ders[period]
        parts = [f"{number(grid)} {units.power} on the grid"] * bool(grid)
        parts += [f"{number(ders)} {units.power} from generators"] * bool(ders > 1e-9 * demand)
        if self.summary.customers:
            parts.append(f"{counted(round(case.customers_out[period]), 'customer')} out")
        return f"{percent((grid + ders) / demand)} supplied" + (": " if parts else "") + ", ".join(parts)

    def write(self, out: Path) -> None:
        if out.suffix.lower() == ".csv":
            write_csv(out, self._table())
        else:
            write_text(out, self._page())

    def _page(self) -> str:
        summary = self.summary
        context = {"orders": self, "summary": summary, "instance": self.instance, "case": self.case}
        return render_page(
            "work_orders.html", **context, clock=self.clock, wording=wording, number=number, counted=counted
        )

    def _table(self) -> Table:
        clock, places, length = self.clock, self.places, self.clock.units.per_period
        times = [column(name, clock.units.time) for name in ("start", "end")]
        yield ["crew", "shift", *times, "when", "action", "line", "from", "to", "note", *places.columns]
        for task in self.tasks:
            line, when = task.line, clock.between(task.start, task.end)
            what = [task.task.lower(), line.id, line.from_node, line.to_node, task.note]
            yield [task.crew, task.shift, task.start, task.end, when, *what, *places.cells(line.from_node)]
        for period, action, text, switched in self.steps:
            ends = [switched.id, switched.from_node, switched.to_node] if switched else [None] * 3
            start = period * length
            when_and_what = [clock.shift_at(start), start, None, clock.at(start), action, *ends, text]
            yield [None, *when_and_what, *places.cells(ends[1])]
        for line in map(self.instance.branches.__getitem__, self.unscheduled):
            what = ["unscheduled", line.id, line.from_node, line.to_node, ""]
            yield [*[None] * 5, *what, *places.cells(line.from_node)]


def _load_steps(period: int, action: str, shares: dict[str, int]) -> list[Step]:
    """A step for each percentage, which names every load."""
    by_share: defaultdict[int, list[str]] = defaultdict(list)
    for node, share in shares.items():
        by_share[share].append(node)
    whole, verb = {0: "Hold off", 100: "Switch on in full"}, "Curtail" if action == "hold" else "Raise"
    steps = []
    for share, nodes in sorted(by_share.items()):
        order = whole.get(share, f"{verb} to {share}%")
        steps.append(Step(period, action, f"{order}: load{'s' * (len(nodes) > 1)} {', '.join(nodes)}"))
    return steps
