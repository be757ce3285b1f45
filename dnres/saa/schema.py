"""The SAA result. It is written as format 1 unless the instance has `risk`, or the recourse is `order`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Literal

from pydantic import Field, ValidationError

from dnres.documents import Record, check_format, schema_faults
from dnres.errors import InputError, InvalidDocumentError
from dnres.files import json_by_record, read_json, write_text
from dnres.instance.schema import Id, Risk
from dnres.options import Options

FORMAT = 2
_FORMAT_2_KEYS = {"risk", "threshold", "expected_cost"}
MAX_REPLICATIONS = 10_000
MAX_VALIDATION = 1_000_000


class Design(Record):
    """How much to sample."""

    scenarios: int = 20
    """In each sample that is solved."""
    replications: int = 10
    validation: int = 1000
    """Fresh scenarios on which the chosen allocation is priced."""
    confidence: float = 0.95

    def check(self) -> None:
        if self.scenarios < 1:
            raise InputError(f"--scenarios should be at least 1 (found {self.scenarios})")
        counts = (
            ("replications", self.replications, MAX_REPLICATIONS, 10),
            ("validation", self.validation, MAX_VALIDATION, 1000),
        )
        for name, count, most, usual in counts:
            if count < 2:
                raise InputError(
                    f"--{name} {count} is too few for a confidence interval; "
                    f"give at least 2 ({usual} is usual)"
                )
            if count > most:
                raise InputError(f"--{name} should be at most {most:,} (found {count})")
        if not 0.5 <= self.confidence < 1:
            raise InputError(
                f"--confidence should be from 0.5 to below 1, as in 0.95 (found {self.confidence})"
            )


class Interval(Record):
    """An estimate and its confidence interval; all None where there is no valid estimate."""

    mean: float | None = None
    low: float | None = None
    high: float | None = None


class Replication(Record):
    """One solved sample. `dnres solve` with the same `--scenarios` and this `--seed` repeats it."""

    seed: int
    status: str
    stopped: str
    objective: float | None
    bound: float | None
    allocation: dict[str, Id]
    chosen_cost: float | None = None
    """What the chosen allocation costs on this sample; under risk, at the result's `threshold`."""


class SaaResult(Record):
    """The answer to `saa`. docs/planning/saa.md describes each field."""

    format: Literal[1, 2]
    kind: Literal["saa"] = "saa"
    instance: str
    instance_hash: str
    method: str
    design: Design
    options: Options
    versions: dict[str, str] = Field(default_factory=dict)
    seconds: float
    stopped: Literal["finished", "interrupt"] = "finished"
    allocation: dict[str, Id]
    lower: Interval = Interval()
    upper: Interval = Interval()
    gap: Interval = Interval()
    perfect_information: Interval = Interval()
    saving_over_spread: Interval = Interval()
    risk: Risk | None = None
    """The instance's. With it, the five estimates above are of the mix of mean and CVaR."""
    threshold: float | None = None
    """CVaR's `t` for the chosen allocation, with Stage I included, from a sample of its own."""
    expected_cost: Interval = Interval()
    """Under risk, the chosen allocation's plain mean."""
    advice: str
    notes: tuple[str, ...] = ()
    replications: tuple[Replication, ...] = ()

    def to_json(self) -> str:
        return json_by_record(
            self.model_dump(mode="json", exclude=_FORMAT_2_KEYS if self.format == 1 else None)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(Path(path), self.to_json())


def load_saa(path: str | os.PathLike[str]) -> SaaResult:
    document, name = read_json(Path(path)), os.fspath(path)
    check_format(document, "an SAA result", FORMAT, name)
    try:
        return SaaResult.model_validate(document)
    except ValidationError as error:
        raise InvalidDocumentError(name, schema_faults(error, SaaResult, document)) from None
