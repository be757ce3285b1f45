"""Finding one storm in a track file, whichever its format."""

from __future__ import annotations

import dataclasses
import os
import re
import zlib
from pathlib import Path

from dnres.errors import InputError, suggest
from dnres.files import MAX_FILE_BYTES, read_bytes, read_text
from dnres.storm import atcf, hurdat2
from dnres.storm.track import Listing, Row, Track

MAX_TRACK_DAYS = 120
_STORMS_SHOWN = 15


def read_track(
    path: str | os.PathLike[str],
    name: str | None = None,
    *,
    technique: str | None = None,
    issued: str | None = None,
) -> Track:
    """Read a HURDAT2 or ATCF file. `name` is a name, a name and year, or an id such as AL092022."""
    source, rows = os.fspath(path), _rows(Path(path))
    start = next((at for at, row in enumerate(rows) if hurdat2.is_header(row) or atcf.is_record(row)), None)
    if start is None:
        raise InputError(
            f"{source}: no storm found. HURDAT2 starts with a header such as 'AL092022, IAN, 40,' "
            "and ATCF with a row such as 'AL, 09, 2022092218, , BEST, 0, 123N, 663W, 30'"
        )
    if not hurdat2.is_header(rows[start]):
        storms = atcf.list_storms(rows[start:], source, technique, issued)
    elif technique or issued:
        raise InputError(f"{source}: is HURDAT2, which has no forecasts; leave out --technique and --issued")
    else:
        storms = hurdat2.list_storms(rows[start:], source)
    return _usable(_choose(storms, name, source).read(), source)


def _rows(path: Path) -> list[Row]:
    text = _unzipped(path) if path.suffix.lower() == ".gz" else read_text(path, fallback="latin-1")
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
        if name is None or key(name) in (storm.id, key(storm.name), key(storm.name) + storm.id[-4:])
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
    return dataclasses.replace(track, fixes=tuple(fixes))
