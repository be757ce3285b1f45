"""An operating point, which may be stored as its changes from the one before."""

from __future__ import annotations

from collections.abc import Generator, Iterable, Iterator, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import BaseModel, FiniteFloat, SerializerFunctionWrapHandler, TypeAdapter, model_serializer

from dnres.documents import Record
from dnres.instance.schema import Id

Changes = Mapping[str, float | None]
"""Each load whose service changes, by node: its new fraction, or None if it is now shed."""


class DerOutput(Record):
    p: float
    q: float
    v2: float
    """Squared voltage at the DER's node."""


class Dispatch(Record):
    """The operating point from `period` until the next dispatch.

    One that `then` made builds `served` when that is first read, and from then on is like any other.
    Code that walks a large plan uses `changes_in`, which builds none.
    """

    period: int
    served: dict[str, float]
    """The fraction supplied, by node. A load that is not listed is shed."""
    ders: dict[str, DerOutput]
    closed: tuple[Id, ...] = ()
    """The ties that are closed."""

    def then(
        self, period: int, changes: Changes, ders: Mapping[str, DerOutput], closed: Iterable[str] = ()
    ) -> Dispatch:
        """The next dispatch, in time and memory that follow `changes`. `ders` and `closed` are whole."""
        step = _changes_type().validate_python(changes)
        following = Dispatch(period=period, served={}, ders=dict(ders), closed=tuple(closed))
        place = self._place()
        if place is None or not place.log.extend(place.step, step):
            place = _Place(_Log([dict(self.served_once()), step]), 0)
        # Like a cached property's value, this is copied and pickled with the record.
        vars(following)["_in_log"] = _Place(place.log, place.step + 1)
        del vars(following)["served"]
        return following

    def served_once(self) -> Mapping[str, float]:
        """`served`, to be read and let go: it is not kept."""
        place = self._place()
        return self.served if place is None else place.log.served(place.step)

    def _place(self) -> _Place | None:
        """None once `served` exists, for whoever holds that dict can change it."""
        fields = self.__dict__
        return None if "served" in fields else fields.get("_in_log")

    def _whole(self) -> Dispatch:
        if "_in_log" not in vars(self):
            return self
        return Dispatch.model_construct(
            period=self.period, served=dict(self.served_once()), ders=self.ders, closed=self.closed
        )

    if not TYPE_CHECKING:  # To a type checker, it would make every name an attribute.

        def __getattr__(self, name: str) -> Any:
            if name == "served" and (place := self._place()):
                return vars(self).setdefault("served", dict(place.log.served(place.step)))
            return super().__getattr__(name)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Dispatch):
            return NotImplemented
        return BaseModel.__eq__(self._whole(), other._whole())

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        return BaseModel.__iter__(self._whole())

    def __repr_args__(self) -> Iterable[tuple[str | None, Any]]:
        return list(self)

    @model_serializer(mode="wrap")
    def _serialize(self, serialize: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        # A return type would replace the fields in the JSON schema.
        return serialize(self._whole())


def changes_in(dispatches: Iterable[Dispatch]) -> Iterator[tuple[Dispatch, Changes]]:
    """Each dispatch with exactly the loads that it serves otherwise than the one before. At first none is."""
    served: dict[str, float] = {}
    last: _Place | None = None
    for dispatch in dispatches:
        place = dispatch._place()
        if place and last and place.log is last.log and place.step >= last.step:
            stated: dict[str, float | None] = {}
            for step in place.log.steps[last.step + 1 : place.step + 1]:
                stated.update(step)
            changes = {node: fraction for node, fraction in stated.items() if served.get(node) != fraction}
        else:
            changes = _difference(served, dispatch.served_once())
        apply(changes, served)
        last = place
        yield dispatch, changes


def _difference(before: Mapping[str, float], after: Mapping[str, float]) -> dict[str, float | None]:
    """In one pass, unless a load is shed: a plan that was read in full needs this for every dispatch."""
    if not before:
        return dict(after)
    was = before.get
    changed = {node: fraction for node, fraction in after.items() if was(node) != fraction}
    any_shed = len(before) + sum(node not in before for node in changed) > len(after)
    shed = [node for node in before if node not in after] if any_shed else []
    return {**dict.fromkeys(shed), **changed}


def apply(changes: Changes, served: dict[str, float]) -> None:
    for node, fraction in changes.items():
        if fraction is None:
            served.pop(node, None)
        else:
            served[node] = fraction


class _Log:
    """The changes of a run of dispatches, from nothing served. A linked list would pickle by recursion."""

    def __init__(self, steps: list[Changes]) -> None:
        self.steps = steps
        self._latest: tuple[int, dict[str, float]] = (-1, {})

    def extend(self, after: int, changes: Changes) -> bool:
        """Add a step, unless another already follows that one."""
        if len(self.steps) == after + 1:
            self.steps.append(changes)
        return self.steps[after + 1] is changes

    def served(self, step: int) -> Mapping[str, float]:
        """Replayed from the latest answer, since dispatches are mostly read in order."""
        known, served = self._latest
        if known != step:
            known, served = (known, dict(served)) if known < step else (-1, {})
            for changes in self.steps[known + 1 : step + 1]:
                apply(changes, served)
            self._latest = step, served
        return served


class _Place(NamedTuple):
    log: _Log
    step: int


@cache
def _changes_type() -> TypeAdapter[dict[str, float | None]]:
    return TypeAdapter(dict[str, FiniteFloat | None])
