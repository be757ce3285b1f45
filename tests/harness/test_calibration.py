"""Sampling a core's speed during a run, and what the gate makes of it."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from dnres.harness import load_run, run_suite
from dnres.harness.gate import compare
from dnres.harness.running import calibration
from tests.harness.builders import findings, measured, run_of, suite_file
from tests.support import REPOSITORY

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells which core a thread is on")
SPIN, WAIT = "echo; while :; do :; done", "echo; read line"


def sampled_while(*scripts, shell="sh", core=None):
    with ExitStack() as stack:
        pids = []
        for script in scripts:
            process = subprocess.Popen([shell, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            stack.enter_context(process)
            stack.callback(process.kill)
            if core is not None:
                os.sched_setaffinity(process.pid, {core})
            process.stdout.readline()
            pids.append(process.pid)
        samples = calibration.SampledCalibration()
        for _ in range(12):
            time.sleep(0.01)
            samples.update(pids)
        return samples.seconds


@linux_only
def test_samples_are_taken_on_the_runs_core_and_leave_our_own_cores_as_they_were(monkeypatch, tmp_path):
    allowed, shell = os.sched_getaffinity(0), tmp_path / "a) S (b"
    shell.symlink_to(shutil.which("sh"))
    monkeypatch.setattr(calibration, "_time_sample", lambda: 1 + sum(os.sched_getaffinity(0)))
    for core in {min(allowed), max(allowed)}:
        assert sampled_while(SPIN, WAIT, shell=shell, core=core) == pytest.approx(1 + core)
    assert os.sched_getaffinity(0) == allowed


@linux_only
@pytest.mark.parametrize("scripts", [[WAIT], [SPIN, SPIN]], ids=["waiting", "parallel"])
def test_only_a_run_with_one_busy_thread_is_sampled(scripts):
    assert sampled_while(*scripts) is None


@linux_only
def test_a_system_that_forbids_pinning_gives_no_samples(monkeypatch):
    def forbidden(*_):
        raise PermissionError

    monkeypatch.setattr(os, "sched_setaffinity", forbidden)
    assert sampled_while(SPIN) is None


@linux_only
@pytest.mark.parametrize("hook", ["gettrace", "getprofile"])
def test_a_debugger_or_profiler_in_the_harness_is_not_taken_for_a_slow_core(monkeypatch, hook):
    monkeypatch.setattr(sys, hook, lambda: print)
    assert sampled_while(SPIN) is None


def test_samples_give_the_mean_speed_over_time(monkeypatch):
    """Half of the time at full speed and half at a third of it, though later samples lie further apart."""
    now = 0.0
    monkeypatch.setattr(calibration.time, "monotonic", lambda: now)
    monkeypatch.setattr(calibration, "_busy_cores", lambda pids: [0])
    monkeypatch.setattr(calibration, "_sample_on", lambda core: 1 if now < 30 else 3)
    samples = calibration.SampledCalibration()
    while (now := now + 0.02) < 60:
        samples.update([])
    assert samples.seconds == pytest.approx(1.5, rel=0.02)


@linux_only
@pytest.mark.slow
def test_a_methods_run_and_a_programs_are_sampled(tmp_path):
    spin = json.dumps([sys.executable, "-c", "import time\nwhile time.process_time() < 0.5: pass"])
    suite = f"""
    instances = ['feeder36']
    methods = ['random', 'spin']
    options = {{ draws = 1_000_000 }}
    time_limit = 1
    commands.spin.run = {spin}
    """
    runs = run_suite(suite_file(tmp_path, suite), tmp_path / "run").measurements
    assert [bool(run.sampled_calibration_seconds) for run in runs] == [True, True]


def on_a_core(slowness, seconds, instances="a"):
    """The calibration before the run sees nothing."""
    return [
        measured(name, seconds=seconds, sampled_calibration_seconds=1e-4 * slowness) for name in instances
    ]


@pytest.mark.parametrize(
    ("base", "new", "expected"),
    [
        (on_a_core(1, 1), on_a_core(1.8, 1.8), []),
        (on_a_core(1, 1), on_a_core(1.8, 3.6), ["slowdown"]),
        (on_a_core(1.8, 1.8), on_a_core(1, 2), ["slowdown"]),
        (on_a_core(2, 1.2, "abcdefgh"), on_a_core(1, 1, "abcdefgh"), []),
        (on_a_core(1, 1), [measured(repeat=1), *on_a_core(1.8, 3.6)], ["slowdown"]),
        (on_a_core(1, 1), [measured(seconds=1.8, repeat=1), *on_a_core(1.8, 1.8)], []),
        ([measured()], on_a_core(1.8, 1.8), ["slowdown"]),
        (on_a_core(1.8, 1), [measured(seconds=1.4)], []),
    ],
    ids=[
        "a slow spell is no slowdown",
        "nor does it hide one",
        "nor does one in the baseline",
        "code that gains little from a faster core is no slower",
        "a quick repeat without samples hides nothing",
        "a slow one raises no alarm",
        "a baseline without samples",
        "a new run without samples",
    ],
)
def test_times_are_compared_at_the_sampled_speeds(base, new, expected):
    assert findings(base, new) == expected


def test_repeats_at_different_speeds_are_not_taken_for_noise():
    def repeats(seconds):
        runs = (on_a_core(slowness, slowness * seconds)[0] for slowness in (1, 1.4, 2))
        return [run.model_copy(update={"repeat": number}) for number, run in enumerate(runs)]

    assert (findings(repeats(1), repeats(1)), findings(repeats(1), repeats(1.6))) == ([], ["slowdown"])


def test_a_stored_run_keeps_its_samples():
    [run] = load_run(REPOSITORY / "tests/stored/format3/sampled-run").measurements
    assert (run.calibration_seconds, run.sampled_calibration_seconds) == (0.007168, 0.000109304)


def test_the_output_admits_that_a_far_slower_core_would_hide_a_doubling():
    comparison = compare(run_of(*on_a_core(5, 5)), run_of(*on_a_core(1, 2)))
    assert comparison.passed
    assert "The calibration took 0.20 times as long as in the baseline." in comparison.notes
    assert any("unseen in 1 of 1" in note for note in comparison.notes)
