"""`dnres generate`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from dnres.cli.terminal import say

POSITION = 72


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Benchmark")(generate)


def _restoration(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Restoration (format 2)")


def generate(
    context: typer.Context,
    nodes: Annotated[int, Option(help="Nodes, not counting the substation.")] = 12,
    loads: Annotated[int | None, Option(help="By default a third of the nodes.")] = None,
    sites: Annotated[int | None, Option(help="By default half of the nodes, up to 40.")] = None,
    ders: Annotated[int, Option(help="DERs to choose from.")] = 2,
    der_budget: Annotated[int | None, Option(help="DERs that may be placed; by default all.")] = None,
    crews: Annotated[int, Option(help="Repairs in a period.")] = 2,
    periods: Annotated[int | None, Option(help="By default the number of lines.")] = None,
    scenarios: Annotated[int, Option(help="Equally likely scenarios.")] = 5,
    failures: Annotated[
        int | None, Option(help="Failed lines in a scenario; by default a quarter, up to 12.")
    ] = None,
    capacity: Annotated[float, Option(help="All DERs' power as a share of the demand.")] = 0.85,
    impedance: Annotated[float, Option(help="Scales r and x; more makes voltage bind.")] = 1.0,
    varied: Annotated[bool, Option("--varied", help="Make loads and DERs unequal.")] = False,
    ties: Annotated[int, _restoration("N", "Normally open lines, which fail as often as lines.")] = 0,
    grid_return: Annotated[int | None, _restoration("PERIOD", "When the grid is back.")] = None,
    grid_spread: Annotated[int, _restoration("N", "In a scenario it is back up to N periods later.")] = 0,
    repair_work: Annotated[int, _restoration("N", "A line's repair takes from 1 to N crew-periods.")] = 1,
    crew_change: Annotated[
        list[str] | None, _restoration("PERIOD=N", "From this period on there are N crews. Repeatable.")
    ] = None,
    der_cost: Annotated[float, _restoration("COST", "The rent of a DER of average size.")] = 0.0,
    risk_level: Annotated[float | None, _restoration("SHARE", "Add CVaR at this level, such as 0.8.")] = None,
    risk_weight: Annotated[float | None, _restoration("SHARE", "The weight of CVaR; by default 0.5.")] = None,
    seed: Annotated[int, Option(help="The same settings and seed give the same file.")] = 0,
    name: Annotated[str | None, Option(help="By default made from the settings.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="By default, standard output.")] = None,
) -> None:
    """Make a random instance from a seed."""
    from dnres import harness
    from dnres.files import json_by_record
    from dnres.instance import save

    settings = {key: value for key, value in context.params.items() if key != "out"}
    settings["crew_change"] = crew_change or []  # Absent, it is () or None there, by typer's version.
    instance = harness.generate(**settings)
    if out:
        save(instance, out)
        say(f"Wrote {instance.name} to {out}")
    else:
        sys.stdout.write(json_by_record(instance.to_dict()))
