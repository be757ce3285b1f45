"""Ratios between whole commands that take turns in one run. `pytest -s` prints them."""

import io
import os
import subprocess
import tarfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from typing import NamedTuple

import pytest

import dnres
from bench.measure import peak_megabytes
from dnres.engine import warm_up
from dnres.harness import generate
from tests.support import require_module

SOLVER_SECONDS = 120


class Run(NamedTuple):
    seconds: float
    megabytes: float
    result: dnres.Result


@pytest.fixture(scope="module", autouse=True)
def compiled():
    warm_up()


@pytest.fixture(scope="module")
def release(request, tmp_path_factory):
    """The code of the commit that the test names, with its kernels compiled."""
    archive = subprocess.run(
        ["git", "archive", request.param], cwd=Path(__file__).parents[1], capture_output=True
    )
    if archive.returncode:
        pytest.skip("needs the release's commit")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    for case in ["feeder36"], ["feeder36-weak"], ["tree200", "--gap", 0.1, "--time-limit", 60]:
        solve(folder / "plan.json", *case, code=folder)
    return folder


def solve(out, instance, *options, code=None):
    start = time.perf_counter()
    megabytes = peak_megabytes(["solve", instance, *options, "--out", out], os.environ, code)
    run = Run(time.perf_counter() - start, megabytes, dnres.load_result(out))
    assert dnres.verify(instance, run.result).ok
    return run


def in_turns(title, *commands):
    """The medians of three runs each."""
    rounds = [[command() for command in commands] for _ in range(3)]
    medians = [sorted(runs, key=lambda run: run.seconds)[1] for runs in zip(*rounds, strict=True)]
    print(f"\n{title}: " + " and ".join(f"{run.seconds:.2f} s, {run.megabytes:.0f} MB" for run in medians))
    assert [run.result.status for run in medians] == ["optimal"] * len(commands)
    return medians


FORMAT_1 = ["feeder36", "feeder36-varied", "feeder36-weak", "ieee123-s20", "feeder36 --scenarios 500"]


@pytest.mark.parametrize(
    ("release", "case"),
    [("198effc", case) for case in FORMAT_1]
    + [("5297aaa", case) for case in ("feeder36", "field33", "field123 --gap 0.06")],
    indirect=["release"],
    scope="module",
)
def test_at_most_a_fifth_slower_than_the_release(release, tmp_path, case):
    old, new = in_turns(
        f"{case}, the release and now",
        lambda: solve(tmp_path / "old.json", *case.split(), code=release),
        lambda: solve(tmp_path / "new.json", *case.split()),
    )
    assert new.result.objective == pytest.approx(
        old.result.objective, rel=max(new.result.gap, old.result.gap, 1e-6)
    )
    assert new.seconds <= 1.2 * old.seconds


def test_two_threads_are_faster_by_three_tenths(tmp_path):
    def on(threads, name="plan.json"):
        return lambda: solve(tmp_path / name, "feeder36", "--scenarios", 2000, "--threads", threads)

    def two_commands():
        """Virtual cores often share a physical one, and then nothing runs twice as fast on two."""
        with ThreadPoolExecutor(2) as cores:
            return max(cores.map(lambda name: on(1, name)(), ["left", "right"]), key=lambda run: run.seconds)

    title = "feeder36 with 2,000 scenarios: one thread, two, and two commands at once"
    one, two, pair = in_turns(title, on(1), on(2), two_commands)
    print(f"Gains: threads {one.seconds / two.seconds:.2f}, commands {2 * one.seconds / pair.seconds:.2f}")
    assert (one.result.objective, one.result.work) == (two.result.objective, two.result.work)
    assert one.seconds >= 1.3 * two.seconds


@pytest.mark.parametrize("grown", ["scenarios", "nodes"])
@pytest.mark.parametrize(
    ("sizes", "gap"),
    [
        ({"nodes": 230, "scenarios": 20, "failures": 8, "sites": 18, "ders": 3}, 1e-4),
        ({"nodes": 130, "scenarios": 10, "failures": 40, "sites": 30, "ders": 6, "periods": 24}, 0.15),
    ],
    ids=["light", "heavy"],
)
def test_ten_times_the_size_takes_at_most_ten_times_as_much(tmp_path, sizes, gap, grown):
    for name, size in ("small", sizes), ("large", sizes | {grown: 10 * sizes[grown]}):
        dnres.save(generate(name, **size), tmp_path / name)
    options = "--threads", 2, "--gap", gap, "--time-limit", 120
    small, large = in_turns(
        f"{sizes['failures']} failures, before and after ten times the {grown}",
        lambda: solve(tmp_path / "plan.json", tmp_path / "small", *options),
        lambda: solve(tmp_path / "plan.json", tmp_path / "large", *options),
    )
    assert large.seconds <= 10 * small.seconds
    assert large.megabytes <= 10 * small.megabytes


@pytest.mark.parametrize("name", ["field33", "ties-2", "laura-69"])
def test_search_beats_highs_and_scip_on_the_strongest_milp(tmp_path, name):
    require_module("pyscipopt")

    def milp(solver):
        options = "--method", "extensive", "--solver", solver, "--time-limit", SOLVER_SECONDS
        return solve(tmp_path / f"{solver}.json", name, *options)

    ours = [solve(tmp_path / "plan.json", name) for _ in range(3)]
    whole, own = median(run.seconds for run in ours), median(run.result.seconds for run in ours)
    print(f"\n{name}: search takes {whole:.2f} s as a command, and {own:.2f} s without start-up")
    with ThreadPoolExecutor(2) as cores:
        for run in cores.map(milp, ["highs", "scip"]):
            ratios = f"{run.seconds / whole:.0f} and {run.result.seconds / own:.0f} times"
            print(f"  {run.result.solver}: {run.result.status}, gap {run.result.gap}, {ratios}")
            assert (run.result.bound or 0) <= ours[0].result.objective * (1 + 1e-6)
            assert ours[0].result.bound <= run.result.objective * (1 + 1e-6)
            assert run.seconds > whole
