"""What an instance keeps of a storm, so that more scenarios can be drawn. See docs/planning/storm.md."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field, model_validator

from dnres.documents import Record
from dnres.instance.limits import MAX_PERIODS, MAX_WORK

MAX_TRACKS = 10_000
MAX_ZONES = 100
MAX_FAULTS_PER_KM = 1e12

_Period = Annotated[int, Field(strict=True, ge=0, le=MAX_PERIODS)]
_Rate = Annotated[float, Field(strict=True, ge=0, le=MAX_FAULTS_PER_KM)]


class Zone(Record):
    """A part of the feeder that is small enough to be hit or missed as one."""

    heads: tuple[Annotated[str, Field(coerce_numbers_to_str=True)], ...] = ()
    """The nodes at which it starts. Any other node is in the zone of the node that feeds it."""
    faults_per_km: Annotated[tuple[_Rate, ...], Field(min_length=1, max_length=MAX_TRACKS)]
    """The mean under each of the storm's tracks, which are equally likely."""


class Storm(Record):
    """How lines fail together. How often each one fails is still its own `failure_probability`."""

    name: str = ""
    uncalibrated: Annotated[bool, Field(strict=True)] = False
    """Whether the damage comes from the starting rates, which no user has set."""
    zones: Annotated[tuple[Zone, ...], Field(min_length=1, max_length=MAX_ZONES)]
    """The first holds the substation."""
    fault_work: Annotated[float, Field(strict=True, gt=0, le=MAX_WORK)] | None = None
    """Crew-periods for each fault. Without it, a failed line needs its own `repair_work`."""
    grid_return: tuple[_Period, _Period] | None = None
    """The earliest and the latest period, with all between them equally likely."""

    @property
    def tracks(self) -> int:
        return len(self.zones[0].faults_per_km)

    @model_validator(mode="after")
    def _consistent(self) -> Storm:
        if any(len(zone.faults_per_km) != self.tracks for zone in self.zones):
            raise ValueError("every zone needs one faults_per_km for each track, but their numbers differ")
        heads = [node for zone in self.zones for node in zone.heads]
        if len(set(heads)) < len(heads):
            raise ValueError("a node is repeated among the zones' heads")
        if self.grid_return and self.grid_return[0] > self.grid_return[1]:
            raise ValueError("grid_return should give the earliest period first, then the latest")
        return self
