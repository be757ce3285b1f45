"""A run folder in memory, with a verdict on each run."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from dnres.files import spreadsheet_text
from dnres.harness.folders.store import Folder
from dnres.harness.judging import quality
from dnres.harness.judging.verdicts import Judged, judge
from dnres.harness.records import Manifest, Measurement, Slot

if TYPE_CHECKING:
    import pandas
    import xarray

Key = TypeVar("Key", bound=Hashable)

DIMENSIONS = ["instance", "entrant", "seed", "repeat"]
_COPIED = (
    *("method", "solver", "preset", "outcome", "status", "objective", "bound", "gap", "root_bound"),
    *("seconds", "build_seconds", "solve_seconds", "wall_seconds", "time_limit", "peak_memory_mb"),
    *("cpu_seconds", "stalled_seconds", "calibration_seconds", "instance_hash", "commit", "finished_at"),
    "sampled_calibration_seconds",
)


@dataclass(frozen=True)
class Run:
    manifest: Manifest
    runs: tuple[Judged, ...]
    checks: tuple[Measurement, ...] = ()
    """Runs that are not ranked, but whose plans and bounds bear on the verdicts."""

    @classmethod
    def of(
        cls, manifest: Manifest, measurements: Iterable[Measurement], others: Iterable[Measurement] = ()
    ) -> Run:
        checks = tuple(others)
        return cls(manifest, tuple(judge(measurements, manifest.known, checks)), checks)

    @property
    def measurements(self) -> list[Measurement]:
        return [run.measurement for run in self.runs]

    @property
    def attempted(self) -> list[Judged]:
        return [run for run in self.runs if run.verdict != "skipped"]

    @property
    def wrong(self) -> list[Judged]:
        return [run for run in self.runs if run.verdict == "wrong"]

    @property
    def unfinished(self) -> list[Slot]:
        finished = {run.key for run in self.measurements}
        return [slot for slot in self.manifest.planned if slot.key not in finished]

    def rows(self) -> list[dict[str, Any]]:
        """One flat record for each run."""
        return [_row(run, self.manifest.target) for run in self.runs]

    def to_pandas(self) -> pandas.DataFrame:
        import pandas

        return pandas.DataFrame(self.rows(), columns=None if self.runs else DIMENSIONS)

    def to_xarray(self) -> xarray.Dataset:
        """The columns of `to_pandas` over `instance`, `entrant`, `seed` and `repeat`."""
        dataset: xarray.Dataset = self.to_pandas().set_index(DIMENSIONS).to_xarray()
        return dataset.assign_attrs(suite=self.manifest.suite)

    def to_csv(self) -> str:
        rows, stream = self.rows(), io.StringIO()
        writer = csv.writer(stream)
        columns = list(dict.fromkeys(column for row in rows for column in row)) or DIMENSIONS
        for row in [{column: column for column in columns}, *rows]:
            cells = (row.get(column) for column in columns)
            writer.writerow(spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in cells)
        return stream.getvalue()


def load_run(path: str | os.PathLike[str]) -> Run:
    """Read what `dnres bench` wrote, finished or not."""
    folder = Folder(Path(path))
    manifest, stored = folder.read_manifest(), folder.keys()
    measurements = (folder.read(slot.key) for slot in manifest.planned if slot.key in stored)
    return Run.of(manifest, measurements, folder.read_checks())


def grouped(runs: Iterable[Judged], key: Callable[[Measurement], Key]) -> dict[Key, list[Judged]]:
    groups: dict[Key, list[Judged]] = {}
    for run in runs:
        groups.setdefault(key(run.measurement), []).append(run)
    return groups


def _row(judged: Judged, target: float) -> dict[str, Any]:
    run, attempted = judged.measurement, judged.verdict != "skipped"
    return {
        **{column: getattr(run, column) for column in DIMENSIONS},
        "verdict": judged.verdict,
        "solved": judged.solved,
        "unconfirmed": judged.unconfirmed,
        "late": judged.late,
        "reason": judged.explanation or "; ".join(judged.marks.values()),
        **{column: getattr(run, column) for column in _COPIED},
        "machine": str(run.machine),
        "best": judged.best,
        "primal_gap": quality.primal_gap(judged) if attempted else None,
        "dual_gap": quality.dual_gap(judged) if attempted else None,
        "seconds_to_target": quality.seconds_to_target(judged, target),
        "primal_integral": quality.primal_integral(judged) if attempted else None,
        "dual_integral": quality.dual_integral(judged) if attempted else None,
        "notes": " ".join(run.notes),
        "key": run.key,
        **dict(run.size),
        **{f"work_{counter}": count for counter, count in run.work.items()},
    }
