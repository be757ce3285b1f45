"""A node under the Lagrangian bound. It is listed if that is cheap, or else bounded and branched on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from dnres.engine import parameters
from dnres.engine.arrays import Floats
from dnres.engine.bounds.lagrangian.ascent import LagrangianBound, SubgradientAscent
from dnres.engine.bounds.periods import knapsack_size
from dnres.engine.branch_and_bound.listings import Listing
from dnres.engine.branch_and_bound.nodes import Node
from dnres.engine.context import Context
from dnres.engine.network.placements import PlacementSet
from dnres.engine.network.stage_one import Placement


@dataclass(frozen=True, slots=True)
class LagrangianNode(Node):
    lagrangian: LagrangianBound | None = None
    """Its own, or its parent's."""
    steps: int | None = None
    """The subgradient steps of its next round: None before the first, and 0 once it had better branch."""

    @property
    def size(self) -> int:
        return 500 + 9 * self.subset.fixed.size + (self.lagrangian.size if self.lagrangian else 0)

    def expand(
        self, context: Context, incumbent: float, cutoff: float
    ) -> list[LagrangianNode] | list[Listing]:
        subset, feeder = self.subset, context.feeder
        if self._worth_listing(context):
            return self.listed(context, incumbent, self.lagrangian)
        if context.monitor.should_stop():
            return [self]
        if (
            context.subproblem_count * feeder.unplaced * len(feeder.ders)
            > parameters.MOST_PLACEMENT_MULTIPLIERS
        ):
            if self._listable:
                return self.listed(context, incumbent, self.lagrangian)
            return [LagrangianNode(self.bound, part) for part in subset.split(np.zeros(subset.open.shape))]
        if self.lagrangian is None or self.steps:
            return [self._ascended(context, incumbent, cutoff)]
        return self._children(context, self.lagrangian, (cutoff - self.bound) / (incumbent - self.bound))

    def rounded(self) -> Placement | None:
        return self.lagrangian.rounded(self.subset) if self.lagrangian else None

    @property
    def _listable(self) -> bool:
        return self.subset.count() * len(self.subset.stage_one.ders) <= parameters.MOST_LISTED_ENTRIES

    def _worth_listing(self, context: Context) -> bool:
        """Never once the monitor says stop."""
        cheap = self.subset.count() == 1 or (self._listable and self._cheaper_to_list(context))
        return cheap and not context.monitor.should_stop()

    def _cheaper_to_list(self, context: Context) -> bool:
        most = (
            parameters.REACH_BOUNDS_FOR_A_ROUND if self.lagrangian else parameters.REACH_BOUNDS_FOR_THE_ROOT
        )
        sample = context.instance.scenarios[: parameters.SCENARIOS_TO_JUDGE]
        count = cache(self.subset.count)
        members = count()
        if self.subset.forced_open.any() and members <= parameters.MOST_LISTED_TO_COUNT:
            members = len(self.subset.rows())
        reach_bounds = (
            min(count(len(set(blocks.site_block[:-1].tolist()))), members)
            * context.bounds.trees(blocks)
            * (1 + knapsack_size(blocks) // parameters.LARGE_KNAPSACK)
            for blocks in map(context.blocks, sample)
            if not context.monitor.should_stop()
        )
        return sum(reach_bounds) <= most * len(sample)

    def _ascended(self, context: Context, incumbent: float, cutoff: float) -> LagrangianNode:
        """After one more round of subgradient steps."""
        if context.relaxation is None:
            return self
        subset, before, steps = self.subset, self.lagrangian, self.steps or parameters.STEPS_AT_THE_ROOT
        ascent = SubgradientAscent(context.relaxation, context.floors, subset)
        multipliers, rounds = (before.multipliers, before.rounds) if before else (ascent.start(), 0)
        enough = cutoff + parameters.ESTIMATE_MARGIN * before.overestimate if before else np.inf
        if (found := ascent.ascend(multipliers, rounds, steps, enough)) is None:
            return self
        gained = found.bound - before.bound if before else np.inf
        is_root = subset.open.all() and not subset.fixed.any() and not subset.forced_open.any()
        if before and gained < 0 and is_root:
            found = replace(before, rounds=found.rounds)  # The steps were too long.
        if is_root:
            steps = min(parameters.STEPS_GROWTH * steps, parameters.MOST_STEPS)
        worth_another = gained > parameters.GAIN_WORTH_A_ROUND * (incumbent - found.bound)
        worth_another |= 0 < cutoff - found.bound < parameters.GAIN_OF_NEXT_ROUND * gained
        again = found.rounds < parameters.ROUNDS_BEFORE_BRANCHING or worth_another
        return LagrangianNode(max(self.bound, found.bound), subset, found, steps if again else 0)

    def _children(self, context: Context, own: LagrangianBound, to_close: float) -> list[LagrangianNode]:
        """`to_close` is the share of its gap that must go. Little takes few children and short rounds."""
        assert context.relaxation, "it gave the multipliers"
        effort = min(max(to_close / parameters.GAP_FOR_FULL_BRANCHING, parameters.LEAST_BRANCHING), 1)
        # Take more subgradient steps at a node whose bound is costly to certify.
        extra = min(
            parameters.EXTRA_STEPS_PER_PASS * context.relaxation.exact_pass_cost, parameters.MOST_EXTRA_STEPS
        )
        steps = round(effort * (parameters.STEPS_AT_A_CHILD + extra))
        short = effort < parameters.SHORT_ROUND
        inherited = replace(own, rounds=min(own.rounds, parameters.ROUNDS_BEFORE_BRANCHING) + short)
        parts = _branch(self.subset, own.fractional, effort * parameters.SHARE_BARRED_AT_ONCE)
        return [LagrangianNode(self.bound, part, inherited, steps) for part in parts[::-1]]


def _branch(subset: PlacementSet, fractional: Floats, to_bar: float) -> list[PlacementSet]:
    """Barring a choice with a small share gains little, so the child that does is split again, unbounded."""
    parts, barred = [subset], 0.0
    while barred < to_bar and len(parts) <= parameters.MOST_CHOICES_AT_ONCE:
        split, share = _split(parts[-1], fractional)
        if len(parts) > 1 and share < parameters.LEAST_SHARE_TO_BAR:
            break
        parts[-1:], barred = split, barred + share
        if len(split) < 2 or not split[-1].choices.any():
            break
    return parts


def _split(subset: PlacementSet, fractional: Floats) -> tuple[list[PlacementSet], float]:
    """On whether a site is open, or whether it has one more DER of a kind. Also that choice's share."""
    stage_one, choices = subset.stage_one, subset.choices
    next_column = stage_one.first_of_kind + np.minimum(subset.fixed, stage_one.fleet - 1)
    share = np.take_along_axis(fractional, next_column, axis=1) * choices
    undecided = (choices.sum(axis=1) > 1) & ~subset.forced_open & ~subset.fixed.any(axis=1)
    site_share, scores = share.sum(axis=1).clip(max=1), _branching_score(share)
    by_site = _branching_score(site_share) * undecided
    if by_site.max() > parameters.SCORE_OF_ONE_KIND * scores.max():
        return subset.split_site(int(by_site.argmax())), float(site_share[by_site.argmax()])
    return subset.split(scores), float(share.flat[scores.argmax()])


def _branching_score(share: Floats) -> Floats:
    """The product of the children's gains: barring gains as the share, and fixing as the rest squared."""
    return np.asarray(share * ((1 - share) ** 2 + parameters.SCORE_OF_WHOLE))
