"""One entrant of a suite on one instance of the caller's choice, with no run folder."""

from __future__ import annotations

import dataclasses
import os
from pathlib import Path

from dnres.harness.judging.verdicts import Judged, judge
from dnres.harness.planning.cases import size_of
from dnres.harness.planning.entrants import parse_preset
from dnres.harness.planning.jobs import Job, plan_runs
from dnres.harness.planning.suite import Group, Settings, Source, Suite, find_suite, read_suite
from dnres.harness.records import Known
from dnres.harness.running.execution import execute
from dnres.harness.running.isolation import MethodProcess
from dnres.instance import Instance
from dnres.methods import check_method


def suite_entrants(source: str | os.PathLike[str]) -> dict[str, Job]:
    """A job for each entrant, by label, with its options, limits and first seed. Instances are ignored."""
    path = find_suite(source)
    return _entrants(read_suite(path), path)


def method_entrant(method: str, solver: str | None, options: Settings) -> Job:
    check_method(method)
    parse_preset(options, solver)
    suite = Suite(methods=(method,), solvers=(solver,) if solver else (), options=options)
    [entrant] = _entrants(suite, Path(method)).values()
    return entrant


def _entrants(suite: Suite, path: Path) -> dict[str, Job]:
    entrants = {}
    for own in suite.group or [Group()]:
        group = suite.filled_in(own)
        once = {
            "instances": (Source(instance="example4"),),
            "seeds": group.seeds[:1],
            "repeats": 1,
            "options": _without_sample(group.options),
            "presets": {name: _without_sample(preset) for name, preset in group.presets.items()},
        }
        for job in plan_runs(group.model_copy(update={**once, "group": (), "ratios_to": ()}), path).jobs:
            entrants[job.request.entrant] = job
    return entrants


def try_entrant(
    entrant: Job, instance: Instance, optimum: float | None = None, process: MethodProcess | None = None
) -> Judged:
    """Run one of `suite_entrants` on a tiny instance that has scenarios, and judge it against `optimum`."""
    facts = {"instance": instance.name, "instance_hash": instance.content_hash, "size": size_of(instance)}
    job = dataclasses.replace(
        entrant, request=entrant.request.model_copy(update=facts), instance=instance, tiny=True
    )
    [run] = judge(
        [execute(job, process).measurement], {instance.content_hash: Known(best=optimum, bound=optimum)}
    )
    return run


def _without_sample(settings: Settings) -> Settings:
    return {key: value for key, value in settings.items() if key != "scenarios"}
