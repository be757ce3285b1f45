"""The timing gate on real runs, at its default settings. It takes a minute or two."""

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
