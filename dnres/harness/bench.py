"""Running a suite into a folder, from wherever an earlier attempt stopped."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from dnres.cluster import run_tasks
from dnres.cluster.tasks import check_workers
from dnres.errors import InputError
from dnres.files import write_text
from dnres.harness.folders.run import Run, grouped, load_run
from dnres.harness.folders.store import Folder
from dnres.harness.judging.verdicts import Judged, judge
from dnres.harness.planning.jobs import Job, plan_suite
from dnres.harness.running.isolation import execute
from dnres.harness.scoring.scores import check_shift


class Listener:
    """Hears how a benchmark goes. This one says nothing."""

    def starting(self, to_run: int, kept: int, outdated: int) -> None:
        """`outdated` counts the stored runs that no longer match the suite or the code."""

    def finished(self, run: Judged) -> None:
        """The verdict is provisional: a later run's plan may yet refute this one's bound."""


def run_suite(
    suite: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    workers: int = 1,
    scheduler: str | None = None,
    shift: float | None = None,
    fresh: bool = False,
    keep_results: bool = False,
    listener: Listener | None = None,
) -> Run:
    """Measure each run of the suite that `out` does not hold yet, and save it at once."""
    check_workers(workers, scheduler)
    check_shift(shift or 0)
    manifest, jobs = plan_suite(suite)
    if shift is not None:
        manifest = manifest.model_copy(update={"shift": shift})
    folder, listener = Folder(Path(out)), listener or Listener()
    with folder.claimed():
        for key in folder.keys() if fresh else ():
            folder.discard(key)
        folder.write_manifest(manifest)
        pending = [dataclasses.replace(job, keep_result=keep_results) for job in _pending(folder, jobs)]
        outdated = folder.keys() - {job.request.key for job in jobs}
        listener.starting(len(pending), len(jobs) - len(pending), len(outdated))
        earlier = grouped(load_run(out).runs, lambda run: run.instance_hash)
        try:
            with closing(run_tasks(execute, pending, workers=workers, scheduler=scheduler)) as finished:
                for _, (measurement, result) in finished:
                    folder.write(measurement, result)
                    rivals = earlier.setdefault(measurement.instance_hash, [])
                    rivals += judge([measurement], manifest.known, (run.measurement for run in rivals))
                    listener.finished(rivals[-1])
        finally:
            run = load_run(out)
            write_text(folder.table_path, run.to_csv())
    return run


def _pending(folder: Folder, jobs: list[Job]) -> Iterator[Job]:
    """Jobs without a sound record. A skip is tried again, since a licence may have come."""
    stored = folder.keys()
    for job in jobs:
        if (key := job.request.key) in stored:
            with suppress(InputError):
                if folder.read(key).outcome != "skipped":
                    continue
            folder.discard(key)
        yield job
