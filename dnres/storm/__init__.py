"""From a hurricane track to line failure probabilities. docs/planning/storm.md gives the equations."""

from dnres.storm.exposure import Exposure, expose
from dnres.storm.geography import Point, parse_point
from dnres.storm.reading.files import read_track
from dnres.storm.settings import StormSettings, parse_settings
from dnres.storm.track import Fix, Track, WindRadii

__all__ = [
    "Exposure",
    "Fix",
    "Point",
    "StormSettings",
    "Track",
    "WindRadii",
    "expose",
    "parse_point",
    "parse_settings",
    "read_track",
]
