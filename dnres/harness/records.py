"""What a run folder stores. Later formats only add fields, so earlier ones read with their defaults."""

from __future__ import annotations

from typing import Annotated, Final, Literal, NamedTuple

from pydantic import Field, JsonValue

from dnres.documents import Record
from dnres.result.schema import Status

FORMAT: Final = 3
TARGET = 0.01
"""The default gap to the best plan at which a run has reached its target."""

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

    @property
    def slot(self) -> Slot:
        return Slot(**{name: getattr(self, name) for name in Slot.model_fields})


class Request(Slot):
    """All that is settled before a run starts."""

    instance_hash: str
    """Of the data that is solved, after any sampling, and of the module of each outside variant."""
    variants: tuple[str, ...] = ()
    variant_code: str = ""
    """A digest of the packages of the outside variants."""
    size: Size
    method: str
    solver: str | None
    preset: str | None
    options: dict[str, JsonValue]
    time_limit: Annotated[float, Field(gt=0)]
    hard_limit: float
    memory_limit_mb: float
    commit: str | None
    code: str = ""
    """A digest of the method's package, or of the program's command and files."""
    command: tuple[str, ...] = ()
    """Of a program, with its placeholders."""

    @property
    def allowed_gap(self) -> float:
        """The gap at which the suite counts a plan as optimal."""
        gap = self.options.get("gap")
        return gap if isinstance(gap, int | float) else 0.0


class Measurement(Request):
    """One finished run. Its verdict depends on the other runs, so that is not stored."""

    format: Literal[1, 2, 3]
    outcome: Ending
    reason: str = ""
    status: Status = "no_solution"
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    root_bound: float | None = None
    """Of a branch and bound, before it branched."""
    allocation: dict[str, str] = Field(default_factory=dict)
    verified: bool = False
    violations: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    build_seconds: Seconds = 0.0
    solve_seconds: Seconds = 0.0
    wall_seconds: Seconds
    cpu_seconds: Seconds | None = None
    stalled_seconds: Seconds = 0.0
    """The part of the method's time in which it waited for a core."""
    peak_memory_mb: float
    calibration_seconds: Annotated[float, Field(gt=0)] | None = None
    sampled_calibration_seconds: Annotated[float, Field(gt=0)] | None = None
    """Of a briefer calibration, on the run's own core while it ran."""
    work: dict[str, int] = Field(default_factory=dict)
    trace: tuple[Progress, ...] = ()
    versions: dict[str, str] = Field(default_factory=dict)
    machine: Machine
    finished_at: str

    @property
    def seconds(self) -> float:
        """The method's own time, which every statistic uses."""
        return self.build_seconds + self.solve_seconds

    @property
    def answered(self) -> bool:
        """With a verified plan, or a bound alone. A run that was stopped at the bound 0 has said nothing."""
        return self.verified or (self.bound is not None and (self.bound > 0 or self.outcome == "finished"))


class Series(Record):
    """Instances that differ along one axis."""

    axis: Axis
    instances: tuple[str, ...]


class Origin(Record):
    """A folder that was merged into this one."""

    name: str
    runs: int
    unfinished: int = 0


class Manifest(Record):
    format: Literal[1, 2, 3]
    suite: str
    description: str = ""
    shift: Seconds
    target: Annotated[float, Field(ge=0, lt=1)] = TARGET
    check_seconds: Seconds = 0.0
    """For our own search on each instance with a bound that nothing confirms."""
    ratios_to: tuple[str, ...] = ()
    series: tuple[Series, ...] = ()
    known: dict[str, Known] = Field(default_factory=dict)
    """By instance hash."""
    planned: tuple[Slot, ...]
    left_out: int = 0
    """How many of the suite's runs a filter kept from being planned."""
    merged_from: tuple[Origin, ...] = ()
