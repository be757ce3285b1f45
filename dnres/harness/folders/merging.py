"""Several run folders as one, so that runs from several machines share a ranking and check each other."""

from __future__ import annotations

import hashlib
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from dnres.errors import InputError
from dnres.files import read_text, write_text
from dnres.harness.folders.run import Run, load_run
from dnres.harness.folders.store import Folder, is_run
from dnres.harness.judging.verdicts import exceeds
from dnres.harness.records import FORMAT, Known, Manifest, Measurement, Origin, Series
from dnres.result.schema import MAX_RESULT_BYTES

Label = TypeVar("Label", bound=Hashable)

_OF_THE_RUN = ("seed", "time_limit", "scenarios", "sampling")


class _Entry(NamedTuple):
    origin: str
    folder: Folder
    run: Measurement
    listed_as: str
    """The name of its instance in its own folder."""


def merge_runs(sources: Sequence[str | os.PathLike[str]], out: str | os.PathLike[str]) -> Run:
    """Copy the finished runs of several folders into a new one. Every verdict is then reached afresh."""
    paths, target = [Path(source) for source in sources], Folder(Path(out))
    if len({path.resolve() for path in paths}) < max(len(paths), 2):
        raise InputError("name two or more run folders to merge, each once")
    runs = dict(zip(folder_names(paths), map(load_run, paths), strict=True))
    if is_run(out) and (
        target.path.resolve() in map(Path.resolve, paths) or not target.read_manifest().merged_from
    ):
        raise InputError(f"{out}: holds runs that a merge would replace; name a new folder")
    found = [
        _Entry(name, Folder(path), measurement, measurement.instance)
        for path, (name, run) in zip(paths, runs.items(), strict=True)
        for measurement in run.measurements
    ]
    entries = _distinct(_under_one_name(found))
    if not entries:
        raise InputError("none of these folders holds a finished run")
    merged = _relabelled(entries)
    manifest = _manifest(runs, entries, merged)
    with target.claimed():
        target.write_manifest(manifest)
        target.clear()
        for (_, folder, original, _), measurement in zip(entries, merged, strict=True):
            kept = (folder.result_path(original.key), folder.log_path(original.key))
            target.write(
                measurement, *(read_text(path, MAX_RESULT_BYTES) if path.exists() else None for path in kept)
            )
        checks = [check for run in runs.values() for check in run.checks]
        # One is kept for each instance, the last: that with the cheapest plan.
        for check in sorted(checks, key=lambda check: (-(check.objective or 0), check.bound or 0)):
            target.write_check(check)
        run = load_run(out)
        write_text(target.table_path, run.to_csv())
    return run


def folder_names(paths: Sequence[Path]) -> list[str]:
    """Each folder's own name, numbered where several share one. Whole paths would get published."""
    names = [Path(os.path.abspath(path)).name for path in paths]  # noqa: PTH100 - keeps a link's own name
    return [f"{name} ({place})" if names.count(name) > 1 else name for place, name in enumerate(names, 1)]


def _under_one_name(entries: list[_Entry]) -> Iterator[_Entry]:
    """The same data get their first name, except in a folder that tells them apart by several."""
    first = {entry.run.instance_hash: entry.listed_as for entry in reversed(entries)}
    names = {(entry.origin, entry.run.instance_hash, entry.listed_as) for entry in entries}
    counts = Counter((origin, problem) for origin, problem, _ in names)
    for entry in entries:
        problem = entry.run.instance_hash
        name = first[problem] if counts[entry.origin, problem] == 1 else entry.listed_as
        yield entry._replace(run=entry.run.model_copy(update={"instance": name}))


def _distinct(entries: Iterable[_Entry]) -> list[_Entry]:
    """Without copies of one measurement, and without skips of what another folder ran."""
    unique: dict[str, _Entry] = {}
    for entry in entries:
        unique.setdefault(entry.run.model_dump_json(), entry)
    found = list(unique.values())
    ran = {run.cell: origin for origin, _, run, _ in reversed(found) if run.outcome != "skipped"}
    first = {run.cell: origin for origin, _, run, _ in reversed(found)} | ran
    return [
        entry for entry in found if entry.run.outcome != "skipped" or first[entry.run.cell] == entry.origin
    ]


def _relabelled(entries: list[_Entry]) -> list[Measurement]:
    """A label that means different things in different folders gets its folder's name."""
    instances = _varying(entries, lambda run: run.instance, lambda entry: entry.run.instance_hash)
    entrants = _varying(entries, lambda run: run.entrant, _identity)
    entrants |= {
        cell.entrant
        for cell in _varying(
            entries, lambda run: run.cell._replace(instance=run.instance_hash), lambda entry: entry.origin
        )
    }
    merged = []
    for origin, _, run, _ in entries:
        digest = hashlib.sha256(ascii((origin, run.key)).encode()).hexdigest()
        labels = {"key": f"{run.key.rpartition('_')[0] or run.key}_{digest[:16]}"}
        if run.instance in instances:
            labels["instance"] = f"{run.instance} #{run.instance_hash[:6]}"
        if run.entrant in entrants:
            labels["entrant"] = f"{run.entrant} @ {origin}"
        merged.append(run.model_copy(update=labels))
    return merged


def _identity(entry: _Entry) -> Hashable:
    """What an entrant is, apart from the instance and the seed."""
    options = {key: value for key, value in entry.run.options.items() if key not in _OF_THE_RUN}
    return entry.run.code, repr(sorted(options.items()))


def _varying(
    entries: list[_Entry], label: Callable[[Measurement], Label], meaning: Callable[[_Entry], Hashable]
) -> set[Label]:
    """The labels to which two folders give different meanings."""
    meanings: dict[Label, dict[str, set[Hashable]]] = defaultdict(lambda: defaultdict(set))
    for entry in entries:
        meanings[label(entry.run)][entry.origin].add(meaning(entry))
    return {name for name, by_origin in meanings.items() if len(set(map(frozenset, by_origin.values()))) > 1}


def _manifest(runs: dict[str, Run], entries: list[_Entry], merged: list[Measurement]) -> Manifest:
    manifests, counts = [run.manifest for run in runs.values()], Counter(entry.origin for entry in entries)
    renamed = {
        (entry.origin, entry.listed_as): run.instance for entry, run in zip(entries, merged, strict=True)
    }
    series = [
        Series(axis=each.axis, instances=tuple(renamed.get((name, label), label) for label in each.instances))
        for name, run in runs.items()
        for each in run.manifest.series
    ]
    entrants = {run.entrant for run in merged}
    return Manifest(
        format=FORMAT,
        suite=" + ".join(dict.fromkeys(each.suite for each in manifests)),
        description=" ".join(dict.fromkeys(each.description for each in manifests)).strip(),
        shift=manifests[0].shift,
        target=manifests[0].target,
        ratios_to=tuple(name for name in manifests[0].ratios_to if name in entrants),
        series=tuple(dict.fromkeys(series)),
        known=_known(manifests, {run.instance_hash: run.instance for run in merged}),
        planned=tuple(run.slot for run in merged),
        merged_from=tuple(
            Origin(name=name, runs=counts[name], unfinished=len(run.unfinished)) for name, run in runs.items()
        ),
    )


def _known(manifests: list[Manifest], labels: dict[str, str]) -> dict[str, Known]:
    known = {}
    for problem, label in labels.items():
        facts = [manifest.known[problem] for manifest in manifests if problem in manifest.known]
        best = min((each.best for each in facts if each.best is not None), default=None)
        bound = max((each.bound for each in facts if each.bound is not None), default=None)
        if best is not None and bound is not None and exceeds(bound, best):
            raise InputError(
                f"the folders disagree on {label}: one has a plan of {best:.9g}, another the bound "
                f"{bound:.9g}; correct that suite's `optimum`, and run `dnres bench` on its folder again"
            )
        if facts:
            known[problem] = Known(best=best, bound=bound)
    return known
