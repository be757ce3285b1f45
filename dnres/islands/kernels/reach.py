"""The reach bound: the most that any `n` repairs can energise, with all capacity pooled.

For any price of power, what is served is worth at most the price of all capacity plus the surplus of the
energised blocks. A knapsack over the tree maximises that for every `n`, at several prices (lanes) at once.
"""

from __future__ import annotations

import numpy as np

from dnres.islands.kernels import Floats, Ints, inner_kernel, kernel

NEVER = -1e200

# By block and number of repairs, the best value in the block's subtree, given that the block is:
_FED, _LIT, _DARK = 0, 1, 2  # fed from within the subtree; energised from anywhere; or dark.


@inner_kernel
def _absorb(
    best: Floats, own: int, child: int, size: int, child_size: int, joined: int, linked: bool
) -> None:
    """Fold a finished child's subtree into its parent's. Rows at the end of `best` are scratch space."""
    lanes, scratch = best.shape[2], best.shape[1] - joined - 1
    for repairs in range(joined + 1):
        for status in range(3):
            for lane in range(lanes):
                best[status, scratch + repairs, lane] = NEVER
    for there in range(min(child_size + 1, joined) + 1):
        below, apart = child + max(there - 1, 0), child + min(there, child_size)
        link = 0.0 if linked and there > 0 else NEVER
        for here in range(min(size, joined - there) + 1):
            source, out = own + here, scratch + here + there
            for lane in range(lanes):
                alone = max(best[_FED, apart, lane], best[_DARK, apart, lane])
                either = max(alone, best[_LIT, below, lane] + link)
                lit = best[_LIT, source, lane]
                fed = max(best[_FED, source, lane] + either, lit + best[_FED, below, lane] + link)
                best[_FED, out, lane] = max(best[_FED, out, lane], fed)
                best[_LIT, out, lane] = max(best[_LIT, out, lane], lit + either)
                best[_DARK, out, lane] = max(best[_DARK, out, lane], best[_DARK, source, lane] + alone)
    for repairs in range(joined + 1):
        for status in range(3):
            for lane in range(lanes):
                best[status, own + repairs, lane] = best[status, scratch + repairs, lane]


@kernel
def reach_values(
    parent: Ints,
    surplus: Floats,
    opening: Floats,
    homes: Ints,
    constant: Floats,
    offset: Ints,
    best: Floats,
    out: Floats,
) -> None:
    """For each row of `homes`, bound the value served after 0, 1, ... repairs.

    `homes` holds the DERs' blocks, or -1. `opening` is what it adds to feed any other block from within.
    `offset` gives each block's rows in the scratch array `best`, then those of a root above them all.
    """
    blocks, lanes, most = len(parent), surplus.shape[1], out.shape[1] - 1
    size = np.empty(blocks + 1, np.int64)
    for row in range(len(homes)):
        for block in range(blocks + 1):
            size[block] = 0
            for lane in range(lanes):
                lit = surplus[block, lane] if block < blocks else NEVER
                best[_LIT, offset[block], lane], best[_DARK, offset[block], lane] = lit, 0.0
                best[_FED, offset[block], lane] = lit + opening[block, lane] if block < blocks else NEVER
        for der in range(homes.shape[1]):
            if homes[row, der] >= 0:
                for lane in range(lanes):
                    best[_FED, offset[homes[row, der]], lane] = surplus[homes[row, der], lane]
        for block in range(blocks - 1, -1, -1):
            above = parent[block] if parent[block] >= 0 else blocks
            joined = min(size[above] + size[block] + 1, most)
            _absorb(best, offset[above], offset[block], size[above], size[block], joined, above < blocks)
            size[above] = joined
        for repairs in range(most + 1):
            value = np.inf
            for lane in range(lanes):
                value = min(value, constant[row, lane] + best[_DARK, offset[blocks] + repairs, lane])
            out[row, repairs] = value
