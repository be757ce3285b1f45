"""`sweep field33` proves ten points in 2 minutes on two cores, and 160 in one process within 400 MB."""

import pytest

from bench.measure import time_command, time_commands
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


def test_memory_does_not_grow_with_the_points(benchmark, tmp_path):
    points = ["--ders", "0-3", "--crews", "1-40", "--scenarios", 3]
    command = ["sweep", "field33", *points, "--out", tmp_path / "sweep.json"]
    time_commands(benchmark, [command], seconds=120, megabytes=400, rounds=1)
    assert len(Sweep.model_validate_json((tmp_path / "sweep.json").read_text()).rows) == 160
