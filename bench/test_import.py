"""The IEEE 8500-node and 9500-node feeders import in 10 s and 1 GB, counting the whole command."""

import pytest

from bench.measure import time_command
from dnres.instance import load
from tests.support import shared_file


@pytest.mark.parametrize(
    ("master", "lines", "kw"),
    [("ieee8500/Master.dss", 4875, 10773), ("ieee9500/ieee9500_base.dss", 5293, 12302)],
    ids=["ieee8500", "ieee9500"],
)
def test_import(benchmark, tmp_path, master, lines, kw):
    pytest.importorskip("opendssdirect")
    path, out = shared_file(f"data/opendss/{master}"), tmp_path / "feeder.json"
    time_command(benchmark, ["import", path, "--out", out], seconds=10, megabytes=1000)
    instance = load(out)
    assert len(instance.lines) == lines
    assert sum(load.p for load in instance.loads) * instance.base_mva * 1000 == pytest.approx(kw, abs=0.5)
