"""Running a solve for a person: check the request, show progress, then save and print."""

import time
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import typer

from dnres import api
from dnres.cli.delivery import check_out, save_and_print
from dnres.cli.progress import live_progress, reminding_how_to_stop
from dnres.cli.terminal import say
from dnres.errors import DnresError, InputError, suggest
from dnres.instance import Instance, load
from dnres.methods import default_method
from dnres.options import Options, parse_options
from dnres.result import Result, solved_instance

if TYPE_CHECKING:
    from dnres.report.plan.summary import PlanSummary
    from dnres.report.plan.work_orders import WorkOrders

_LEAST_COMPARISON_SECONDS, _MOST_COMPARISON_SECONDS = 0.5, 5.0
"""For the cost with no generators, or a quarter of the solve's time if that is more."""


def run_and_show(
    run: Callable[..., Result],
    label: str | None,
    source: str,
    parameters: dict[str, Any],
    repairs: list[str],
    as_json: bool,
    out: Path | None,
) -> NoReturn:
    """Those of the command's `parameters` that are fields of `Options` go to `run`."""
    started = time.monotonic()
    planning = Planning(load(source), parameters, repairs, started)
    check_out(out, source)
    planning.run(run, label or default_method(planning.instance))
    save_and_print(planning.answer, out, as_json, planning.show)
    planning.exit()


class ResultInForm(NamedTuple):
    """A result, to be delivered in the form that --compact asks for."""

    result: Result
    compact: bool | None

    @property
    def notes(self) -> tuple[str, ...]:
        return self.result.notes

    def to_json(self) -> str:
        return self.result.to_json(compact=self.compact)

    def save(self, path: Path) -> None:
        self.result.save(path, compact=self.compact)


class Planning:
    result: Result

    def __init__(
        self, instance: Instance, parameters: dict[str, Any], repairs: list[str], started: float
    ) -> None:
        self.instance, self._parameters, self._repairs, self._started = instance, parameters, repairs, started
        self._options = {name: value for name, value in parameters.items() if name in Options.model_fields}
        self.solved = solved_instance(
            instance, api.with_default_sample(instance, parse_options(self._options))
        )
        self._finishing, self._interrupted = 0.0, False
        names = [scenario.id for scenario in self.solved.scenarios]
        for name in repairs:
            if name not in names:
                raise InputError(f"--repairs {name}: no such scenario{suggest(name, names)}")
        if parameters.get("fresh") is not None:
            from dnres.report.plan.worth import check_fresh

            check_fresh(instance, parameters["fresh"])

    def run(self, run: Callable[..., Result], label: str) -> None:
        start = time.monotonic()
        reminder = reminding_how_to_stop(self._options.get("time_limit"), "the best plan so far")
        with live_progress(label) as on_progress, reminder:
            self.result = run(self.instance, on_progress=on_progress, **self._options)
        self._finishing = time.monotonic() - start - self.result.seconds
        self._interrupted = self.result.stopped == "interrupt"
        if self._parameters.get("fresh") and self.result.has_plan and not self._interrupted:
            start = time.monotonic()
            self._price_on_fresh_storms()
            self._started += time.monotonic() - start  # The pricing has a time limit of its own.

    def _price_on_fresh_storms(self) -> None:
        from dnres.cli.saa_view import log_step
        from dnres.report.plan.worth import with_fresh_price

        sharing = {
            key: self._parameters[key] for key in ("workers", "scheduler") if self._parameters.get(key)
        }
        try:
            self.result = with_fresh_price(
                self.result,
                self.instance,
                self._parameters["fresh"],
                time_limit=self.result.options.time_limit,
                on_progress=log_step,
                **sharing,
            )
        except (KeyboardInterrupt, DnresError) as error:  # Neither may cost the user the plan.
            self._interrupted = isinstance(error, KeyboardInterrupt)
            say(f"Not priced on fresh storms: {str(error) or 'interrupted'}", "yellow", stderr=True)

    @property
    def answer(self) -> ResultInForm:
        return ResultInForm(self.result, self._parameters.get("compact"))

    @cached_property
    def summary(self) -> "PlanSummary":
        from dnres.report.plan.summary import summarise_verified

        return summarise_verified(self.result, self.solved)

    def show(self, orders: "WorkOrders | None" = None) -> None:
        """On one screen, but for what `--full` and `--repairs` ask for."""
        from dnres.cli import plan_view, screen
        from dnres.report.plan import wording
        from dnres.report.plan.worth import worth_of

        if not self.result.has_plan:
            plan_view.print_status(self.result, self.result.notes)
            return
        summary = self.summary
        warnings = orders.warnings() if orders else wording.warnings(summary)
        worth = worth_of(summary, self._seconds_to_compare())

        def show(detail: screen.Detail) -> None:
            if orders:
                from dnres.cli import orders_view

                plan_view.print_costs(summary, worth)
                orders_view.print_work_orders(orders, detail, warnings)
                return
            plan_view.print_plan(summary, worth, detail.rows, warnings)
            if self.instance.format > 1 and not self._repairs:
                periods = summary.costliest.last_change
                if detail.listing and periods <= max(detail.rows, screen.LINES):
                    plan_view.print_scenario(summary, summary.costliest)
                name = summary.costliest.scenario.id
                if len(summary.cases) > 1:
                    say(f"{name} is the costliest scenario. --repairs SCENARIO shows any, period by period.")
                elif not detail.listing:
                    say("--full shows the crews and ties, period by period.")

        if self._parameters.get("full"):
            show(screen.FULL)
        else:
            screen.on_one_screen(show)
        for case in summary.cases:
            if case.scenario.id in self._repairs:
                plan_view.print_scenario(summary, case)

    def _seconds_to_compare(self) -> float:
        """The whole command may pass its time limit by a tenth and 2 s, of which starting up takes some."""
        if self._interrupted:
            return 0.0
        wanted = min(max(_LEAST_COMPARISON_SECONDS, self.result.seconds / 4), _MOST_COMPARISON_SECONDS)
        if (limit := self.result.options.time_limit) is not None:
            wanted = min(wanted, 1.08 * limit + 0.5 - (time.monotonic() - self._started) - self._finishing)
        # However soon it stops, a plan must be put together and verified, as the first one was.
        return wanted if wanted > 2 * self._finishing else 0.0

    def exit(self) -> NoReturn:
        raise typer.Exit(130 if self._interrupted else 0 if self.result.has_plan else 3)
