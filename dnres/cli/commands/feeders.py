"""`dnres import` and `dnres tables`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from dnres.cli import arguments as shared
from dnres.cli.terminal import say
from dnres.errors import InputError

POSITION = 40


def register(app: typer.Typer) -> None:
    app.command("import", rich_help_panel="Bring your own data")(import_feeder)
    app.command(rich_help_panel="Bring your own data")(tables)


def _option(panel: str, metavar: str, text: str, default: str | None = None) -> Any:
    # An option that is left out stays None, so that a value in a table can stand.
    return Option(metavar=metavar, help=text, show_default=default or False, rich_help_panel=panel)


def _reading(metavar: str, text: str, default: str | None = None) -> Any:
    return _option("Reading the feeder", metavar, text, default)


def _flag(name: str, text: str) -> Any:
    return Option(name, help=text, rich_help_panel="Reading the feeder")


def _restoration(metavar: str, text: str, default: str | None = None) -> Any:
    return _option("Restoration", metavar, text, default)


def _fleet(metavar: str, text: str, default: str | None = None) -> Any:
    return _option("DERs and sites", metavar, text, default)


def _loads(metavar: str, text: str, default: str | None = None) -> Any:
    return _option("Loads", metavar, text, default)


def _damage(metavar: str, text: str, default: str | None = None) -> Any:
    return _option("Damage", metavar, text, default)


def import_feeder(
    feeder: Annotated[
        Path,
        Argument(
            metavar="FEEDER",
            help="OpenDSS .dss, MATPOWER .m, pandapower .json, Excel .xlsx, or a folder of CSV.",
        ),
    ],
    out: Annotated[Path, Option(metavar="INSTANCE.json", help="Write the instance to this file.")],
    name: Annotated[str | None, Option(help="The instance's name.", show_default="the feeder's")] = None,
    credit: Annotated[str | None, Option(help="Whose data this is; kept as the instance's source.")] = None,
    open: Annotated[
        list[str] | None, _reading("LINE", "Open this line, to break a loop. Repeatable.")
    ] = None,
    no_ties: Annotated[
        bool, _flag("--no-ties", "Drop open lines, which are otherwise kept as ties.")
    ] = False,
    tie: Annotated[
        list[str] | None, _reading("NODE,NODE", "Add a tie between two nodes. Repeatable.")
    ] = None,
    coordinates: Annotated[
        Path | None, _reading("FILE", "A file with a bus, x and y on each line, or as its header says.")
    ] = None,
    degrees: Annotated[bool, _flag("--degrees", "Coordinates x and y are longitude and latitude.")] = False,
    latitude_first: Annotated[
        bool, _flag("--latitude-first", "Coordinates x and y are latitude and longitude.")
    ] = False,
    length_unit: Annotated[
        str | None, _reading("UNIT", "For OpenDSS lengths without a unit: mi, kft, km, m or ft.", "kft")
    ] = None,
    keep_capacitors: Annotated[
        bool, _flag("--keep-capacitors", "Net capacitors into the nearest load.")
    ] = False,
    base_mva: Annotated[
        float | None, _reading("MVA", "The power base.", "a power of ten near the load")
    ] = None,
    encoding: Annotated[str | None, _reading("NAME", "For CSV that is not Unicode.", "cp1252")] = None,
    decimal: Annotated[
        str | None, _reading("MARK", "The decimal mark in tables and coordinates: . or ,", "detected")
    ] = None,
    ders: Annotated[int | None, _fleet("N", "The number of DERs.", "3")] = None,
    der_kw: Annotated[float | None, _fleet("KW", "The size of each DER.", "a fifth of the load")] = None,
    der: Annotated[
        list[str] | None,
        _fleet(
            "[Nx]KW[@COST]", "A mixed fleet, in place of --ders and --der-kw: 2x500,800@1200. Repeatable."
        ),
    ] = None,
    der_cost: Annotated[float | None, _fleet("COST", "The rent of each DER that is placed.", "0")] = None,
    sites: Annotated[int | None, _fleet("N", "The number of sites, spread by load.", "15")] = None,
    site: Annotated[list[str] | None, _fleet("NODE", "A site of your own choice. Repeatable.")] = None,
    site_cost: Annotated[float | None, _fleet("COST", "The cost of a site.", "voll * der-kw / 10")] = None,
    crews: Annotated[int | None, _restoration("N", "The number of repair crews.", "2")] = None,
    crew_change: Annotated[
        list[str] | None, _restoration("PERIOD=N", "From this period on there are N crews. Repeatable.")
    ] = None,
    repair_hours: Annotated[
        float | None, _restoration("HOURS", "What a repair takes one crew.", "one period")
    ] = None,
    grid_return: Annotated[
        int | None, _restoration("PERIOD", "The period in which the grid is back.", "12")
    ] = None,
    periods: Annotated[
        int | None,
        _restoration(
            "N", "The horizon. Without --grid-return, the grid is back at its end.", "past the repairs"
        ),
    ] = None,
    period_hours: Annotated[float | None, _restoration("HOURS", "The length of a period.", "4")] = None,
    voll: Annotated[float | None, _loads("COST", "The value of lost load, per kWh.", "10")] = None,
    critical: Annotated[list[str] | None, _loads("NODE", "A critical load. Repeatable.")] = None,
    critical_factor: Annotated[float | None, _loads("X", "Multiplies a critical load's costs.", "10")] = None,
    min_fraction: Annotated[
        float | None, _loads("X", "The least share that a load can run on.", "0.5")
    ] = None,
    v_min: Annotated[float | None, _loads("PU", "The lowest voltage at a load.", "0.9")] = None,
    v_max: Annotated[float | None, _loads("PU", "The highest voltage at a load.", "1.1")] = None,
    load_scale: Annotated[float | None, _loads("X", "Multiplies every load.", "1")] = None,
    drop_load: Annotated[
        list[str] | None, _loads("LOAD", "Leave a load out, by name or node; * is a wildcard. Repeatable.")
    ] = None,
    underground: Annotated[
        list[str] | None,
        _damage("PATTERN", "Buried lines, by name or line code; * is a wildcard. Repeatable."),
    ] = None,
    failure_rate: Annotated[
        float | None, _damage("PER_KM", "Failures per km of overhead line.", "0.5")
    ] = None,
    expected_failures: Annotated[
        float | None, _damage("N", "Set the rate so that N lines fail on average.", "at most 6")
    ] = None,
    as_json: shared.JsonOption = False,
) -> None:
    """Make an instance from a feeder model, and say what was merged, dropped or assumed."""
    options = {key: value for key, value in locals().items() if key not in ("feeder", "out", "as_json")}
    from dnres import feeders
    from dnres.files import check_writable
    from dnres.instance import save

    check_writable(out)
    if out.exists() and feeder.exists() and out.samefile(feeder):
        raise InputError(f"{out}: is the feeder itself; name another file for the instance")
    imported = feeders.import_feeder(feeder, **options)
    save(imported.instance, out)
    summary = imported.summary()
    if as_json:
        typer.echo(json.dumps({**summary, "out": str(out)}))
        return
    load = "" if summary["load_kw"] is None else f" of {summary['load_kw']:,.1f} kW in all"
    ties = f", and {summary['ties']:,} tie{'s' * (summary['ties'] > 1)}" if summary["ties"] else ""
    say(f"{summary['name']}: {summary['lines']:,} lines, {summary['loads']:,} loads{load}{ties}", "bold")
    for note in imported.notes:
        say(f"  {note}", "yellow" if note.startswith("Warning") else "")
    say(f"Lowest voltage at full load, fed at 1 pu and without regulation: {imported.lowest_voltage:.3f} pu")
    say(f"Wrote {out}")


def tables(
    instance: shared.InstanceArgument,
    out: Annotated[Path, Option(metavar="FOLDER_OR.xlsx", help="A folder for CSV, or an Excel workbook.")],
    as_json: shared.JsonOption = False,
) -> None:
    """Export an instance as CSV tables or an Excel workbook, to edit and import again."""
    from dnres.feeders import export_tables

    written = export_tables(instance, out)
    if as_json:
        typer.echo(json.dumps({"files": [str(path) for path in written]}))
    else:
        say(f"Wrote {out}. After editing, read it back with: dnres import {out} --out INSTANCE.json")
