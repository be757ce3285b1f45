import shutil

import pytest

from dnres.harness import load_run, merge_runs, tables
from dnres.harness.folders.store import Folder
from dnres.harness.records import Known
from tests.harness.builders import MACHINE, measured, run_of, saved, unanswered
from tests.support import REPOSITORY

ELSEWHERE = {"machine": MACHINE.model_copy(update={"cpu": "Other CPU"}), "calibration_seconds": 0.04}


def merged(tmp_path, here, there):
    folders = [saved(run_of(*here), tmp_path / "here"), saved(run_of(*there), tmp_path / "there")]
    return merge_runs(folders, tmp_path / "all")


def test_folders_from_two_machines_share_one_marked_ranking_and_check_each_other(cli, tmp_path):
    here = saved(run_of(measured("a", "ours", 2), measured("b", "ours", 2)), tmp_path / "here")
    theirs = [
        measured("a", "theirs", **ELSEWHERE),
        measured("b", "theirs", objective=120, bound=120, **ELSEWHERE),
    ]
    there = saved(run_of(*theirs), tmp_path / "there")
    Folder(there).write(load_run(there).measurements[0], "{}", "a log")
    assert not load_run(there).wrong

    for _ in range(2):
        done = cli("merge", here, there, "--out", tmp_path / "all", "--json")
        assert (done.code, done.json["merged_from"]) == (1, ["here", "there"])
        assert [(row["entrant"], row["wrong"]) for row in done.json["leaderboard"]] == [
            ("ours", 0),
            ("theirs", 1),
        ]
    assert [path.read_text() for path in (tmp_path / "all/logs").iterdir()] == ["a log"]
    assert [row[2:] for row in tables.machines_table(load_run(tmp_path / "all")).rows] == [
        ["1.00", "ours"],
        ["2.00", "theirs"],
    ]
    for suffix in ("html", "md", "tex"):
        assert cli("report", tmp_path / "all", "--out", tmp_path / f"all.{suffix}").code == 0
        text = (tmp_path / f"all.{suffix}").read_text()
        assert "Merged from 2 folders (here, there), on 2 kinds of machine" in text
        assert str(tmp_path) not in text
    assert "holds merged runs" in cli("bench", "smoke", "--out", tmp_path / "all").err


@pytest.mark.parametrize(
    ("here", "there", "cells"),
    [
        (measured("a"), measured("b"), ["m on a", "m on b"]),
        (measured("a"), measured("a"), ["m on a"]),
        (measured("a"), measured("a", **ELSEWHERE), ["m @ here on a", "m @ there on a"]),
        (measured("a", code="1"), measured("b", code="2"), ["m @ here on a", "m @ there on b"]),
        (measured("a", code=""), measured("b", code="2"), ["m @ here on a", "m @ there on b"]),
        (unanswered("skipped"), measured("a", **ELSEWHERE), ["m on a"]),
        (measured("a"), measured("a", instance_hash="edited"), ["m on a #a", "m on a #edited"]),
        (measured("a"), measured("b", "n", instance_hash="a"), ["m on a", "n on a"]),
        (unanswered("skipped"), measured("b", instance_hash="a"), ["m on a"]),
    ],
)
def test_one_label_stays_one_entrant_or_instance_only_where_it_means_the_same(tmp_path, here, there, cells):
    assert [str(run.cell) for run in merged(tmp_path, [here], [there]).measurements] == cells


def test_two_names_for_the_same_data_within_one_folder_stay_apart(tmp_path):
    run = merged(tmp_path, [measured("a"), measured("b", instance_hash="a")], [measured("c")])
    assert [each.instance for each in run.measurements] == ["a", "b", "c"]


def test_a_merge_replaces_no_measurements(cli, tmp_path):
    merged(tmp_path, [measured("a")], [measured("b")])
    here, there, whole = (tmp_path / name for name in ("here", "there", "all"))
    other = shutil.copytree(here, tmp_path / "other")
    for *sources, out in (
        [here, there, here],
        [here, there, other],
        [here, whole, whole],
        [here, here, whole],
    ):
        assert cli("merge", *sources, "--out", out).code == 2
    assert cli("merge", here, tmp_path / "absent", "--out", whole).code == 2
    assert [len(load_run(folder).runs) for folder in (here, there, other, whole)] == [1, 1, 1, 2]


def test_folders_that_state_different_optima_are_refused(cli, tmp_path):
    folders = [
        saved(run_of(measured(), known={"a": Known(best=cost, bound=cost)}), tmp_path / str(cost))
        for cost in (100, 120)
    ]
    assert "disagree on a" in cli("merge", *folders, "--out", tmp_path / "all").err


def test_stored_runs_of_both_formats_open_and_merge(tmp_path):
    folders = [REPOSITORY / f"tests/stored/format{version}/run" for version in (1, 2)]
    run = merge_runs(folders, tmp_path / "all")
    assert [(each.measurement.entrant, each.summary, each.unconfirmed) for each in run.runs] == [
        ("search", "solved", False),
        ("claim", "solved", False),
    ]
    assert (len(run.checks), run.measurements[1].command[0]) == (1, "cp")
