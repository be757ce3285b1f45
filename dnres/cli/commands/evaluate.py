"""`dnres evaluate`."""

import time
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from dnres.cli import arguments as shared
from dnres.cli import work_orders
from dnres.cli.terminal import say
from dnres.errors import InputError

POSITION = 11


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Plan")(evaluate)


def _found(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel="After the storm")


def evaluate(
    context: typer.Context,
    instance: shared.InstanceArgument,
    more_places: Annotated[list[str] | None, typer.Argument(metavar="[DER=NODE]...", hidden=True)] = None,
    place: Annotated[
        list[str] | None, typer.Option(metavar="DER=NODE", help="Where a DER goes; give one for each.")
    ] = None,
    plan: Annotated[
        Path | None,
        typer.Option(metavar="RESULT", help="Take the allocation from this result; --place amends it."),
    ] = None,
    recourse: shared.RecourseOption = "search",
    solver: shared.SolverOption = "highs",
    gap: shared.GapOption = 1e-4,
    time_limit: shared.TimeLimitOption = None,
    scenarios: shared.ScenariosOption = None,
    sampling: shared.SamplingOption = "monte-carlo",
    seed: shared.SeedOption = 0,
    threads: shared.ThreadsOption = 1,
    formulation: shared.FormulationOption = "strong",
    greedy_cut: shared.GreedyCutOption = True,
    repairs: shared.RepairsOption = None,
    fresh: shared.FreshOption = None,
    damage: Annotated[
        list[str] | None,
        _found("FILE|LIST", "The lines that are down: a table, or a list such as L4,L7=6 with crew-hours."),
    ] = None,
    grid_return: Annotated[int | None, _found("PERIOD", "When the grid is back.")] = None,
    crews: Annotated[int | None, _found("N", "The crews on hand, in every period.")] = None,
    periods: Annotated[int | None, _found("K", "The horizon; by default it outlasts the repairs.")] = None,
    encoding: Annotated[str | None, _found("NAME", "For a table that is not Unicode.")] = None,
    decimal: Annotated[str | None, _found("MARK", "The table's decimal mark: . or ,")] = None,
    save_instance: Annotated[
        Path | None, _found("FILE", "Write the damaged instance, for dnres verify.")
    ] = None,
    orders: work_orders.OrdersOption = None,
    shift_hours: work_orders.ShiftHoursOption = None,
    start: work_orders.StartOption = None,
    as_json: shared.JsonOption = False,
    out: shared.OutOption = None,
) -> None:
    """Price an allocation of your own. With the damage found after a storm, give the crews' work orders."""
    started = time.monotonic()
    from dnres import api
    from dnres.cli.delivery import check_outputs, save_and_print
    from dnres.cli.planning import Planning
    from dnres.instance import load, save

    allocation = _allocation([*(place or []), *(more_places or [])], plan)
    _check_usage(context.params)
    outputs = {"--out": out, "--orders": orders, "--save-instance": save_instance}
    check_outputs(outputs, instance, [plan, *(damage or [])])
    problem, notes = load(instance), list[str]()
    if damage:
        from dnres.feeders.damage import read_damage, with_damage

        found = read_damage(problem, damage, encoding=encoding, decimal=decimal)
        problem, notes = with_damage(problem, found, grid_return=grid_return, crews=crews, periods=periods)
    planning, clock = Planning(problem, context.params, repairs or [], started), None
    if damage or orders:
        from dnres.report.plan.work_orders import Clock, WorkOrders

        if len(planning.solved.scenarios) > 1:
            raise InputError("--orders are for one scenario; give the damage that was found with --damage")
        clock = Clock.of(problem, shift_hours, start)
    planning.run(partial(api.evaluate, allocation=allocation), "evaluate")
    result = planning.result = planning.result.model_copy(update={"notes": (*notes, *planning.result.notes)})
    work = (
        WorkOrders(planning.summary, planning.summary.cases[0], clock) if clock and result.has_plan else None
    )

    def show() -> None:
        from dnres.cli.plan_view import print_work_orders

        planning.show(example=not work)
        if work:
            print_work_orders(work)

    save_and_print(result, out, as_json, show)
    if save_instance:
        save(problem, save_instance)
    if work and orders:
        work.write(orders)
        say(f"\nWrote {orders}", stderr=as_json)
    planning.exit()


def _allocation(placements: list[str], plan: Path | None) -> dict[str, str]:
    allocation: dict[str, str] = {}
    for placement in placements:
        der, _, node = placement.partition("=")
        if not der or not node:
            raise InputError(f"--place {placement}: write it as DER=NODE")
        if der in allocation:
            raise InputError(f"--place {placement}: DER {der!r} is placed twice")
        allocation[der] = node
    return _planned(plan) | allocation if plan else allocation


def _planned(plan: Path) -> dict[str, str]:
    """The allocation of a result, an SAA result or a short answer."""
    from dnres.files import read_json
    from dnres.result.schema import MAX_RESULT_BYTES

    document = read_json(plan, MAX_RESULT_BYTES)
    allocation = document.get("allocation") if isinstance(document, dict) else None
    if not isinstance(allocation, dict) or not all(type(node) in (str, int) for node in allocation.values()):
        raise InputError(f"--plan {plan}: holds no allocation; name the file that dnres solve --out wrote")
    if document.get("status") in ("no_solution", "infeasible"):
        raise InputError(f"--plan {plan}: holds no plan; its status is {document['status']}")
    return allocation


def _check_usage(parameters: dict[str, Any]) -> None:
    def given(*names: str) -> str:
        return ", ".join(f"--{name.replace('_', '-')}" for name in names if parameters[name] is not None)

    if parameters["orders"]:
        work_orders.check_orders(Path(parameters["orders"]))
    if parameters["damage"]:
        if sampled := given("scenarios", "fresh"):
            raise InputError(f"--damage is the one storm that came, so it cannot go with {sampled}")
    elif stray := given("grid_return", "crews", "periods", "encoding", "decimal", "save_instance"):
        raise InputError(f"{stray} can only go with --damage")
    elif not parameters["orders"] and (stray := given("shift_hours", "start")):
        raise InputError(f"{stray} can only go with --damage or --orders")
