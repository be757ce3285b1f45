"""The modelled wind at a track's reported radii."""

from datetime import timedelta

import numpy as np

from dnres.storm import Point
from dnres.storm.track import KNOT, THRESHOLDS
from dnres.storm.wind import start_of, wind_field

MIDDLES = np.array([1 + 1j, 1 - 1j, -1 - 1j, -1 + 1j]) / np.sqrt(2)


def wind_around(track, fix, offsets, settings):
    """In knots, at these offsets from the centre at the time of one fix."""
    field = wind_field(track, Point(fix.lat, fix.lon), settings)
    step = np.flatnonzero(np.isclose(field.hour, (fix.time - start_of(track)) / timedelta(hours=1)))
    return field.during(step).speeds(np.asarray(offsets, dtype=complex))[:, 0] / KNOT


def misses(track, knots, settings):
    """As shares of the speed, in the middle of each quadrant, for each fix of hurricane strength."""
    fixes = {fix.time: fix for fix in track.fixes}
    for time, reach in track.radii:
        km = np.array(reach[THRESHOLDS.index(knots)] or [0] * 4)
        if km.any() and fixes[time].wind >= 64 * KNOT:
            yield from wind_around(track, fixes[time], (km * MIDDLES)[km > 0], settings) / knots - 1
