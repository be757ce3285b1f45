"""Whether more scenarios are worth it, in plain words."""

from __future__ import annotations

from collections.abc import Sequence

from dnres.saa.schema import Design, Interval, Replication

SMALL_GAP = 0.01
"""A possible saving below this share of the cost is not worth a larger sample."""


def advise(design: Design, upper: Interval, gap: Interval, replications: Sequence[Replication]) -> str:
    if gap.mean is None or gap.high is None or upper.mean is None:
        return (
            "Without a lower bound there is no telling whether more scenarios are worth it. "
            "Run again with an exact method, such as --method search."
        )
    share = gap.high / upper.mean if upper.mean else 0.0
    claim = (
        f"with {100 * design.confidence:g}% confidence, no allocation saves more than {share:.2%} of the cost"
    )
    if share <= SMALL_GAP:
        return f"More scenarios are not worth it: {claim}."
    unproven = [(each.objective or each.chosen_cost or 0.0) - (each.bound or 0.0) for each in replications]
    if sum(unproven) / len(unproven) > gap.mean / 2:
        return (
            f"More scenarios are not worth it yet: {claim}, but most of that gap comes from samples that "
            "were not solved to optimality. Raise --time-limit or lower --gap first."
        )
    if gap.mean <= SMALL_GAP / 2 * upper.mean:
        return (
            f"More scenarios are probably not worth it: the estimated gap is {gap.mean / upper.mean:.2%}, "
            f"and {claim}. To be surer, try --replications {4 * design.replications}."
        )
    return f"More scenarios may be worth it: {claim}. Try --scenarios {4 * design.scenarios}."
