"""`dnres solvers`."""

import json

import typer

from dnres.cli import arguments as shared
from dnres.cli.terminal import console, say, table

POSITION = 95


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Look up")(solvers)


def solvers(as_json: shared.JsonOption = False) -> None:
    """List the solvers, and how to install those that are missing."""
    from dataclasses import asdict

    from dnres.solvers import availability

    found = availability()
    if as_json:
        typer.echo(
            json.dumps([asdict(solver) | {"available": solver.available} for solver in found], indent=2)
        )
        return
    rows = [[solver.name, solver.version or "missing", solver.licence] for solver in found]
    console().print(table(["Solver", "Version", "Licence"], rows))
    say("\nThe default is highs, whatever else is installed.")
    for solver in found:
        if solver.reason:
            say(solver.reason)
