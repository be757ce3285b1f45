"""Invented storms, and a feeder to put in their way."""

from datetime import datetime, timedelta

import dnres
from dnres.storm import Fix, Track, WindRadii
from tests.support import REPOSITORY

INVENTED = REPOSITORY / "docs/examples/invented_storm.txt"

ADVISORY = """\
ZCZC MIATCMAT4 ALL

HURRICANE NORA FORECAST/ADVISORY NUMBER  12
NWS NATIONAL HURRICANE CENTER MIAMI FL       AL192030
2100 UTC MON DEC 30 2030

HURRICANE CENTER LOCATED NEAR 24.0N  84.0W AT 30/2100Z

ESTIMATED MINIMUM CENTRAL PRESSURE  970 MB
MAX SUSTAINED WINDS  80 KT WITH GUSTS TO 100 KT.
64 KT....... 25NE  20SE   0SW  15NW.
50 KT....... 60NE  50SE  30SW  40NW.
34 KT.......150NE 120SE  70SW 100NW.
12 FT SEAS..200NE 100SE  60SW 150NW.

REPEAT...CENTER LOCATED NEAR 24.0N  84.0W AT 30/2100Z
AT 30/1800Z CENTER WAS LOCATED NEAR 23.7N  84.1W

FORECAST VALID 31/1800Z 25.5N  83.2W
MAX WIND  90 KT...GUSTS 110 KT.
50 KT... 70NE  60SE  40SW  50NW.
34 KT...160NE 130SE  80SW 110NW.

FORECAST VALID 01/1800Z 27.0N  82.2W...INLAND
MAX WIND  70 KT...GUSTS  85 KT.
34 KT...140NE 130SE  80SW  90NW.

EXTENDED OUTLOOK. NOTE...ERRORS FOR TRACK HAVE AVERAGED NEAR 150 NM
ON DAY 4 AND 175 NM ON DAY 5...AND FOR INTENSITY NEAR 15 KT EACH DAY

OUTLOOK VALID 03/1800Z 31.0N  78.0W...POST-TROP/EXTRATROP
MAX WIND  40 KT...GUSTS  50 KT.

OUTLOOK VALID 04/1800Z...DISSIPATED

NEXT ADVISORY AT 31/0300Z

$$
"""


def track(start, end, hours=10.0, wind=40.0, pressure=980.0, radius=30.0, reach=None):
    began = datetime(2030, 9, 1, 0, 20)
    ends = ((began, start), (began + timedelta(hours=hours), end))
    fixes = tuple(Fix(time, *point, wind, pressure, radius) for time, point in ends)
    return Track("AL492030", "TEST", fixes, radii=tuple(WindRadii(fix.time, reach) for fix in fixes if reach))


def feeder(*changes, **keys):
    """example4 with lines of 10 m, and each change applied to the next line."""
    example = dnres.load("example4")
    lines = [{**line, "length_km": 0.01} for line in example.to_dict()["lines"]]
    for line, change in zip(lines, changes, strict=False):
        line.update(change)
    return dnres.replace(example, lines=lines, **keys)


def chances(exposure):
    return [line.failure_probability for line in exposure.instance.lines]
