"""`sweep field33` over 0 to 4 DERs and two crew sizes takes 2 minutes on two cores, all proven."""

import pytest

from bench.measure import time_command
from dnres.instance import catalogue
from dnres.sweep import Sweep


def test_sweep_field33(benchmark, tmp_path):
    points = ["--ders", "0,1,2,3,4", "--crews", "1,2"]
    time_command(
        benchmark,
        ["sweep", "field33", *points, "--workers", 2, "--out", tmp_path / "sweep.json"],
        seconds=120,
    )
    rows = {
        (row.ders, row.crews): row
        for row in Sweep.model_validate_json((tmp_path / "sweep.json").read_text()).rows
    }
    assert [row.status for row in rows.values()] == ["optimal"] * 10
    assert rows[3, 1].objective == pytest.approx(catalogue()["field33"].optimum, rel=1e-4)
