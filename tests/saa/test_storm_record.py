"""Drawing damage from an instance's `storm` record."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import dnres
from dnres.errors import InputError
from dnres.instance.sampling import draw, not_drawn, sample
from tests.saa.truth import LINES, document
from tests.support import REPOSITORY

SCHEMES = ["monte-carlo", "latin-hypercube"]
HIT_OR_MISS = {"zones": [{"faults_per_km": [0.001, 0.1, 0.5, 2.0]}]}


def stormy(storm=HIT_OR_MISS, **keys):
    return dnres.load({**document(), "format": 2, "storm": storm, **keys})


def failures(draws, line):
    return np.array([line in damage.failed for damage in draws])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_lines_fail_together_and_each_at_its_own_probability(scheme):
    draws = draw(stormy(), 10_000, 0, scheme)
    for _, node, chance in LINES:
        assert failures(draws, f"L{node}").mean() == pytest.approx(chance, abs=0.02)
    assert np.corrcoef(failures(draws, "L2"), failures(draws, "L3"))[0, 1] > 0.3


def test_a_probability_of_1_fails_under_every_track():
    lines = [{**line, "failure_probability": int(line["id"] == "L3")} for line in document()["lines"]]
    calm = {"zones": [{"faults_per_km": [0, 5]}]}
    assert {damage.failed for damage in draw(stormy(calm, lines=lines), 200)} == {("L3",)}


def test_zones_are_hit_apart():
    zones = [{"faults_per_km": [0, 1]}, {"heads": [4], "faults_per_km": [1, 0]}]
    draws = draw(stormy({"zones": zones}), 500)
    trunk, beyond = (
        failures(draws, "L2") | failures(draws, "L7"),
        failures(draws, "L4") | failures(draws, "L5"),
    )
    assert min(trunk.mean(), beyond.mean()) > 0.3
    assert not (trunk & beyond).any()


def test_work_follows_the_number_of_faults():
    chance = 1 - math.exp(-2)
    lines = [{**line, "length_km": 4, "failure_probability": chance} for line in document()["lines"]]
    instance = stormy({"zones": [{"faults_per_km": [0.5]}], "fault_work": 0.75}, lines=lines)
    work = np.array([each for damage in draw(instance, 3000) for each in damage.repair_work])
    for periods, faults in {1: [1], 2: [2], 3: [3, 4], 4: [5]}.items():
        assert (work == periods).mean() == pytest.approx(
            stats.poisson.pmf(faults, 2).sum() / chance, abs=0.01
        )


def test_the_grid_returns_within_its_range_and_the_substations_line_can_then_fail():
    lines = [{**line, "failure_probability": 0.4} for line in document()["lines"]]
    instance = stormy({**HIT_OR_MISS, "grid_return": [1, 3]}, lines=lines)
    draws = draw(instance, 300, 0, "latin-hypercube")
    assert sorted(damage.grid_return for damage in draws) == [1] * 100 + [2] * 100 + [3] * 100
    assert failures(draws, "L1").any()


@pytest.mark.parametrize("storm", [None, HIT_OR_MISS])
def test_ties_and_the_substations_line_fail_without_changing_other_draws(storm):
    lines = [
        {**line, "failure_probability": line["failure_probability"] or 0.5} for line in document()["lines"]
    ]
    tie = {"from": 3, "to": 5, "r": 0, "x": 0}
    ties = [{"id": "A", "failure_probability": 0.5, **tie}, {"id": "B", **tie}]
    plain, late, early = (
        draw(stormy(storm, lines=lines, **keys), 200)
        for keys in ({}, {"grid_return": 4}, {"grid_return": 3, "ties": ties})
    )
    assert plain == late
    assert not failures(plain, "L1").any()
    assert [0.35 < failures(early, line).mean() < 0.65 for line in ("L1", "A", "B")] == [True, True, False]
    assert [tuple(line for line in each.failed if line not in ("L1", "A")) for each in early] == [
        each.failed for each in plain
    ]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_stored_storm_draws_what_it_always_has(scheme):
    folder = REPOSITORY / "tests/stored/format2"
    instance = dnres.load(folder / "storm-instance.json")
    stored = json.loads((folder / "storm-samples.json").read_text())[scheme]
    assert sample(instance, 12, 7, scheme).to_dict()["scenarios"] == stored
    reordered = dnres.replace(instance, lines=instance.to_dict()["lines"][::-1])
    assert sample(reordered, 12, 7, scheme).to_dict()["scenarios"] == stored


@pytest.mark.parametrize(
    ("storm", "cause"),
    [
        ({"zones": []}, "storm.zones"),
        ({"zones": [{"faults_per_km": [-1]}]}, r"faults_per_km\[0\]"),
        ({"zones": [{"faults_per_km": [1]}, {"faults_per_km": [1, 2]}]}, "numbers differ"),
        ({"zones": [{"faults_per_km": [1], "heads": ["nowhere"]}]}, "unknown node 'nowhere'"),
        ({**HIT_OR_MISS, "grid_return": [3, 1]}, "earliest period first"),
        ({**HIT_OR_MISS, "fault_works": 1}, "did you mean 'fault_work'"),
    ],
)
def test_a_bad_record_names_its_fault(storm, cause):
    with pytest.raises(InputError, match=cause):
        stormy(storm)


def test_the_record_needs_format_2_and_is_part_of_the_hash():
    with pytest.raises(InputError, match="set format to 2"):
        stormy(format=1)
    plain = dnres.load(document())
    assert dnres.replace(plain, storm=HIT_OR_MISS).content_hash == stormy().content_hash != plain.content_hash
    assert dnres.replace(stormy(), storm=None).content_hash == plain.content_hash


def test_a_note_says_what_the_instances_own_scenarios_vary_and_the_draws_do_not():
    own = [{"id": "S1", "failed": ["L2"], "grid_return": 1, "repair_work": {"L2": 3}}]
    [note] = not_drawn(stormy(grid_return=2, scenarios=own))
    assert "the grid returns in period 2 and a failed line needs its usual repair_work" in note
    assert not_drawn(stormy({**HIT_OR_MISS, "grid_return": [1, 2], "fault_work": 1}, scenarios=own)) == []
    assert not_drawn(stormy(scenarios=[{"id": "S1", "failed": ["L2"]}])) == []
