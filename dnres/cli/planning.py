"""Running a solve for a person: check the request, show progress, then save and print."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import typer

from dnres import api
from dnres.cli.delivery import check_out, save_and_print
from dnres.cli.plan_view import print_plan, print_repairs
from dnres.cli.progress import live_progress
from dnres.errors import InputError, suggest
from dnres.instance import load
from dnres.options import Options, parse_options
from dnres.result import Result, solved_instance


def run_and_show(
    run: Callable[..., Result],
    label: str,
    source: str,
    parameters: dict[str, Any],
    repairs: list[str],
    as_json: bool,
    out: Path | None,
) -> None:
    """Those of the command's `parameters` that are fields of `Options` go to `run`."""
    options = {name: value for name, value in parameters.items() if name in Options.model_fields}
    instance = load(source)
    solved = solved_instance(instance, api.with_default_sample(instance, parse_options(options)))
    names = [scenario.id for scenario in solved.scenarios]
    for name in repairs:
        if name not in names:
            raise InputError(f"--repairs {name}: no such scenario{suggest(name, names)}")
    check_out(out, source)
    with live_progress(label) as on_progress:
        result = run(instance, on_progress=on_progress, **options)

    def show() -> None:
        print_plan(solved, result)
        for schedule in result.scenarios:
            if schedule.id in repairs:
                print_repairs(solved, schedule)

    save_and_print(result, out, as_json, show)
    raise typer.Exit(130 if result.stopped == "interrupt" else 0 if result.has_plan else 3)
