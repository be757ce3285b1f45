"""The IEEE 8500-node feeder imports in 10 s and 1 GB, counting the whole command."""

import os
import subprocess
import sys

import pytest

from dnres.instance import load
from tests.support import shared_file

MAX_SECONDS = 10
MAX_BYTES = 10**9


def test_import_ieee8500(benchmark, tmp_path):
    pytest.importorskip("opendssdirect")
    master, out = shared_file("data/opendss/ieee8500/Master.dss"), tmp_path / "ieee8500.json"
    peaks = []

    def run():
        command = [sys.executable, "-m", "dnres", "import", master, "--out", out]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        peaks.append(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))

    benchmark.pedantic(run, rounds=3)
    benchmark.extra_info["peak_mb"] = max(peaks) / 1e6
    instance = load(out)
    assert len(instance.lines) == 4875
    assert sum(load.p for load in instance.loads) * instance.base_mva * 1000 == pytest.approx(10773, abs=0.5)
    assert max(peaks) < MAX_BYTES
    if benchmark.stats:
        assert benchmark.stats["median"] < MAX_SECONDS
