"""The gate on real runs, at its default settings. It takes a few minutes."""

import json
import sys
from pathlib import Path

from dnres.harness import compare_folders, run_suite
from tests.harness.builders import installed, suite_file

SUITE = """
[[group]]
instances = ["example4", "small-1"]
methods = ["paced"]

[[group]]
instances = ["feeder36"]
methods = ["search"]
"""


def test_ten_unchanged_runs_pass_and_a_doubled_time_fails(tmp_path, monkeypatch):
    def measured(name, pace):
        monkeypatch.setenv("PACE", str(pace))
        run = run_suite(suite_file(tmp_path, SUITE), tmp_path / name)
        assert [each.verdict for each in run.runs] == ["correct"] * 3
        comparison = compare_folders(tmp_path / "base", tmp_path / name)
        print(name, {subject: round(timing.ratio, 2) for subject, timing in comparison.timings.items()})
        return comparison.failures

    with installed(tmp_path / "site", Path(__file__).with_name("paced.py"), {"paced": "paced:solve"}):
        measured("base", 1)
        false_alarms = [alarm for number in range(10) for alarm in measured(f"unchanged{number}", 1)]
        alarms = {(alarm.subject, alarm.kind) for alarm in measured("doubled", 2)}
    assert false_alarms == []
    assert alarms == {(f"paced {where}", "slowdown") for where in ("on example4", "on small-1", "overall")}


TO_THE_LIMIT = """
instances = ["storm123"]
methods = ["search", "random"]
options = { draws = 1_000_000 }
time_limit = 2
"""


def test_ten_unchanged_runs_to_the_time_limit_pass(tmp_path):
    false_alarms = []
    for name in ["base", *map(str, range(10))]:
        run = run_suite(suite_file(tmp_path, TO_THE_LIMIT), tmp_path / name)
        print(name, [each.objective for each in run.measurements])
        assert [each.outcome for each in run.measurements] == ["time_limit"] * 2
        false_alarms += compare_folders(tmp_path / "base", tmp_path / name).failures
    assert false_alarms == []


# The program's bound rises with its work until the limit, and it takes $MEGABYTES of memory.
ASCENT = """
import json, os, sys, time
steps, end = 0, time.monotonic() + 0.95
hoard = b"x" * 2**20 * int(os.environ["MEGABYTES"])
while time.monotonic() < end:
    steps += 1
bound = float(os.environ["STRENGTH"]) * 3000 * steps / (steps + 100_000)
json.dump({"bound": bound, "work": {"steps": steps}}, open(sys.argv[1], "w"))
"""


def test_ten_unchanged_bounds_pass_and_a_weaker_one_with_more_memory_fails(tmp_path, monkeypatch):
    command = json.dumps([sys.executable, "-c", ASCENT, "{answer}"])
    suite = f"instances = ['example4']\nmethods = ['dual']\ntime_limit = 1\ncommands.dual.run = {command}"

    def alarms(name, strength=1, megabytes=1):
        monkeypatch.setenv("STRENGTH", str(strength))
        monkeypatch.setenv("MEGABYTES", str(megabytes))
        [run] = run_suite(suite_file(tmp_path, suite), tmp_path / name).runs
        print(name, run.measurement.bound, run.measurement.peak_memory_mb)
        assert run.verdict == "correct"
        return [alarm.kind for alarm in compare_folders(tmp_path / "base", tmp_path / name).failures]

    assert [alarm for name in ["base", *map(str, range(10))] for alarm in alarms(name)] == []
    assert alarms("worse", strength=0.01, megabytes=200) == ["weaker bound", "more memory"]
