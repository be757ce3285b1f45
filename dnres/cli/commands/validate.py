"""`dnres validate` and `dnres instances`."""

import dataclasses
import json

import typer

from dnres.cli import arguments as shared
from dnres.cli.terminal import amount, console, say, table

POSITION = 30


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Check")(validate)
    app.command(rich_help_panel="Look up")(instances)


def validate(instance: shared.InstanceArgument, as_json: shared.JsonOption = False) -> None:
    """Check an instance, and name every fault with its place."""
    from dnres.instance import load

    loaded = load(instance)
    counts = {key: len(getattr(loaded, key)) for key in ("lines", "loads", "sites", "ders", "scenarios")}
    counts |= {"crews": loaded.crews, "periods": loaded.horizon}
    if as_json:
        typer.echo(json.dumps({"name": loaded.name, "valid": True, "hash": loaded.content_hash, **counts}))
    else:
        sizes = ", ".join(f"{key.replace('ders', 'DERs')} {count:,}" for key, count in counts.items())
        say(f"{loaded.name} is valid: {sizes}")


def instances(as_json: shared.JsonOption = False) -> None:
    """List the bundled instances, with their best known values."""
    from dnres.instance import catalogue

    entries = catalogue().values()
    if as_json:
        typer.echo(json.dumps([dataclasses.asdict(entry) for entry in entries], indent=2))
        return
    rows = [[e.name, e.grade, amount(e.best), amount(e.bound), e.provenance] for e in entries]
    listing = table(["Instance", "Grade", "Best known", "Bound", "Provenance"], rows, numeric=(2, 3))
    for column in listing.columns[:-1]:
        column.no_wrap = True
    console().print(listing)
