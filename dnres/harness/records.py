"""Run format 1: what a run folder stores. docs/benchmarks.md describes each field."""

from __future__ import annotations

from typing import Annotated, Literal, NamedTuple

from pydantic import Field, JsonValue

from dnres.documents import Record
from dnres.result.schema import Status

FORMAT = 1

Axis = Literal["nodes", "scenarios", "failures", "ders", "sites"]
Ending = Literal["finished", "time_limit", "hang", "crash", "out_of_memory", "skipped"]
BREAKDOWNS = ("hang", "crash", "out_of_memory")

Seconds = Annotated[float, Field(ge=0)]
Progress = tuple[Seconds, float | None, float | None]
"""Seconds, incumbent and bound."""


class Cell(NamedTuple):
    """What repeats have in common, and what two run folders are matched on."""

    instance: str
    entrant: str
    seed: int

    def __str__(self) -> str:
        return f"{self.entrant} on {self.instance}" + (f", seed {self.seed}" if self.seed else "")


class Size(Record):
    nodes: int
    scenarios: int
    failures: float
    """The mean number of failed lines in a scenario."""
    ders: int
    sites: int


class Known(Record):
    best: float | None = None
    bound: float | None = None


class Machine(Record):
    """No host or user name: run folders get published."""

    cpu: str
    cores: int
    memory_gb: int
    system: str

    def __str__(self) -> str:
        return f"{self.cpu}, {self.cores} cores, {self.memory_gb} GB, {self.system}"


class Slot(Record):
    """One planned run."""

    key: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]+$")]
    """Names its file, and changes with everything that could change its outcome."""
    instance: str
    entrant: str
    """Method, solver and preset, as one label."""
    seed: int
    repeat: int

    @property
    def cell(self) -> Cell:
        return Cell(self.instance, self.entrant, self.seed)


class Request(Slot):
    """All that is settled before a run starts."""

    instance_hash: str
    """Of the data that is solved, after any sampling."""
    size: Size
    method: str
    solver: str | None
    preset: str | None
    options: dict[str, JsonValue]
    time_limit: Annotated[float, Field(gt=0)]
    hard_limit: float
    memory_limit_mb: float
    commit: str | None

    @property
    def allowed_gap(self) -> float:
        """The gap at which the suite counts a plan as optimal."""
        gap = self.options.get("gap")
        return gap if isinstance(gap, int | float) else 0.0


class Measurement(Request):
    """One finished run. Its verdict depends on the other runs, so that is not stored."""

    format: Literal[1]
    outcome: Ending
    reason: str = ""
    status: Status = "no_solution"
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    allocation: dict[str, str] = Field(default_factory=dict)
    verified: bool = False
    violations: tuple[str, ...] = ()
    build_seconds: Seconds = 0.0
    solve_seconds: Seconds = 0.0
    wall_seconds: Seconds
    cpu_seconds: Seconds | None = None
    stalled_seconds: Seconds = 0.0
    """The part of the method's time in which it waited for a core."""
    peak_memory_mb: float
    calibration_seconds: Annotated[float, Field(gt=0)] | None = None
    work: dict[str, int] = Field(default_factory=dict)
    trace: tuple[Progress, ...] = ()
    versions: dict[str, str] = Field(default_factory=dict)
    machine: Machine
    finished_at: str

    @property
    def seconds(self) -> float:
        """The method's own time, which every statistic uses."""
        return self.build_seconds + self.solve_seconds


class Series(Record):
    """Instances that differ along one axis."""

    axis: Axis
    instances: tuple[str, ...]


class Manifest(Record):
    format: Literal[1]
    suite: str
    description: str = ""
    shift: Seconds
    ratios_to: tuple[str, ...] = ()
    series: tuple[Series, ...] = ()
    known: dict[str, Known] = Field(default_factory=dict)
    """By instance hash."""
    planned: tuple[Slot, ...]
