"""Advisories, ensembles, and a forecast joined to the track so far."""

import html
from datetime import datetime

import numpy as np
import pytest

from dnres.errors import InputError
from dnres.storm import Point, expose, read_track
from dnres.storm.track import KNOT
from tests.storm.examples import ADVISORY, feeder
from tests.support import shared_file

SO_FAR = """\
AL, 19, 2030123012,   , BEST,   0, 231N,  843W,  70,  980, HU,  34, NEQ, 100, 100, 60, 90
AL, 19, 2030123018,   , BEST,   0, 237N,  841W,  75,  975, HU
"""
LATER = "AL, 19, 2030123100,   , BEST,   0, 243N,  839W,  85,  965, HU\n"


def deck(technique, east=0, cycle="2030123018"):
    return "".join(
        f"AL, 19, {cycle}, 03, {technique}, {lead}, {237 + lead}N, {841 - east * lead // 24}W, 75\n"
        for lead in (0, 24, 48)
    )


def feed(*descriptions, prologue=""):
    title = "<title>Hurricane Nora Forecast/Advisory Number 12</title>"
    items = "".join(f"<item>{title}<description>{each}</description></item>" for each in descriptions)
    return f'<?xml version="1.0"?>{prologue}<rss version="2.0"><channel>{items}</channel></rss>'


def test_an_advisory_across_the_end_of_a_year(read):
    track = read(ADVISORY)
    assert (str(track), track.issued) == ("NORA (AL192030)", datetime(2030, 12, 30, 21))
    assert [f"{fix.time:%F %H}" for fix in track.fixes] == [
        "2030-12-30 21",
        "2030-12-31 18",
        "2031-01-01 18",
        "2031-01-03 18",
    ]
    assert track.fixes[0][1:] == (24, -84, 80 * KNOT, 970, None)
    assert np.array(track.radii[0].reach) / 1.852 == pytest.approx(
        np.array([[150, 120, 70, 100], [60, 50, 30, 40], [25, 20, 0, 15]])
    )
    assert [sum(map(bool, each.reach)) for each in track.radii] == [3, 2, 1]


@pytest.mark.parametrize(
    ("issued", "last"), [("SAT SEP 28 2030", "2030-10-01"), ("SUN FEB 27 2028", "2028-03-01")]
)
def test_an_advisory_across_the_end_of_a_short_month(read, issued, last):
    day = int(issued.split()[2])
    text = ADVISORY.replace("MON DEC 30 2030", issued).replace("30/", f"{day}/").replace("31/", f"{day + 1}/")
    assert f"{read(text).fixes[2].time:%F}" == last


@pytest.mark.parametrize(
    "dress",
    [
        lambda text: (
            f"<!DOCTYPE html><title>Hurricane NORA</title><script>if (a<b) c()</script><pre>{text}</pre>"
        ),
        lambda text: feed(f"<![CDATA[<pre>{text}</pre>]]>"),
        lambda text: feed(html.escape(text.replace("\n", "<br />").replace("  ", "&nbsp; "))),
        lambda text: feed(
            "Hurricane Nora Advisory Number 12...heading north...", text, "Discussion Number 12"
        ),
        lambda text: "Fwd: tonight\n" + "".join(f"> {line}\r\n" for line in text.lower().splitlines()),
        lambda text: text.replace("...", "\N{HORIZONTAL ELLIPSIS}"),
        lambda text: text.replace("2100 UTC", "2100Z").replace("AL192030", "AL1930"),
        lambda text: text.replace("NORA FORECAST", "NORA SPECIAL FORECAST").replace(
            "  12\n", "  12...CORRECTED\n"
        ),
        lambda text: text.replace("HURRICANE NORA", "REMNANTS OF NORA").replace(
            "LOCATED NEAR", "LOCATED INLAND NEAR"
        ),
        lambda text: text.replace("12 FT SEAS..", "4 M SEAS...."),
    ],
)
def test_an_advisory_reads_the_same_however_it_is_dressed(read, dress):
    assert read(dress(ADVISORY)) == read(ADVISORY)


def test_a_feed_with_several_storms_and_advisories(read):
    earlier = ADVISORY.replace("2100", "1500").replace("NUMBER  12", "NUMBER  11")
    text = feed(ADVISORY, earlier, ADVISORY.replace("NORA", "TWENTY-TWO").replace("AL19", "AL22"))
    with pytest.raises(InputError, match=r"NORA \(AL192030\), TWENTY-TWO \(AL222030\)"):
        read(text)
    assert read(text, "nora").kind.startswith("advisory 12")
    assert read(text, "nora", issued="2030123015").kind.startswith("advisory 11")


def test_an_advisory_cut_anywhere_is_refused(read):
    for length in range(ADVISORY.index("NEXT ADVISORY")):
        with pytest.raises(InputError, match=r"truncated|no storm found|no advisory"):
            read(ADVISORY[:length])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<html><body>404 Not Found</body></html>", "holds no advisory"),
        (feed(), "holds no advisory"),
        ("BULLETIN\nHurricane Nora Advisory Number  12\n", "a public advisory"),
        (feed("&nora;", prologue=f'<!DOCTYPE rss [<!ENTITY nora "{ADVISORY}">]>'), "declares XML entities"),
        (
            feed("&nora;", prologue='<!DOCTYPE rss [<!ENTITY nora SYSTEM "track1.txt">]>'),
            "declares XML entities",
        ),
        (ADVISORY[:900], "advisory 12 on NORA: .* looks truncated"),
        (ADVISORY.replace("MAX WIND  90 KT", ""), "31/1800Z has no line of maximum wind"),
        (ADVISORY.replace("25.5N  83.2W", ""), "31/1800Z has a wind but no position"),
        (ADVISORY.replace("25.5N", "25.5"), "latitude '25.5'"),
        (ADVISORY.replace("160NE", "16ONE"), "34 KT radii at 31/1800Z"),
        (ADVISORY.replace("VALID 01/", "VALID 21/"), "21/1800Z is no time in the 10 days"),
        (ADVISORY.replace("DEC 30", "DEC 32"), "impossible time of issue"),
        (ADVISORY[: ADVISORY.index("FORECAST VALID")] + "$$", "forecasts no position"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_bad_advisory_exits_2_with_its_cause(cli, tmp_path, text, cause):
    (path := tmp_path / "advisory.xml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_track(path)
    finished = cli("storm", "example4", path, "--at", "27,-82", "--out", tmp_path / "out.json")
    assert (finished.code, list(tmp_path.iterdir())) == (2, [path])


def test_harveys_advisory_19_is_the_same_from_rss_and_atcf():
    rss, atcf = (
        read_track(shared_file(f"data/forecasts/{name}"))
        for name in ("19.092017.index-at.xml", "19.al092017.fst")
    )
    assert (str(rss), rss.issued, rss.fixes, rss.radii) == (str(atcf), atcf.issued, atcf.fixes, atcf.radii)
    assert (len(rss.fixes), len(rss.radii)) == (8, 6)


@pytest.mark.parametrize(
    ("name", "storm", "fixes"),
    [
        ("24.132020.index-at.xml", "LAURA", 9),
        *((f"al062018.fstadv.0{n}.shtml", "FLORENCE", 8) for n in (44, 52, 56)),
    ],
)
def test_real_advisories(name, storm, fixes):
    track = read_track(shared_file(f"data/forecasts/{name}"))
    assert (track.name, len(track.fixes)) == (storm, fixes)
    assert (track.fixes[-1].time - track.issued).total_seconds() == 117 * 3600


def test_the_track_so_far_joins_its_forecast_from_two_files_in_any_order(read):
    track = read([SO_FAR + LATER, ADVISORY])
    assert track == read([ADVISORY, SO_FAR])
    assert [fix.lat for fix in track.fixes] == [23.1, 23.7, 24, 25.5, 27, 31]
    assert (len(track.radii), track.issued) == (4, datetime(2030, 12, 30, 21))


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ([SO_FAR.replace("AL, 19", "AL, 18"), ADVISORY], r"does not hold NORA \(AL192030\)"),
        ([SO_FAR, SO_FAR], "neither holds a forecast"),
        ([ADVISORY, deck("OFCL")], "both hold a forecast"),
        ([SO_FAR, ADVISORY, ADVISORY], "or two"),
    ],
)
def test_files_that_do_not_belong_together(read, texts, cause):
    with pytest.raises(InputError, match=cause):
        read(texts)


def test_one_deck_with_a_best_track_and_forecasts(read):
    def latitudes(text, **options):
        return [fix.lat for fix in read(text, **options).fixes]

    text = SO_FAR + LATER + deck("OFCL")
    assert latitudes(text) == [23.1, 23.7, 24.3, 26.1, 28.5]
    assert latitudes(text, issued="2030123018") == [23.1, 23.7, 26.1, 28.5]
    assert latitudes(text, technique="best") == [23.1, 23.7, 24.3]
    assert read(SO_FAR + LATER + deck("OFCL", cycle="2030122800")).issued is None


def test_ensemble_members_are_read_together(read):
    members = deck("AC00") + deck("AP01", 5) + deck("AP02", -5) + deck("AP03", cycle="2030123012")
    others = deck("AEMN") + deck("RI25") + deck("RI30")
    track = read(SO_FAR + members + others, technique="ensemble")
    assert [(len(each.fixes), each.fixes[-1].lon) for each in track.members] == [
        (4, -84.1),
        (4, -83.1),
        (4, -85.1),
    ]
    assert "Left out AP03" in " ".join(track.notes)
    assert len(read(members + others).members) == 3
    assert (
        len(read(members, technique="ap*").members) == len(read(members, technique="AP01, AC00").members) == 2
    )
    official = read(members + deck("OFCL"))
    assert not official.members
    assert "--technique ensemble" in official.notes[0]
    with pytest.raises(InputError, match="no ensemble members"):
        read(others, technique="ensemble")


def test_a_deck_that_stops_within_a_row_is_refused(read):
    whole = deck("OFCL").replace("\n", ", 980, HU, 34, NEQ, 100, 100, 60, 90\n")
    assert read(whole.rstrip()) == read(whole)
    for lost in range(len(" 90\n") + 1, len(" 75, 980, HU, 34, NEQ, 100, 100, 60, 90\n")):
        with pytest.raises(InputError, match=r"line 3: the last row stops after .* looks truncated"):
            read(whole[:-lost])
    assert len(read(SO_FAR).fixes) == 2


@pytest.mark.parametrize(("place", "leaps"), [("25.5N  83.2W", False), ("25.5N  83.2E", True)])
def test_a_slip_in_a_position_gets_a_warning(read, place, leaps):
    exposure = expose(feeder(), read(ADVISORY.replace("25.5N  83.2W", place)), Point(27, -82))
    assert any("to 25.50N 83.20E on 2030-12-31 18:00" in text for text in exposure.warnings) == leaps
