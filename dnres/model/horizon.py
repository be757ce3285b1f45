"""How many periods of each scenario are modelled. The last one stands for all that remain."""

from __future__ import annotations

from dnres.instance import Instance


def modelled_periods(instance: Instance, *, fold_tail: bool) -> list[int]:
    if not fold_tail:
        return [instance.horizon] * len(instance.scenarios)
    return [
        min(1 + len(instance.repairable(scenario)) * (instance.crews > 0), instance.horizon)
        for scenario in instance.scenarios
    ]
