"""The result of a sweep."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Literal

from dnres.documents import Record
from dnres.files import json_by_record, write_text
from dnres.options import Options
from dnres.result.schema import Status


class Row(Record):
    """The best plan with at most `ders` DERs. Its figures are None where no plan was found."""

    ders: int
    crews: int
    status: Status
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    allocation: dict[str, str]
    expected_cost: float | None = None
    unserved: float | None = None
    """Expected energy, in the sweep's `energy_unit`."""
    customer_time_out: float | None = None
    chance_cut_off: float | None = None
    """That the horizon ends with load still cut off."""
    plan_from: tuple[int, int] | None = None
    """The DERs and crews of a smaller point, where that found the better plan."""
    seconds: float = 0.0


class Verdict(Record):
    """Where one more stops paying, along one axis with the other held."""

    of: Literal["ders", "crews"]
    held: int
    best: int
    """The fewest that come within the gap of the least cost, their price included."""
    stops: bool
    """Whether the sweep goes beyond `best`."""
    proven: bool
    """Whether the bounds show that no other number in the sweep does better."""
    text: str


class Sweep(Record):
    format: Literal[1] = 1
    instance: str
    instance_hash: str
    method: str
    options: Options
    der_price: float
    crew_price: float
    energy_unit: str
    customer_time_unit: str
    seconds: float
    stopped: Literal["finished", "interrupt"]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    rows: tuple[Row, ...]
    """By crews, then DERs."""
    verdicts: tuple[Verdict, ...]

    def saving(self, row: Row) -> float | None:
        """What each DER saves since the row before, with the same crews."""
        fewer = [other for other in self.rows if other.crews == row.crews and other.ders < row.ders]
        if not fewer or fewer[-1].objective is None or row.objective is None:
            return None
        return (fewer[-1].objective - row.objective) / (row.ders - fewer[-1].ders)

    def is_best(self, row: Row) -> bool:
        return any(
            (v.of, v.held, v.best, v.stops) == ("ders", row.crews, row.ders, True) for v in self.verdicts
        )

    def to_json(self) -> str:
        return json_by_record(self.model_dump(mode="json"))

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(Path(path), self.to_json())
