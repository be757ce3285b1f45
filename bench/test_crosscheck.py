"""Our exact methods pass 500 cases of both formats, and each subtle fault is caught within a minute."""

import pytest

from dnres.crosscheck import run_crosscheck
from tests.crosscheck import subtle
from tests.harness.builders import planted_methods


@pytest.mark.parametrize("methods", ["search enumerate benders", "extensive"])
def test_our_exact_methods_pass(benchmark, tmp_path, methods):
    (suite := tmp_path / "suite.toml").write_text(f"methods = {methods.split()}\noptions.gap = 1e-6")
    settings = {"suite": suite, "exact": True, "cases": 500, "on_progress": print}
    report = benchmark.pedantic(run_crosscheck, kwargs=settings, rounds=1)
    assert report.passed, report.to_dict()
    assert [tally.with_plan for tally in report.tallies] == [500] * len(methods.split())


@pytest.mark.parametrize(("method", "kind"), subtle.SUBTLE.items())
def test_a_fault_is_caught_within_a_minute(benchmark, tmp_path, method, kind):
    settings = {"exact": kind == "a missed optimum"}
    with planted_methods(tmp_path / "site", subtle):
        found = benchmark.pedantic(run_crosscheck, [method], settings, rounds=1).counterexample
    assert (found.kind, len(found.instance.lines) <= 3) == (kind, True)
    if benchmark.stats:
        assert benchmark.stats["median"] <= 60
