"""`dnres verify`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from dnres.cli import arguments as shared
from dnres.cli.terminal import amount, say

POSITION = 20
_VIOLATIONS_SHOWN = 100


def register(app: typer.Typer) -> None:
    app.command("verify", rich_help_panel="Check")(verify_command)


def verify_command(
    instance: shared.InstanceArgument,
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result file.")],
    as_json: shared.JsonOption = False,
) -> None:
    """Check a result's feasibility and cost, not its optimality."""
    from dnres.checker import SCOPE, verify

    verification = verify(instance, result)
    violations = verification.violations
    if as_json:
        found = [violation._asdict() for violation in violations]
        report = {
            "ok": verification.ok,
            "objective": verification.objective,
            "violations": found,
            "scope": SCOPE,
        }
        typer.echo(json.dumps(report, indent=2))
    elif verification.ok:
        say(f"{result}: verified. The plan is feasible and costs {amount(verification.objective)}.", "green")
        say(SCOPE)
    else:
        say(
            f"{result}: rejected, with {len(violations)} violation{'' if len(violations) == 1 else 's'}",
            "red",
        )
        for violation in violations[:_VIOLATIONS_SHOWN]:
            say(f"  {violation}")
        if len(violations) > _VIOLATIONS_SHOWN:
            say("  and more; --json lists them all")
        say(SCOPE)
    raise typer.Exit(0 if verification.ok else 1)
