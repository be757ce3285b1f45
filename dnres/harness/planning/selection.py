"""Choosing some of a suite's runs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from dnres.errors import InputError, some, suggest
from dnres.harness.planning.jobs import Job
from dnres.harness.records import Request

_NAMES: dict[str, Callable[[Request], tuple[str, ...]]] = {
    "instance": lambda run: (run.instance,),
    "method": lambda run: (run.method, run.entrant),
    "solver": lambda run: (run.solver,) if run.solver else (),
    "preset": lambda run: (run.preset,) if run.preset else (),
    "seed": lambda run: (str(run.seed),),
}


@dataclass(frozen=True)
class Selection:
    """Names, or patterns such as `tree*`. A run must match one entry of each list that has any."""

    instances: Sequence[str] = ()
    methods: Sequence[str] = ()
    """Or whole entrants, such as `extensive/scip`."""
    solvers: Sequence[str] = ()
    presets: Sequence[str] = ()
    seeds: Sequence[int | str] = ()

    def of(self, jobs: list[Job]) -> list[Job]:
        chosen = jobs
        for kind, names_of in _NAMES.items():
            entries = getattr(self, f"{kind}s")
            if entries := [entries] if isinstance(entries, str) else entries:
                present = list(dict.fromkeys(name for job in jobs for name in names_of(job.request)))
                wanted = {name for entry in entries for name in _matches(kind, str(entry), present)}
                chosen = [job for job in chosen if wanted.intersection(names_of(job.request))]
        if not chosen:
            raise InputError(
                "no run of the suite passes all the filters; --dry-run without them lists its runs"
            )
        return chosen


def _matches(kind: str, entry: str, present: list[str]) -> list[str]:
    """A name may hold commas and brackets, so it is tried whole first."""
    if entry in present:
        return [entry]
    if "," in entry:
        return [name for part in entry.split(",") for name in _matches(kind, part.strip(), present)]
    if found := [name for name in present if fnmatchcase(name, entry)]:
        return found
    # An instance's label ends with the suite's changes to it, such as `crews=3`.
    if kind == "instance" and (found := [name for name in present if fnmatchcase(name, f"{entry} *=*")]):
        return found
    hint = suggest(entry, present) or "."
    choices = f"It has: {some(present, 12)}" if present else f"None of its runs uses a {kind}."
    raise InputError(f"--{kind} {entry!r} matches nothing in the suite{hint} {choices}")
