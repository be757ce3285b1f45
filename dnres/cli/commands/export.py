"""`dnres export`."""

import json
from typing import Annotated

import typer

from dnres.cli import arguments as shared
from dnres.cli.terminal import say

POSITION = 75


def register(app: typer.Typer) -> None:
    app.command("export", rich_help_panel="Benchmark")(export_command)


def export_command(
    instance: shared.InstanceArgument,
    out: Annotated[str, typer.Option(metavar="PATH", help="The file to write, or a folder for it.")],
    file_format: Annotated[
        str | None, typer.Option("--format", metavar="mps|lp|smps", help="By default, the suffix of PATH.")
    ] = None,
    formulation: shared.FormulationOption = "textbook",
    fold_tail: Annotated[
        bool, typer.Option(help="Let each scenario's last modelled period stand for the rest (not in SMPS).")
    ] = True,
    as_json: shared.JsonOption = False,
) -> None:
    """Write the model as MPS, LP or SMPS, for any solver."""
    from dataclasses import asdict

    from dnres.export import export

    written = export(instance, out, file_format, formulation=formulation, fold_tail=fold_tail)
    files = [str(path) for path in written.files]
    if written.sampled:
        say(f"Sampled {written.sampled} scenarios from the failure probabilities (seed 0).", stderr=as_json)
    if as_json:
        typer.echo(json.dumps(asdict(written) | {"files": files}, indent=2))
        return
    say(f"Wrote {', '.join(files)}")
    say(
        f"{written.columns:,} columns ({written.integer_columns:,} integer), {written.rows:,} rows, "
        f"{written.nonzeros:,} nonzeros"
    )
    say("Check a solver's answer with: dnres verify INSTANCE SOLUTION_FILE")
