"""How far the modelled wind at each reported radius is from that radius's speed, over hurricane fixes.

From the repository's root: python -m bench.wind_radii ../shared/data/storms/bdecks/*.dat
"""

import sys

import numpy as np

from dnres.storm import StormSettings, read_track
from dnres.storm.track import THRESHOLDS
from tests.storm.radii import misses


def main():
    tracks = [read_track(path) for path in sys.argv[1:]]
    print(f"{'':22}{'knots':>6}{'radii':>7}{'median':>8}{'worst':>8}")
    for label, settings in (
        ("With the radii", StormSettings()),
        ("Holland alone", StormSettings(wind_radii=False)),
    ):
        for knots in THRESHOLDS:
            found = np.abs([miss for track in tracks for miss in misses(track, knots, settings)])
            print(f"{label:22}{knots:6}{len(found):7}{np.median(found):8.1%}{found.max():8.1%}")


if __name__ == "__main__":
    main()
