"""The flags for a solver's own options and its log."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from dnres.errors import InputError

NativeOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="One of the solver's own options; give one for each."),
]
LogOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Add the solver's log to this file.")]


def with_solver_options(parameters: dict[str, Any]) -> dict[str, Any]:
    """A command's parameters, with `solver_options` as `Options` takes them."""
    native: dict[str, Any] = {}
    for setting in parameters["solver_option"] or []:
        name, _, text = (part.strip() for part in setting.partition("="))
        if not name or not text:
            raise InputError(f"--solver-option {setting}: write it as NAME=VALUE")
        if name in native:
            raise InputError(f"--solver-option {setting}: {name} is given twice")
        native[name] = _typed(text)
    if log := parameters["solver_log"]:
        for other in filter(None, map(parameters.get, ("instance", "out"))):
            if Path(log).resolve() == Path(other).resolve():
                raise InputError(f"--solver-log {log} would spoil {other}; name another file")
    return {**parameters, "solver_options": native}


def _typed(text: str) -> bool | int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)
