"""The tutorial's commands, taken from the page and run as they stand."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import dnres
from tests.support import REPOSITORY, shared_file

INVENTED, REAL = (REPOSITORY / "docs/tutorial.md").read_text(encoding="utf-8").split("## A real feeder")


@pytest.fixture
def follow(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text):
        commands = [
            line for block in re.findall(r"```sh\n(.*?)```", text, re.S) for line in block.splitlines()
        ]
        printed = []
        for program, *arguments in map(shlex.split, commands):
            finished = cli(*arguments)
            assert (program, finished.code) == ("dnres", 0), (arguments, finished)
            printed.append(finished.out)
        return printed

    return run


def test_from_an_opendss_feeder_to_a_report(follow):
    pytest.importorskip("opendssdirect")
    pytest.importorskip("pandapower")
    shutil.copytree(REPOSITORY / "docs/examples", "docs/examples")

    _, unscaled, scaled, _, verified, _ = follow(INVENTED)

    assert "saturate" in unscaled
    assert "saturate" not in scaled
    assert "der-active" in verified
    assert len(dnres.load_result("tutorial/plan.json").allocation) == 3
    assert "clinic" in Path("tutorial/plan.html").read_text(encoding="utf-8")
    assert "clinic" in Path("tutorial/tables/load_risk.csv").read_text(encoding="utf-8")


def test_ieee123_at_ians_landfall_and_150_km_away(follow):
    shutil.copy(shared_file("data/storms/hurdat2_irma_michael_ian.txt"), "hurdat2.txt")

    printed = follow(REAL)

    rows = re.findall(r"\| (\d+ km) \| ([\d.]+ m/s) \| ([\d.]+) \|", REAL)
    assert len(rows) == 2
    for figures, summary in zip(rows, printed, strict=False):
        assert all(f"  {figure}" in summary for figure in figures), summary
    landfall, inland = (dnres.load_result(f"tutorial/{place}-plan.json") for place in ("landfall", "inland"))
    assert landfall.performance[0] < inland.performance[0]
    assert landfall.objective > inland.objective
    assert None not in (landfall.gap, inland.gap)
    for place in ("landfall", "inland"):
        assert "IAN (AL092022)" in Path(f"tutorial/{place}.html").read_text(encoding="utf-8")
