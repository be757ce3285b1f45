"""One scenario as orders for the field: the switching in its order, and each crew's jobs by shift."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from dnres.errors import some, told_apart
from dnres.files import write_text
from dnres.operable import OperablePlan, operations
from dnres.report.csv_file import Cell, Table, column, write_csv
from dnres.report.page import render_page
from dnres.report.plan import wording
from dnres.report.plan.case import Case, Duty, periods_to_restore
from dnres.report.plan.clock import Clock
from dnres.report.plan.crew_sheets import CrewSheets, Task
from dnres.report.plan.model_steps import ModelSteps
from dnres.report.plan.places import Places
from dnres.report.plan.steps import Step, worded
from dnres.report.plan.summary import PlanSummary, summarise_verified
from dnres.report.plan.units import counted, number, percent

NOT_OPERABLE = (
    "These orders are the model's own plan, for study: do not carry them out. They isolate no downed line, "
    "curtail any load, leave the generators no reserve, and close ties without a power flow."
)


class WorkOrders:
    """Of the model's own plan."""

    def __init__(self, summary: PlanSummary, case: Case, clock: Clock) -> None:
        self.summary, self.case, self.clock = summary, case, clock
        self.instance, self.places = summary.instance, Places(summary.instance)

    @cached_property
    def crews(self) -> CrewSheets:
        return CrewSheets(self.case, self.case.schedule.repairs, self.clock)

    @property
    def tasks(self) -> list[Task]:
        return self.crews.tasks

    @cached_property
    def steps(self) -> list[Step]:
        return ModelSteps(self.summary, self.case).steps()

    def duty(self, der: str) -> Duty:
        return self._duties[der]

    @cached_property
    def _duties(self) -> dict[str, Duty]:
        return self.case.duties(first=self.clock.under_way)

    def facts(self) -> wording.Facts:
        yield from wording.restoration_facts(self.summary, [self.case], self.clock.time)

    def warnings(self) -> list[str]:
        return [NOT_OPERABLE, *self._cautions()]

    def _cautions(self, grid_voltage: float = 1.0) -> Iterator[str]:
        yield from wording.tie_warnings(self.summary, [self.case], self.clock.time, grid_voltage)
        if self.case.cut_off:
            cut_off = wording.load_cut_off(self.summary, self.case)
            yield f"These orders end with load still cut off from the grid: {cut_off}."

    @property
    def left_open(self) -> list[str]:
        """The failed lines that no step puts back in service."""
        restored = {step.line.id for step in self.steps if step.action == "restore" and step.line}
        return [line for line in self.case.failed if line not in restored]

    def position(self, step: Step, name: str) -> str:
        """Of one of a step's devices, where the instance has latitudes."""
        node = name if step.device == "bus" else self.instance.branches[name].from_node
        return self.places.text(node) if node in self.places.degrees else ""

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
        """New columns go at the end, where they break no reader."""
        clock, places = self.clock, self.places
        times = [column(name, clock.units.time) for name in ("start", "end")]
        first = ["crew", "shift", *times, "when", "action", "line", "from", "to", "note"]
        yield [*first, *places.columns, "period", "device", "names", "node", "percent"]
        for task in self.tasks:
            line, when = task.line, clock.between(task.start, task.end)
            what = [task.task.lower(), line.id, line.from_node, line.to_node, task.note]
            where = [*places.cells(line.from_node), *[None] * 5]
            yield [task.crew, task.shift, task.start, task.end, when, *what, *where]
        for step in self.steps:
            ends = [step.line.id, step.line.from_node, step.line.to_node] if step.line else [None] * 3
            start = clock.time(step.period)
            event: list[Cell] = [
                None,
                clock.shift_at(start),
                start,
                None,
                clock.at(start),
                step.action,
                *ends,
                step.text,
            ]
            device: list[Cell] = [step.period, step.device, "\n".join(step.names), step.node, step.percent]
            yield [*event, *places.cells(step.place), *device]
        for line in map(self.instance.branches.__getitem__, self.crews.unscheduled):
            what = ["unscheduled", line.id, line.from_node, line.to_node, ""]
            yield [*[None] * 5, *what, *places.cells(line.from_node), *[None] * 5]


class OperableOrders(WorkOrders):
    """Of an operable plan. `modelled` is the same scenario in the model's plan."""

    def __init__(self, plan: OperablePlan, modelled: Case, clock: Clock) -> None:
        summary = summarise_verified(plan.result, plan.problem.instance)
        [case] = (case for case in summary.cases if case.scenario.id == modelled.scenario.id)
        super().__init__(summary, case, clock)
        self._plan, self._modelled = plan, modelled

    @cached_property
    def crews(self) -> CrewSheets:
        return CrewSheets(self.case, self._plan.mended, self.clock)

    @cached_property
    def steps(self) -> list[Step]:
        return worded(operations(self._plan), self.instance, under_way=self.clock.under_way)

    def facts(self) -> wording.Facts:
        rules, units = self._plan.problem.rules, self.summary.units
        curtailed = counted(len(rules.controllable), "controllable load") if rules.controllable else "no load"
        yield (
            "Rules",
            f"generators keep {100 * rules.reserve:g}% in reserve, {curtailed} may be curtailed, "
            "and each state passes an AC power flow",
        )
        yield from self._cost_facts()
        yield from super().facts()
        milestones = set(periods_to_restore([self.case], wording.RESTORED)[0].tolist())
        if any(repair.period in milestones for repair in self._plan.mended):
            yield "", f"or up to {units.after(1)} later: a repair counts from the start of its last period"
        count = sum(len(step.names) for step in self.steps if step.device)
        yield "Switching", f"{counted(count, 'operation')} in {counted(len(self.steps), 'step')}"

    def _cost_facts(self) -> wording.Facts:
        if self._plan.is_replanned:
            yield (
                "Lost load",
                f"{number(self.case.schedule.cost)}; the model's own plan tells what the rules cost",
            )
            return
        ours, theirs = self.case.schedule.cost, self._modelled.schedule.cost
        if (extra := ours - theirs) > 1e-7 * ours:
            share = f" ({percent(extra / theirs)})" if theirs > 1e-7 * ours else ""
            with_rules, without = told_apart(ours, theirs, ",.0f" if ours >= 100 else ".3g")
            cost = f"{number(extra)}{share}: lost load of {with_rules}, against the model's {without}"
        else:
            cost = f"nothing: lost load of {number(ours)}, against the model's {number(theirs)}"
        yield "The rules cost", cost
        if self.summary.units.energy == "kWh":
            yield "Not served", f"{self.case.unserved:,.0f} kWh, against {self._modelled.unserved:,.0f}"

    def warnings(self) -> list[str]:
        left_out = [
            f"Generator {der} stays disconnected: it holds another voltage than the others near it."
            for der in self._plan.left_out
        ]
        return [*left_out, *self._idle(), *self._cautions(self._plan.problem.rules.grid_voltage)]

    def _idle(self) -> Iterator[str]:
        placed = self.summary.result.allocation
        modelled, ordered = self._modelled.duties(), self.case.duties()
        if idle := [der for der in placed if any(modelled[der]) and not any(ordered[der])]:
            yield (
                f"The orders never run {some(idle)}, though the model does: no further whole load was found "
                "to fit within the reserve and the AC check. See --controllable and --reserve."
            )
