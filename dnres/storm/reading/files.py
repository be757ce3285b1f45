"""Finding one storm in track files, whichever their format."""

from __future__ import annotations

import dataclasses
import os
import re
import zlib
from collections.abc import Sequence
from pathlib import Path

from dnres.errors import InputError, suggest
from dnres.files import MAX_FILE_BYTES, read_bytes, read_text
from dnres.storm.reading import advisory, atcf, hurdat2, ibtracs
from dnres.storm.reading.fields import Listing, Row
from dnres.storm.reading.forecasts import joined
from dnres.storm.track import Track

MAX_TRACK_DAYS = 120
_STORMS_SHOWN = 15


def read_track(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    name: str | None = None,
    *,
    technique: str | None = None,
    issued: str | None = None,
) -> Track:
    """Read an advisory or a HURDAT2, ATCF or IBTrACS file; or two, the track so far and its forecast.

    `name` is a name, a name and year, or an id such as AL092022.
    """
    sources = [os.fspath(each) for each in ([path] if isinstance(path, str | os.PathLike) else path)]
    if len(sources) == 1:
        storms = _list_storms(_text(sources[0]), sources[0], technique, issued)
        return _usable(_choose(storms, name, sources[0]).read(), sources[0])
    if len(sources) != 2:
        raise InputError(
            f"give one track file, or two: the track so far and a forecast (found {len(sources)})"
        )
    return _usable(_read_two(sources, name, technique, issued), " with ".join(sources))


def _read_two(sources: list[str], name: str | None, technique: str | None, issued: str | None) -> Track:
    texts = {source: _text(source) for source in sources}
    forecasts = [source for source in sources if _holds_forecast(texts[source])]
    if len(forecasts) != 1:
        raise InputError(
            f"{' and '.join(sources)}: {'both hold' if forecasts else 'neither holds'} a forecast; "
            "two files should be the track so far and its forecast"
        )
    [ahead], [behind] = forecasts, set(sources) - set(forecasts)
    forecast = _choose(_list_storms(texts[ahead], ahead, technique, issued), name, ahead).read()
    storms = _list_storms(texts[behind], behind, None, None)
    if not (same := [storm for storm in storms if storm.id == forecast.id]):
        raise InputError(
            f"{behind}: does not hold {forecast}, the storm of {ahead}. It holds {_some(storms)}"
        )
    return joined(same[0].read(), forecast, forecast.issued)


def _holds_forecast(text: str) -> bool:
    return advisory.is_advisory(text) or any(map(atcf.is_forecast, _rows(text)))


def _list_storms(text: str, source: str, technique: str | None, issued: str | None) -> list[Listing]:
    if advisory.is_advisory(text):
        if technique and technique.upper() != "OFCL":
            raise InputError(f"{source}: an advisory holds only the official forecast; leave out --technique")
        return advisory.list_storms(text, source, issued)
    rows = _rows(text)
    for at, row in enumerate(rows):
        if atcf.is_record(row):
            if rows[-1].number > text.count("\n") and atcf.is_record(rows[-1]):
                atcf.check_last_row(rows[at:], source)
            return atcf.list_storms(rows[at:], source, technique, issued)
        for label, reader in (("HURDAT2", hurdat2), ("IBTrACS", ibtracs)):
            if reader.is_header(row):
                if technique or issued:
                    raise InputError(
                        f"{source}: is {label}, which has no forecasts; leave out --technique and --issued"
                    )
                storms: list[Listing] = reader.list_storms(rows[at:], source)
                return storms
    if cause := advisory.why_none(text):
        raise InputError(f"{source}: {cause}")
    raise InputError(
        f"{source}: no storm found. An advisory has a line such as 'FORECAST/ADVISORY NUMBER 20', "
        "HURDAT2 a header such as 'AL092022, IAN, 40,', ATCF rows such as "
        "'AL, 09, 2022092218, , BEST, 0, 123N, 663W, 30', and IBTrACS the columns SID, ISO_TIME, LAT and LON"
    )


def _text(source: str) -> str:
    path = Path(source)
    return _unzipped(path) if path.suffix.lower() == ".gz" else read_text(path, fallback="latin-1")


def _rows(text: str) -> list[Row]:
    # A spreadsheet may have changed the separator, and put fields in quotes.
    separator = max(",;\t", key=text.count)
    text = text.upper().replace('"', "")
    if separator != ",":
        text = text.replace(",", ".")
    lines = enumerate(text.split("\n"), start=1)
    rows = (Row(number, [cell.strip() for cell in line.split(separator)]) for number, line in lines)
    return [row for row in rows if any(row.cells) and not row.cells[0].startswith("#")]


def _unzipped(path: Path) -> str:
    """The National Hurricane Center archives its decks with gzip."""
    stream = zlib.decompressobj(wbits=zlib.MAX_WBITS | 16)
    try:
        content = stream.decompress(read_bytes(path), MAX_FILE_BYTES)
    except zlib.error as error:
        raise InputError(f"{path}: not a gzip file; if it is unpacked, take .gz off its name") from error
    if not stream.eof:
        raise InputError(f"{path}: truncated, or above the limit of {MAX_FILE_BYTES // 2**20} MiB unpacked")
    return content.decode("latin-1")


def _choose(storms: list[Listing], name: str | None, source: str) -> Listing:
    def key(text: str) -> str:
        return re.sub(r"[\W_]", "", text).upper()

    matches = [
        storm
        for storm in storms
        if name is None or key(name) in (storm.id, storm.alias, key(storm.name), key(storm.name) + storm.year)
    ]
    if len(matches) == 1:
        return matches[0]
    if name is None:
        raise InputError(f"{source}: holds {len(storms):,} storms; choose one with --name: {_some(storms)}")
    if matches:
        raise InputError(
            f"{source}: {len(matches):,} storms match {name!r}; give --name the id of one: {_some(matches)}"
        )
    hint = suggest(name, {storm.name.lower() for storm in storms}) or "."
    namesakes = [storm for storm in storms if key(storm.name) == key(name).rstrip("0123456789")]
    raise InputError(f"{source}: no storm matches {name!r}{hint} It holds {_some(namesakes or storms)}")


def _some(storms: list[Listing]) -> str:
    earlier = f"{len(storms) - _STORMS_SHOWN:,} earlier ones, then " if len(storms) > _STORMS_SHOWN else ""
    return earlier + ", ".join(f"{storm.name} ({storm.id})" for storm in storms[-_STORMS_SHOWN:])


def _usable(track: Track, source: str) -> Track:
    """The track in order of time, with one fix for each time."""
    fixes = sorted({fix.time: fix for fix in track.fixes}.values(), key=lambda fix: fix.time)
    radii = sorted({each.time: each for each in track.radii}.values(), key=lambda each: each.time)
    if len(fixes) < 2:
        raise InputError(
            f"{source}: the {track.kind} of {track} needs at least two times; it has {len(fixes)}"
        )
    if not any(fix.wind for fix in fixes):
        raise InputError(f"{source}: no row of {track} gives a wind speed, so its winds cannot be computed")
    if (fixes[-1].time - fixes[0].time).days > MAX_TRACK_DAYS:
        raise InputError(
            f"{source}: {track} runs from {fixes[0].time:%Y-%m-%d} to {fixes[-1].time:%Y-%m-%d}, "
            f"beyond the limit of {MAX_TRACK_DAYS} days; check its dates"
        )
    members = tuple(_usable(member, source) for member in track.members)
    return dataclasses.replace(track, fixes=tuple(fixes), radii=tuple(radii), members=members)
