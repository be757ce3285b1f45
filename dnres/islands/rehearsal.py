"""Calling every kernel once, for those who time a solve. A plain solve loads the rarer ones when it must."""

from __future__ import annotations

import numpy as np

from dnres.instance import load, replace
from dnres.instance.catalogue import bundled_path
from dnres.islands.bounds.priced import Ascent
from dnres.islands.dispatch.knapsack import island_values
from dnres.islands.engine import Engine
from dnres.islands.network.placements import Family
from dnres.islands.schedules.orders import Orders
from dnres.monitor import Monitor


def rehearse() -> None:
    plain = load(bundled_path("example4"))
    ders = [der | {"droop": {"slope": 0.05, "v_ref": 1}} for der in plain.to_dict()["ders"]]
    engine = Engine(replace(plain, ders=ders), Monitor())
    layout = engine.layout(engine.instance.scenarios[0], (0, 1))
    engine.scheduler.solve(layout, effort=0)
    space, masks, empty = engine.scheduler.space, np.zeros(0, np.int64), np.zeros(0)
    island_values(
        engine.feeder.segments, layout.blocks.tables, space.memo, masks, empty, space.fixed, 0, empty
    )
    assert engine.relaxation
    ascent = Ascent(engine.relaxation, engine.floors, Family.of_all(engine.feeder))
    ascent.climb(ascent.start(), 0, 1)
    orders = Orders(layout)
    orders.improve(orders.by_ratio(), sweeps=1)
