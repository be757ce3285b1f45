import json
import signal
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest

import dnres
from dnres.harness import load_run
from dnres.harness.planning.jobs import plan_suite
from tests.cluster.dask_cluster import dask_cluster, is_gone, wait_until
from tests.harness.builders import suite_file

ONE_RUN = "instances = ['example4']\nmethods = ['honest']\n"


class Gated:
    """A suite of three seeds, whose second run waits while a file exists."""

    def __init__(self, folder):
        self.out, self.gate, self._diary = folder / "run", folder / "gate", folder / "diary"
        self.gate.touch()
        self._diary.touch()
        extra = f"options.extra = {{diary = '{self._diary}', gate = '{self.gate}'}}"
        self.command = [
            "bench",
            suite_file(folder, f"{ONE_RUN}seeds = [0, 1, 2]\n{extra}"),
            "--out",
            self.out,
        ]

    def starts(self):
        return [tuple(map(int, line.split())) for line in self._diary.read_text().splitlines()]

    @contextmanager
    def held_up(self, *flags):
        """The command and the process of its second run, once that waits."""
        # A test runner in the background hands down an ignored SIGINT.
        boot = "import signal, dnres.cli; signal.signal(2, signal.default_int_handler); dnres.cli.main()"
        with subprocess.Popen([sys.executable, "-c", boot, *self.command, *flags]) as bench:
            try:
                yield bench, psutil.Process(wait_until(lambda: dict(self.starts()).get(1)))
            finally:
                bench.kill()


@pytest.mark.parametrize(("number", "code"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_killed_bench_loses_no_run_and_repeats_none(cli, planted, tmp_path, number, code):
    suite = Gated(tmp_path)
    with suite.held_up() as (bench, _):
        second = cli(*suite.command)
        assert (second.code, "another `dnres bench`" in second.err) == (2, True)
        offspring = psutil.Process(bench.pid).children(recursive=True)
        bench.send_signal(number)
        assert bench.wait(30) == code
    wait_until(lambda: all(is_gone(process.pid) for process in offspring), 20)
    [kept] = load_run(suite.out).measurements

    suite.gate.unlink()
    assert cli(*suite.command).code == 0
    assert [seed for seed, _ in suite.starts()] == [0, 1, 1, 2]
    assert load_run(suite.out).measurements[0] == kept
    assert "0 to run, 3 already finished" in cli(*suite.command).err
    assert len(suite.starts()) == 4


def test_dask_survives_a_killed_worker_and_stops_with_its_client(planted, tmp_path):
    with dask_cluster(tmp_path) as cluster:
        (tmp_path / "stopped").mkdir()
        with Gated(tmp_path / "stopped").held_up("--scheduler", cluster.address) as (bench, waiting):
            bench.kill()
            wait_until(lambda: is_gone(waiting.pid), 30)

        suite = Gated(tmp_path)
        with suite.held_up("--scheduler", cluster.address) as (bench, waiting):
            ancestors = {parent.pid for parent in waiting.parents()}
            [victim] = [worker for worker in cluster.workers if worker.pid in ancestors]
            victim.kill()
            wait_until(lambda: is_gone(waiting.pid), 20)
            suite.gate.unlink()
            assert bench.wait(90) == 0
    assert [run.verdict for run in load_run(suite.out).runs] == ["correct"] * 3
    assert [seed for seed, _ in suite.starts()].count(1) == 2


def test_a_changed_instance_is_measured_again_and_a_damaged_record_too(cli, planted, tmp_path):
    example = dnres.load("example4")
    command = [
        "bench",
        suite_file(tmp_path, ONE_RUN.replace("example4", "a.json")),
        "--out",
        tmp_path / "run",
    ]
    dnres.save(example, tmp_path / "a.json")
    assert cli(*command, "--json").json["runs"][0]["objective"] == 10200

    dnres.save(dnres.replace(example, periods=2), tmp_path / "a.json")
    done = cli(*command, "--json")
    assert [row["objective"] for row in done.json["runs"]] == [5100]
    assert "not used" in done.err

    for record in (tmp_path / "run/records").iterdir():
        record.write_text("{")
    assert cli(*command, "--json").json["runs"][0]["objective"] == 5100

    assert "1 to run" in cli(*command, "--fresh").err
    assert len(list((tmp_path / "run/records").iterdir())) == 1


def test_each_setting_and_the_code_are_part_of_a_runs_key(planted, tmp_path):
    def key(extra=""):
        [job] = plan_suite(suite_file(tmp_path, ONE_RUN + extra)).jobs
        return job.request.key

    changes = [
        "options.gap = 0.01",
        "options.extra.a = 1",
        "time_limit = 5",
        "memory_limit_mb = 99",
        "grace = 1",
    ]
    keys = [key(), key("seeds = [1]"), key("solvers = ['highs']"), *map(key, changes)]
    assert key("description = 'no matter'\nshift = 1") == keys[0]
    with (planted / "planted.py").open("a") as source:
        source.write("# An edit.\n")
    keys.append(key())
    assert len(set(keys)) == len(keys)


@pytest.mark.parametrize(
    ("name", "text"), [("results.csv", "mine"), ("run.json", json.dumps({"format": 99}))]
)
def test_files_that_are_not_ours_are_left_alone(cli, tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert cli("bench", "smoke", "--out", tmp_path).code == 2
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, text)]
