"""Files that an earlier version wrote. They are never rewritten."""

import json

import pytest

import dnres
from dnres.saa import load_saa
from dnres.sweep import Sweep
from tests.support import REPOSITORY

STORED = REPOSITORY / "tests/stored"


@pytest.mark.parametrize(
    ("folder", "instance", "result", "cost"),
    [
        ("format1", "instance.json", "result.json", 15470),
        ("format1", "instance.json", "sampled-result.json", 15470),
        ("format2", "instance.json", "result.json", 85),
        ("format2", "storm-instance.json", "sampled-result.json", 3785),
    ],
)
def test_stored_files_open_whole_and_verify(folder, instance, result, cost):
    instance, result = STORED / folder / instance, STORED / folder / result
    assert dnres.load_result(result).to_dict() == json.loads(result.read_text())
    assert dnres.load(instance).to_dict() == json.loads(instance.read_text())
    verification = dnres.verify(instance, result)
    assert (verification.violations, verification.objective) == ((), pytest.approx(cost))


def test_a_stored_saa_under_risk_and_a_stored_sweep_open_whole():
    saa, sweep = STORED / "format2/saa.json", STORED / "format2/sweep.json"
    assert json.loads(load_saa(saa).to_json()) == json.loads(saa.read_text())
    assert json.loads(Sweep.model_validate_json(sweep.read_text()).to_json()) == json.loads(sweep.read_text())
