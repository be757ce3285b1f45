"""Schedules in a result file: in full, where each dispatch lists every load, or compact, as changes."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from dnres.documents import Record
from dnres.instance.schema import Id
from dnres.result.dispatch import Changes, DerOutput, Dispatch, changes_in
from dnres.result.plan import Schedule

_to_json = json.JSONEncoder(allow_nan=False).encode
_to_json_lines = json.JSONEncoder(allow_nan=False, separators=("\n", ": ")).encode


class CompactDispatch(Record):
    period: int
    changes: dict[str, float | None]
    """Since the entry before. The first starts from no load served."""
    ders: dict[str, DerOutput]
    closed: tuple[Id, ...] = ()


class CompactSchedule(Schedule):
    dispatch: tuple[CompactDispatch, ...]  # type: ignore[assignment]

    def expanded(self) -> Schedule:
        dispatches = [Dispatch(period=0, served={}, ders={})]
        for entry in self.dispatch:
            dispatches.append(dispatches[-1].then(entry.period, entry.changes, entry.ders, entry.closed))
        return Schedule(**{**dict(self), "dispatch": dispatches[1:]})


def schedule_json(record: dict[str, Any], schedule: Schedule, *, compact: bool, ties: bool) -> str:
    """`record`, which holds the schedule's other keys, with `dispatch` as its last."""
    entries = ", ".join(_entries(schedule, compact, ties))
    return f'{_to_json(record)[:-1]}, "dispatch": [{entries}]}}'


def _entries(schedule: Schedule, compact: bool, ties: bool) -> Iterator[str]:
    members: dict[str, str] = {}
    for dispatch, changes in changes_in(schedule.dispatch):
        if compact:
            loads = f'"changes": {_to_json(changes)}'
        else:
            # Encoding every load in every dispatch would take ten times as long.
            members.update(_members(changes))
            loads = f'"served": {{{", ".join(map(members.__getitem__, dispatch.served_once()))}}}'
        rest: dict[str, Any] = {"ders": {der: vars(output) for der, output in dispatch.ders.items()}}
        if ties:
            rest["closed"] = dispatch.closed
        yield f'{{"period": {dispatch.period}, {loads}, {_to_json(rest)[1:]}'


def _members(changes: Changes) -> Iterator[tuple[str, str]]:
    """Each load with its text. JSON escapes any line break within a name."""
    return zip(changes, _to_json_lines(changes)[1:-1].splitlines(), strict=True)
