"""What changed between two run folders, and whether that fails the gate."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

from dnres.errors import InputError, told_apart
from dnres.harness.folders.run import Run, grouped, load_run
from dnres.harness.folders.store import is_run
from dnres.harness.gate import noise
from dnres.harness.gate.bounds import weaker_bound
from dnres.harness.gate.checks import lost_answers, sound
from dnres.harness.gate.issues import Issue, Kind
from dnres.harness.gate.resources import more_memory, more_work
from dnres.harness.gate.timing import Calibration, Repeats, Timing, compare_times
from dnres.harness.judging.verdicts import Judged
from dnres.harness.records import Cell

BASELINE, NEW_RUN = "the baseline", "the new run"


@dataclass(frozen=True)
class Rules:
    gate_timings: bool = True
    slowdown: float = 1.5
    """The least time ratio that counts, however significant."""
    work_tolerance: float = 0.05
    allow_skips: bool = False
    plan_tolerance: float = 0.1
    """How much dearer a plan may be where the time limit ends the search."""
    bound_tolerance: float | None = None
    """By what share a bound may fall. By default 0.01, and 0.05 where the time limit ends the search."""
    memory_tolerance: float = 0.25

    def __post_init__(self) -> None:
        if not 1 <= self.slowdown <= 1000:
            raise InputError(f"--slowdown is a ratio from 1 to 1000, such as 1.5 (found {self.slowdown})")
        for name in ("work", "plan", "bound", "memory"):
            if not 0 <= (share := getattr(self, f"{name}_tolerance") or 0) <= 1000:
                raise InputError(f"--{name}-tolerance is a share from 0, such as 0.05 (found {share:g})")


class Finding(NamedTuple):
    subject: str
    kind: Kind
    message: str
    fails: bool
    """Otherwise it is advice."""


@dataclass(frozen=True)
class Comparison:
    findings: list[Finding]
    subjects: list[str] = field(default_factory=list)
    """Every cell of either side."""
    timings: dict[str, Timing] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def failures(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.fails]

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def headline(self) -> str:
        failures, advice = len(self.failures), len(self.findings) - len(self.failures)
        verdict = "Passed" if self.passed else "Failed"
        return f"{verdict}: {len(self.subjects)} compared, {failures} failing, {advice} with advice."

    def to_dict(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "compared": len(self.subjects),
            "findings": [finding._asdict() for finding in self.findings],
            "timings": {subject: asdict(timing) for subject, timing in self.timings.items()},
            "notes": self.notes,
        }


def compare_folders(
    base: str | os.PathLike[str], new: str | os.PathLike[str], rules: Rules | None = None
) -> Comparison:
    """A folder that is absent fails the gate: a benchmark that never ran must not pass."""
    if absent := [(name, path) for name, path in ((BASELINE, base), (NEW_RUN, new)) if not is_run(path)]:
        return Comparison(
            [Finding(name, "missing run", f"{path} holds no run", True) for name, path in absent]
        )
    return compare(load_run(base), load_run(new), rules)


def compare(base: Run, new: Run, rules: Rules | None = None) -> Comparison:
    rules = rules or Rules()
    base, new = _judged_with(base, new), _judged_with(new, base)
    if empty := [name for name, run in ((BASELINE, base), (NEW_RUN, new)) if not run.attempted]:
        return Comparison([Finding(name, "missing run", "is empty, or all skipped", True) for name in empty])
    before, now = (grouped(run.runs, lambda run: run.cell) for run in (base, new))
    findings = list(_unfinished(base, new))
    calibration = Calibration(base.measurements, new.measurements)
    timed: dict[Cell, tuple[Repeats, Repeats]] = {}
    for cell in (cells := list({**before, **now})):
        old, fresh = before.get(cell, []), now.get(cell, [])
        issues = [*_wrong_answers(old, fresh), *(obstacles := list(_obstacles(old, fresh, rules)))]
        if not obstacles:
            issues += _changed_options(old[0], fresh[0])
            issues += _worse_answers(old, fresh, rules, calibration)
            if all(ended := (_ended(old), _ended(fresh))):
                timed[cell] = ended
                issues += more_work(*ended, rules.work_tolerance, calibration.measured(*ended))
        findings += [Finding(str(cell), *issue) for issue in issues]
    findings += _without_any_answer(new, {finding.subject for finding in findings if finding.fails})
    by_cell, by_entrant = compare_times(timed, calibration, rules.slowdown)
    timings = {str(cell): timing for cell, timing in by_cell.items()}
    timings |= {f"{entrant} overall": timing for entrant, timing in by_entrant.items()}
    findings += _slowdowns(timings, rules)
    findings.sort(key=lambda finding: not finding.fails)
    return Comparison(findings, list(map(str, cells)), timings, list(_notes(by_cell, calibration, rules)))


def _judged_with(run: Run, other: Run) -> Run:
    manifest = run.manifest.model_copy(update={"known": {**other.manifest.known, **run.manifest.known}})
    judged = Run.of(manifest, run.measurements, [*run.checks, *other.measurements, *other.checks])
    # An entrant meets only its own past here, so another's tighter gap takes no solve from it.
    return replace(
        judged, runs=tuple(replace(each, gap=each.measurement.allowed_gap) for each in judged.runs)
    )


def _ended(repeats: Sequence[Judged]) -> Repeats:
    """The correct ones. If the limit stopped any, the others were lucky, and none counts."""
    if not noise.ran_to_the_end([run.measurement for run in sound(repeats)]):
        return []
    return [run.measurement for run in repeats if run.verdict == "correct"]


def _unfinished(base: Run, new: Run) -> Iterator[Finding]:
    for name, run in ((BASELINE, base), (NEW_RUN, new)):
        if missing := run.unfinished:
            message = (
                f"lacks {len(missing)} of its {len(run.manifest.planned)} runs, such as {missing[0].cell}; "
                "the same `dnres bench` command completes it"
            )
            yield Finding(name, "missing run", message, True)


def _without_any_answer(new: Run, failing: set[str]) -> Iterator[Finding]:
    """Whatever the baseline did, a gate with no answer to check must not pass."""
    barren = not any(run.verdict == "correct" for run in new.runs)
    for entrant, runs in grouped(new.attempted, lambda run: run.entrant).items():
        if any(run.verdict == "correct" or str(run.measurement.cell) in failing for run in runs):
            continue
        # A solver that is merely too slow for every instance may stay in a suite.
        if barren or any(run.measurement.outcome != "time_limit" for run in runs):
            cause = ": ".join(filter(None, (runs[0].summary, runs[0].explanation)))
            message = f"not one run gives a plan ({cause}), nor a bound"
            yield Finding(f"{entrant} overall", "lost solve", message, True)


def _wrong_answers(base: Sequence[Judged], new: Sequence[Judged]) -> Iterator[Issue]:
    if wrong := [run for run in new if run.verdict == "wrong"]:
        yield Issue("wrong answer", wrong[0].explanation)
    elif wrong := [run for run in base if run.verdict == "wrong"]:
        yield Issue("wrong answer", f"only in the baseline, so refresh it: {wrong[0].explanation}", False)


def _obstacles(base: Sequence[Judged], new: Sequence[Judged], rules: Rules) -> Iterator[Issue]:
    """Why the two sides of a cell cannot be compared."""
    if not new:
        yield Issue("missing run", "is in the baseline only", any(run.verdict != "skipped" for run in base))
    elif skipped := next((run for run in new if run.verdict == "skipped"), None):
        ran_before = any(run.verdict != "skipped" for run in base)
        hint = " (the baseline ran it; --allow-skips accepts that)" if ran_before else ""
        yield Issue("skipped", skipped.explanation + hint, ran_before and not rules.allow_skips)
    elif not base or any(run.verdict == "skipped" for run in base):
        yield Issue("changed", "has no baseline yet", fails=False)
    elif base[0].measurement.instance_hash != new[0].measurement.instance_hash:
        yield Issue("missing run", "the instance's data differ from the baseline's; refresh the baseline")


def _worse_answers(
    base: Sequence[Judged], new: Sequence[Judged], rules: Rules, calibration: Calibration
) -> Iterator[Issue]:
    slowness = calibration.factor(*([run.measurement for run in side] for side in (base, new)))
    yield from (lost := list(lost_answers(base, new, rules.plan_tolerance, slowness)))
    old, fresh = ([run.measurement for run in sound(side)] for side in (base, new))
    if old and fresh:
        if not any(issue.fails for issue in lost):  # A lost proof is a weaker bound too; one finding will do.
            yield from weaker_bound(old, fresh, rules.bound_tolerance, slowness)
        yield from more_memory(old, fresh, rules.memory_tolerance, calibration.measured(old, fresh))


def _changed_options(base: Judged, new: Judged) -> Iterator[Issue]:
    before, now = ({"solver_options": {}, "permute": False, **run.measurement.options} for run in (base, new))
    if changes := [
        f"{key} {before[key]} to {now[key]}" for key in before if now.get(key, before[key]) != before[key]
    ]:
        yield Issue("changed", f"options changed: {', '.join(changes)}", fails=False)


def _slowdowns(timings: dict[str, Timing], rules: Rules) -> Iterator[Finding]:
    for subject, timing in timings.items():
        if timing.slower:
            ratio, alarm = told_apart(timing.ratio, timing.alarm_ratio, ".2f")
            message = f"takes {ratio} times as long, where up to {alarm} passes"
            yield Finding(subject, "slowdown", message, rules.gate_timings)


def _notes(timings: dict[Cell, Timing], calibration: Calibration, rules: Rules) -> Iterator[str]:
    if calibration.overall:
        yield f"The calibration took {calibration.overall:.2f} times as long as in the baseline."
    if not timings:
        yield "No time was compared: no run reached its end on both sides."
    elif blind := sum(not timing.would_see_doubling for timing in timings.values()):
        yield (
            f"On its own, a doubled time would go unseen in {blind} of {len(timings)} timed runs: they are "
            "too short or too noisy, or --slowdown is 2 or more. Use runs of a second or more, and repeats."
        )
    if not rules.gate_timings:
        yield "Timings are advice only."
