"""The gate on real runs, at its default settings. It takes a few minutes."""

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
