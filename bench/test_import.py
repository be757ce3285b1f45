"""The IEEE 8500-node feeder imports in 10 s and 1 GB, counting the whole command."""

import pytest

from bench.measure import time_command
from dnres.instance import load
from tests.support import shared_file


def test_import_ieee8500(benchmark, tmp_path):
    pytest.importorskip("opendssdirect")
    master, out = shared_file("data/opendss/ieee8500/Master.dss"), tmp_path / "ieee8500.json"
    time_command(benchmark, ["import", master, "--out", out], seconds=10, megabytes=1000)
    instance = load(out)
    assert len(instance.lines) == 4875
    assert sum(load.p for load in instance.loads) * instance.base_mva * 1000 == pytest.approx(10773, abs=0.5)
