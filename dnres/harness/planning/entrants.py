"""The competitors of a suite: a method, with a solver where it uses one, under a preset."""

from __future__ import annotations

import itertools
from typing import NamedTuple

from dnres.errors import InputError
from dnres.harness.planning.suite import MAX_SECONDS, Settings, Suite
from dnres.harness.provenance import is_built_in
from dnres.options import Options, parse_options

_SOLVER_ONLY_FOR_RECOURSE = ("enumerate", "random", "spread")


class Entrant(NamedTuple):
    method: str
    solver: str | None
    preset: str | None
    options: Options

    @property
    def label(self) -> str:
        name = f"{self.method}/{self.solver}" if self.solver else self.method
        return f"{name} [{self.preset}]" if self.preset else name


def parse_preset(settings: Settings) -> Options:
    for key in ("solver", "seed"):
        if key in settings:
            raise InputError(f"`{key}` is not an option here; list it under `{key}s`")
    options = parse_options(settings)
    if options.time_limit is not None and not 0 < options.time_limit <= MAX_SECONDS:
        raise InputError(f"time_limit should be above 0 and at most {MAX_SECONDS:,}")
    if "formulation" in settings:
        from dnres.model.formulation import parse_formulation

        parse_formulation(options.formulation)
    return options


def entrants_of(group: Suite) -> list[Entrant]:
    entrants = []
    for method, (preset, settings) in itertools.product(group.methods, (group.presets or {"": {}}).items()):
        options = parse_preset({**group.options, **settings})
        for solver in (None,) if method in group.commands else _solvers(method, options, group.solvers):
            chosen = options.model_copy(update={"solver": solver or options.solver})
            entrants.append(Entrant(method, solver, preset or None, chosen))
    return entrants


def _solvers(method: str, options: Options, listed: tuple[str, ...]) -> tuple[str | None, ...]:
    if method == "search" or (method in _SOLVER_ONLY_FOR_RECOURSE and options.recourse != "milp"):
        return (None,)
    return listed or (options.solver if is_built_in(method) else None,)
