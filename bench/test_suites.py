"""Each run of a suite as a pytest-benchmark case. DNRES_SUITE names the suite; by default, smoke."""

import os
from statistics import median

import pytest

from bench.measure import time_commands
from dnres.harness.judging.verdicts import judge
from dnres.harness.planning.jobs import plan_suite
from dnres.harness.running.execution import execute_in_suite

MANIFEST, JOBS = plan_suite(os.environ.get("DNRES_SUITE", "smoke"))


class MethodClock:
    """Advances by each run's own time, so that the figures leave out process start and imports."""

    def __init__(self):
        self.seconds = 0.0

    def __call__(self):
        return self.seconds


CLOCK = MethodClock()


@pytest.fixture(scope="module")
def finished():
    return []


@pytest.mark.benchmark(timer=CLOCK)
@pytest.mark.parametrize("job", JOBS, ids=lambda job: f"{job.request.cell} #{job.request.repeat}")
def test_run(benchmark, job, finished):
    def measure():
        measurement = execute_in_suite(job).measurement
        if measurement.outcome == "skipped":
            pytest.skip(measurement.reason)
        CLOCK.seconds += measurement.seconds
        return measurement

    benchmark.group = job.request.instance
    measurement = benchmark.pedantic(measure, rounds=1)
    benchmark.extra_info.update(measurement.model_dump(include={"status", "gap", "work", "peak_memory_mb"}))
    finished.append(measurement)
    assert [run.explanation for run in judge([measurement], MANIFEST.known, finished)] == [""]


def test_no_later_plan_refutes_a_bound_and_the_overhead_is_under_three_seconds(finished):
    if not finished:
        pytest.skip("needs the runs above")
    assert [fault for run in judge(finished, MANIFEST.known) for fault in run.faults] == []
    overheads = {}
    for run in finished:
        overheads.setdefault(run.entrant, []).append(run.wall_seconds - run.seconds)
    typical = {entrant: round(median(seconds), 2) for entrant, seconds in overheads.items()}
    print(f"\nOverhead in seconds: {typical}")
    assert max(typical.values()) < 3


def test_the_whole_smoke_suite_takes_36_seconds(benchmark, tmp_path):
    time_commands(benchmark, [["bench", "smoke", "--out", tmp_path, "--fresh"]], seconds=36, rounds=1)
