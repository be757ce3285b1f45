"""`dnres evaluate`."""

from functools import partial
from typing import Annotated

import typer

from dnres.cli import arguments as shared
from dnres.errors import InputError

POSITION = 11


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Plan")(evaluate)


def evaluate(
    context: typer.Context,
    instance: shared.InstanceArgument,
    more_places: Annotated[list[str] | None, typer.Argument(metavar="[DER=NODE]...", hidden=True)] = None,
    place: Annotated[
        list[str] | None, typer.Option(metavar="DER=NODE", help="Where a DER goes; give one for each.")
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
    as_json: shared.JsonOption = False,
    out: shared.OutOption = None,
) -> None:
    """Price an allocation of your own."""
    from dnres import api
    from dnres.cli.planning import run_and_show

    allocation: dict[str, str] = {}
    for placement in [*(place or []), *(more_places or [])]:
        der, _, node = placement.partition("=")
        if not der or not node:
            raise InputError(f"--place {placement}: write it as DER=NODE")
        if der in allocation:
            raise InputError(f"--place {placement}: DER {der!r} is placed twice")
        allocation[der] = node
    run = partial(api.evaluate, allocation=allocation)
    run_and_show(run, "evaluate", instance, context.params, repairs or [], as_json, out)
