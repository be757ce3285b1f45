"""The gate on bounds, peak memory and counters: first its rules, then planted regressions in real runs."""

import json
import random

import pytest

from dnres.harness import compare_folders, load_run, run_suite
from dnres.harness.gate import Rules, compare
from tests.harness.builders import bounding, findings, measured, run_of, suite_file, timed_out, unanswered
from tests.support import REPOSITORY

MILP = {"solver": "highs", "versions": {"highs": "1.15"}}
FAILS, ADVICE = ["weaker bound"], ["(weaker bound)"]


def stopped(bound, at=None, **changes):
    """At its limit, with the bound 10 from the start, and `bound` from the time `at`."""
    trace = [] if at is None else [(0, 100, 10), (at, 100, bound)]
    return timed_out(bound=bound, trace=trace, **changes)


@pytest.mark.parametrize(
    ("base", "new", "expected"),
    [
        (bounding(), bounding(), []),
        (bounding(), bounding(bound=95), []),
        (bounding(), bounding(bound=89.5), []),
        (bounding(), bounding(bound=88), FAILS),
        (bounding(), bounding(bound=-5), FAILS),
        (bounding(), measured(status="feasible", bound=None), FAILS),
        (bounding(**MILP), bounding(bound=50, solver="highs"), ADVICE),
        (measured(status="feasible", bound=98), measured(status="feasible", bound=1, trace=[]), FAILS),
        (measured(status="feasible", bound=98), bounding(bound=98), ["lost solve"]),
        (measured(options={"gap": 0.2}), measured(bound=85, options={"gap": 0.2}), []),
        (stopped(98), stopped(94), []),
        (stopped(98), stopped(90), FAILS),
        (stopped(98), stopped(1), FAILS),
        (stopped(98), stopped(None), FAILS),
        (stopped(98), stopped(80, stalled_seconds=15), ADVICE),
        (stopped(98), stopped(1, stalled_seconds=45), FAILS),
        (stopped(98, at=20), stopped(10, stalled_seconds=15), FAILS),
        (stopped(98, at=50), stopped(10, stalled_seconds=15), ADVICE),
        (stopped(98, at=50), stopped(10, calibration_seconds=0.04), ADVICE),
        (stopped(98, at=50), stopped(5, stalled_seconds=15), FAILS),
        (bounding(outcome="time_limit", seconds=60), bounding(outcome="time_limit", seconds=70), FAILS),
        (bounding(outcome="time_limit", seconds=70), bounding(outcome="time_limit", seconds=90), []),
        (measured(seconds=55, trace=[(5, 100, 80)]), stopped(78), ["(lost solve)"]),
        (measured(seconds=55, trace=[(5, 100, 80)]), stopped(1), [*FAILS, "(lost solve)"]),
    ],
)
def test_a_clearly_weaker_bound_fails(base, new, expected):
    assert findings([base], [new]) == expected


@pytest.mark.parametrize(
    ("base", "new", "expected"),
    [
        (measured(peak_memory_mb=10), measured(peak_memory_mb=40), []),
        (measured(peak_memory_mb=10), measured(peak_memory_mb=579), ["more memory"]),
        (measured(peak_memory_mb=300), measured(peak_memory_mb=400), []),
        (timed_out(), timed_out(peak_memory_mb=200), ["more memory"]),
        (timed_out(stalled_seconds=30), timed_out(peak_memory_mb=200), ["(more memory)"]),
        (timed_out(stalled_seconds=30), timed_out(peak_memory_mb=579), ["more memory"]),
        (timed_out(calibration_seconds=0.04), timed_out(peak_memory_mb=200), ["(more memory)"]),
        (timed_out(calibration_seconds=0.08), timed_out(peak_memory_mb=579), ["more memory"]),
        (measured(calibration_seconds=0.04), measured(peak_memory_mb=200), ["more memory"]),
        (measured(), measured(peak_memory_mb=579, wall_seconds=60), ["(more memory)"]),
        (measured(), measured(peak_memory_mb=579, wall_seconds=60, command=["a"]), ["more memory"]),
        (measured(**MILP), measured(peak_memory_mb=579, solver="highs"), ["(more memory)"]),
    ],
)
def test_a_clear_rise_in_memory_fails(base, new, expected):
    assert findings([base], [new]) == expected


@pytest.mark.parametrize(
    ("calibration", "steps", "expected"),
    [(0.02, 300, ["more work"]), (0.04, 300, ["(more work)"]), (0.08, 500, ["more work"])],
)
def test_a_faster_core_explains_its_share_of_the_work_that_the_clock_decides(calibration, steps, expected):
    base = bounding(seconds=50, calibration_seconds=calibration)
    assert findings([base], [bounding(seconds=50, work={"steps": steps})]) == expected


def test_each_has_a_tolerance(cli):
    assert findings([bounding()], [bounding(bound=50)], bound_tolerance=0.5) == []
    assert findings([stopped(98)], [stopped(97)], bound_tolerance=0) == FAILS
    assert findings([measured()], [measured(peak_memory_mb=579)], memory_tolerance=5) == []
    for flag in ("--bound-tolerance", "--memory-tolerance"):
        assert f"{flag} is a share" in cli("compare", "a", "b", flag, "-1").err


def test_repeats_excuse_as_far_as_they_scatter():
    base = [stopped(bound, peak_memory_mb=size) for bound, size in ((98, 100), (70, 300), (90, 100))]
    one_bad = [stopped(bound, peak_memory_mb=size) for bound, size in ((70, 300), (1, 900), (70, 300))]
    assert findings(base, one_bad) == []
    assert findings(base, [one_bad[1], *one_bad[:2]]) == ["weaker bound", "more memory"]
    counted = [measured(work={"nodes": nodes}) for nodes in (100, 90, 110)]
    assert findings(counted, [measured(work={"nodes": 200})]) == ["(more work)"]
    assert findings(counted, [measured(work={"nodes": 1000})]) == ["more work"]


@pytest.mark.parametrize("broken", [unanswered("crash"), unanswered("finished"), measured(violations=["x"])])
def test_one_broken_repeat_in_the_baseline_hides_no_work_or_time(broken):
    found = findings([broken, measured(), measured()], [measured(seconds=9, work={"steps": 900})] * 3)
    assert {"more work", "slowdown"} <= set(found)


def test_a_proof_to_a_looser_gap_hides_no_weaker_bound_or_dearer_plan():
    base, loose = measured(status="feasible", bound=98, trace=[]), {"options": {"gap": 0.5}, "trace": []}
    assert findings([base], [measured(bound=60, **loose)]) == [*FAILS, "(changed)"]
    assert findings([base], [measured(objective=180, bound=98, **loose)]) == ["lost solve", "(changed)"]


def test_the_counters_of_a_program_that_stops_by_its_own_clock_may_vary():
    def ascent(steps, seconds=50):
        return [bounding(seconds=seconds, work={"steps": steps})]

    assert findings(ascent(100), ascent(115)) == ["(more work)"]
    assert findings(ascent(100), ascent(300)) == ["more work"]
    assert findings(ascent(100, seconds=5), ascent(115, seconds=5)) == ["more work"]
    assert findings([measured(seconds=50)], [measured(seconds=50, work={"steps": 115})]) == ["more work"]


def ascending(luck, repeats, decay=1.0):
    """A subgradient ascent until its limit, at a pace and with a peak that vary by chance."""

    def attempt(instance, repeat):
        pace = luck.uniform(0.8, 1.25)
        trace = [
            (at, None, decay * 98 * (1 - 0.6**step)) for step in range(20) if (at := 7 * step * pace) < 60
        ]
        facts = {"trace": trace, "repeat": repeat, "peak_memory_mb": luck.uniform(180, 220), "seconds": 60}
        return bounding(instance, "m", trace[-1][2], "time_limit", **facts)

    return run_of(*(attempt(f"i{number}", repeat) for number in range(8) for repeat in range(repeats)))


@pytest.mark.parametrize("repeats", [1, 3])
def test_ten_unchanged_ascents_are_quiet_and_weaker_ones_fail(repeats):
    luck = random.Random(repeats)
    base = ascending(luck, repeats)
    assert [compare(base, ascending(luck, repeats)).findings for _ in range(10)] == [[]] * 10
    assert len(compare(base, ascending(luck, repeats, decay=0.8)).failures) == 8


def test_a_message_tells_small_costs_apart():
    def tiny(cost, bound):
        return run_of(measured(status="feasible", objective=cost, bound=bound, trace=[]))

    [dearer] = compare(tiny(0.002, 0.001), tiny(0.004, 0.001)).findings
    [weaker] = compare(tiny(0.004, 0.002), tiny(0.004, 0.001)).findings
    assert dearer.message == "its plan costs 0.004, up from 0.002"
    assert weaker.message == "its bound is 0.001, down from 0.002"


@pytest.mark.parametrize("release", ["format1", "format2", "format3"])
def test_a_baseline_of_any_release_is_held_to_the_new_rules(release):
    base = load_run(REPOSITORY / "tests/stored" / release / "run")
    same = [run.model_copy(update={"format": 3}) for run in base.measurements]
    hungry = [run.model_copy(update={"peak_memory_mb": run.peak_memory_mb + 500}) for run in same]
    assert compare(base, run_of(*same)).findings == []
    assert {finding.kind for finding in compare(base, run_of(*hungry)).failures} == {"more memory"}


PROGRAM = r"""
awk "BEGIN { s = \"x\"; while (length(s) < $2 * 2^20) s = s s }"
echo "{\"bound\": $1, \"work\": {\"nodes\": $3}}" > "$4"
"""


@pytest.mark.slow
@pytest.mark.parametrize("entrant", ["plug-in", "program"])
def test_planted_regressions_fail_in_real_runs(planted, tmp_path, entrant):
    def benched(name, bound, megabytes, nodes):
        settings = f"options.extra = {{ bound = {bound}, megabytes = {megabytes}, nodes = {nodes} }}"
        if entrant == "program":
            words = ["sh", "-c", PROGRAM, "sh", bound, megabytes, nodes, "{answer}"]
            settings = f"commands.mine.run = {json.dumps(words)}"
        method = "mine" if entrant == "program" else "lagrangian"
        suite = suite_file(tmp_path, f"instances = ['example4']\nmethods = ['{method}']\n{settings}")
        [run] = run_suite(suite, tmp_path / name).runs
        comparison = compare_folders(tmp_path / "base", tmp_path / name, Rules(gate_timings=False))
        return run.verdict, sorted(finding.kind for finding in comparison.failures)

    assert benched("base", 2989, 1, 120) == benched("same", 2989, 1, 120) == ("correct", [])
    assert benched("worse", 30, 128, 240) == ("correct", ["more memory", "more work", "weaker bound"])
    assert benched("false", 3051, 1, 120) == ("wrong", ["wrong answer"])
    assert benched("negative", 2989, 1, -1) == ("wrong", ["wrong answer"])
    assert "nodes" in load_run(tmp_path / "negative").runs[0].explanation
