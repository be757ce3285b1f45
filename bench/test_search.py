"""The speed targets of `search`: whole commands, as the median of three runs. Each answer is checked."""

import random
import tempfile

import pytest

import dnres
from bench.measure import time_command
from dnres.instance import catalogue
from tests.support import run_process


@pytest.fixture(scope="module", autouse=True)
def compiled():
    assert run_process("solve", "example4").returncode == 0


@pytest.fixture
def solve(benchmark, tmp_path):
    def timed(instance, *options, **targets):
        if not isinstance(instance, str):
            dnres.save(instance, instance := tmp_path / "instance.json")
        time_command(benchmark, ["solve", instance, *options, "--out", tmp_path / "plan.json"], **targets)
        result = dnres.load_result(tmp_path / "plan.json")
        assert dnres.verify(instance, result).ok
        benchmark.extra_info.update(objective=result.objective, bound=result.bound, gap=result.gap)
        return result

    return timed


def with_ders(name, count):
    instance = dnres.load(name)
    ders = [{**instance.to_dict()["ders"][0], "id": f"G{number + 1}"} for number in range(count)]
    return dnres.replace(instance, ders=ders, der_budget=count)


def assert_known_optimum(result):
    known = catalogue()[result.instance].optimum
    assert (result.status, result.objective) == ("optimal", pytest.approx(known, rel=1e-6))


@pytest.mark.parametrize(
    ("name", "seconds"),
    [("feeder36", 2), ("feeder36-varied", 10), ("feeder36-weak", 30), ("ieee123-s20", 60)],
)
def test_proof(solve, name, seconds):
    assert_known_optimum(solve(name, seconds=seconds, megabytes=500))


def test_first_run(solve, tmp_path):
    def empty_cache():
        return {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=tmp_path)}

    assert_known_optimum(solve("feeder36", seconds=20, megabytes=500, environment=empty_cache))


@pytest.mark.parametrize("count", [250, 500, 1000, 2000])
def test_sampled_scenarios(solve, count):
    result = solve("feeder36", "--scenarios", count, seconds=0.12 * count, megabytes=2 * count)
    assert result.status == "optimal"


def test_five_ders(solve):
    assert solve(with_ders("feeder36", 5), seconds=120).status == "optimal"


@pytest.mark.parametrize(
    ("name", "gap", "seconds", "megabytes"),
    [("ieee123-s20", 0.01, 60, 2000), ("ieee8500-s20", 0.05, 600, 8000)],
)
def test_gap(solve, name, gap, seconds, megabytes):
    result, known = solve(name, "--gap", gap, seconds=seconds, megabytes=megabytes), catalogue()[name]
    assert result.gap <= gap
    assert result.bound <= known.best
    assert result.objective >= known.bound


@pytest.mark.parametrize(("name", "limit"), [("ieee123-s20", 10), ("ieee8500-s20", 10), ("ieee8500-s20", 2)])
def test_time_limit_with_ten_ders_and_sixty_failures(solve, name, limit):
    instance, rng = with_ders(name, 10), random.Random(0)
    lines = [line.id for line in instance.lines]
    damage = [{"id": number, "failed": rng.sample(lines, 60)} for number in range(20)]
    heavy = dnres.replace(instance, scenarios=damage)
    result = solve(heavy, "--time-limit", limit, seconds=1.1 * limit + 2, megabytes=2000)
    assert 0 < result.bound <= result.objective


@pytest.mark.parametrize("arguments", [["--help"], ["validate", "feeder36"]], ids=lambda words: words[0])
def test_start_up(benchmark, arguments):
    time_command(benchmark, arguments, seconds=0.5)
