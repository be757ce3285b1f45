"""Every tuning constant of the engine, with what it trades. None of them bears on whether a bound is valid.

Read them as `parameters.NAME`, so that a test can shrink one. A kernel keeps the values it was compiled with.
"""

# Effort. A routine that takes an `effort` may do about EFFORT_GROWTH times more at each level.

EFFORT_GROWTH = 8
"""Higher wastes less on repeating the lower levels, and overshoots more."""
LAST_USEFUL_EFFORT = 5
"""Past this, more effort on a repair graph that does not fit gains next to nothing."""
LAST_PATH_EFFORT = 10
"""Past this, a schedule whose islands still have a gap is final: time against closing that gap."""
GREEDY_EFFORT, ORDER_EFFORT, MOST_FIXED_REPAIRS_EFFORT = 2, 1, 3
"""Of the dispatch in the `greedy` and `order` recourses, and under stated repairs: time against quality."""

# Branch and bound

MOST_TREE_BYTES = 800 * 2**20
"""Past this, the half of the open nodes with the highest bounds is closed as it stands."""
WORK_BEFORE_LOCAL_SEARCH = 2_000_000
"""For each scenario. Most proofs end sooner, and need no better incumbent on the way."""
LOOSE_BOUND, LOOSE_BOUND_PENALTY = 0.15, 4
"""Where the choice of ties leaves this share of the first plan's cost in doubt, the voltage search takes
local search's place, and bounds get so many times less of the work."""
LOCAL_SEARCH_PENALTY = 4
"""Local search's share of the work falls this many times with each level: plans against bounds."""
FINISHING_SHARE, FINISHING_WORK = 0.25, 2_000_000
"""After a proof to a fine gap, the share and the amount of further work that may close the gap fully."""
WORK_OF = {
    "states": 2,
    "moves": 150,
    "cells": 1,
    "steiner_zones": 10,
    "snapshots": 2000,
    "tie_settings": 2000,
    "reach_bounds": 200,
    "priced_periods": 200,  # Lagrangian subproblems. Stored results hold this name.
    "subproblems": 2000,
    "islands_solved": 2000,
    "orders": 4000,
}
"""Roughly the time of one of each counter. These share the work among bounds and plans, without a clock."""
PIVOT_WORK, LOADS_PER_PIVOT_WORK = 20, 3
"""The same for a pivot, which takes one more for every so many loads."""
PATHS_PER_GRAPH, WORK_PER_CELL_WEIGHT = 16, 60
"""So many shortest paths count as one graph; a cell counts once more for every so much work in its tables."""

MOST_LISTED_ENTRIES = 8_000_000
"""Placements times DERs in one listing: memory against branching."""
REACH_BOUNDS_FOR_THE_ROOT, REACH_BOUNDS_FOR_A_ROUND = 60_000, 2_000
"""For each scenario, the reach bounds that take as long as the root's Lagrangian bound, or as one more round.
A node that needs fewer is listed."""
SCENARIOS_TO_JUDGE, MOST_LISTED_TO_COUNT = 50, 300_000
"""What the choice of a bound may look at: its own time against its accuracy."""
FIRST_BATCH, LARGEST_BATCH = 16, 2048
"""The placements of a listing that get the copper-plate schedule at once: overhead against wasted bounds."""
SCORE_OF_FIXING = 3
"""In branching on the Steiner bound. Fixing a DER gains more than barring it, as sites nearby stand in."""
SCORE_OF_USE = 10
"""A variable at 1 still scores this fraction, so that branching prefers it to one that is unused."""
SCORE_OF_WHOLE = 0.01
"""The same under the Lagrangian bound."""
GAP_FOR_FULL_BRANCHING, LEAST_BRANCHING = 0.2, 0.4
"""A node that must close less of its gap gets fewer children and steps, down to this share of them."""
SHARE_BARRED_AT_ONCE, LEAST_SHARE_TO_BAR, MOST_CHOICES_AT_ONCE = 0.75, 0.1, 4
"""A node branches on so much fractional placement, in choices no smaller, and no more of them than this.
More saves bounding the nodes between, and may make children that were not needed."""
SCORE_OF_ONE_KIND = 0.4
"""Branching on one kind gains less than on a whole site, since other kinds stand in too."""

# The Lagrangian bound: how many steps

STEPS_AT_THE_ROOT, STEPS_GROWTH, MOST_STEPS = 30, 3, 2430
"""The root's first round, each further one's growth, and its end: an early bound against a strong one."""
STEPS_AT_A_CHILD, EXTRA_STEPS_PER_PASS, MOST_EXTRA_STEPS = 80, 2, 200
"""A child's round, and what a costly exact pass adds to it: stronger nodes against more of them."""
EXACT_PASS_MARGIN, STEP_MARGIN = 1.5, 2
"""A round stops so many exact passes and steps before a time limit: more steps against losing the round."""
ROUNDS_BEFORE_BRANCHING = 3
"""At least so many at the root. A child's steps start as long as they were after these."""
SHORT_ROUND = 0.5
"""Below this share of a child's steps, they start one round shorter, as too few are left to settle in."""
STEPS_BETWEEN_ESTIMATES, ESTIMATE_MARGIN = 10, 2
"""A round ends once its estimate passes the cutoff by so many times the last round's overestimate. A lower
margin saves steps, and wastes more exact passes."""
GAIN_WORTH_A_ROUND = 0.2
"""A round that closes this share of the gap earns another, in place of branching."""
GAIN_OF_NEXT_ROUND = 0.25
"""As a share of the last one's. A node that this would close also gets another."""
FIXED_PLACEMENT_STEPS, FIXED_PLACEMENT_FIRST_STEP, FIXED_PLACEMENT_DECAY = 40, 0.5, 0.01
"""For one placement and scenario: the steps, which double with each effort; the first one's length, as a
share of a zone's value; and the last one's, relative to that. Each trades time against strength."""

# The Lagrangian bound: how long a step is. Longer steps rise sooner, and settle lower.

FIRST_STEP, STEP_DECAY_BY_ROUND, LEAST_STEP = 0.022, 0.55, 0.0007
"""A placement multiplier's step at the start of a round, as a share of what a DER is worth in a period."""
STEPS_PER_DECAY, MOST_DECAY_IN_ROUND = 6, 60
"""A round's last step is once shorter than its first for every so many steps, up to the most."""
REPAIR_STEP, BLEND_STEP = 1.2, 4
"""Relative to that step: a repair multiplier's, and that of the scenario weights and the floor's tangent."""
MOMENTUM = 0.8
"""Higher crosses flat stretches sooner, and overshoots more."""
AVERAGING_RECENCY = 8
"""The bound is taken at a mean of the iterates. Higher forgets the early ones sooner, and is noisier."""
STEP_SHARE_OF_SUBPROBLEM, STEP_SHARE_OF_KIND, STEP_SHARE_OF_GROUP, STEP_SHARE_OF_NEIGHBOUR = (
    0.3,
    0.2,
    0.6,
    0.3,
)
"""The shares of a step that move related multipliers together: speed at first against precision later."""
MOST_EXCESS_OF_KIND = 2.0
"""In stocks of a kind, the most excess that such a step answers: speed against overshooting."""
USUAL_MULTIPLIER, LEAST_STEP_SCALE, MOST_STEP_SCALE = 0.15, 0.05, 3.0
"""In a mixed fleet, steps scale with a subproblem's multipliers over this share of a DER's worth."""
OWN_SCALE_GROWTH, LEAST_OWN_SCALE, MOST_OWN_SCALE = 0.5, 0.5, 10.0
"""How fast a placement multiplier's own step adapts, and within what range: speed against noise."""
LEAST_FIRST_MULTIPLIER = 0.1
"""As a share of a DER's worth. At 0, the first subproblems would take every DER."""
DARK_FLEETS_FOR_FULL_MULTIPLIERS = 2
"""A period whose dark load is worth less than so many whole fleets starts with lower ones, in proportion."""

# The Lagrangian bound: what a step tries, and its limits

TREES_TRIED, ITERATIONS_ACTIVE, ITERATIONS_BETWEEN_FULL_PRICING = 3, 16, 8
"""Partial pricing: the spanning trees that a step tries, how long an unused variable is still tried, and how
often all are. More makes steps truer and slower."""
RECENT_TREE_POWER = 3
"""The last tree that a step tries is drawn by rank. Higher favours recent winners, and explores less."""
EXACT_PASS_SLOWDOWN = 2
"""How much longer all counts of DERs take than those that won lately. It sets an exact pass's cost."""
PROXIMAL_BISECTIONS = 40
"""For each budget's dual in the fractional placement: time against precision."""
MOST_DER_COUNTS = 12
"""The counts of DERs that an island's table tells apart in a mixed fleet: strength against time."""
MOST_PLACEMENT_MULTIPLIERS = 16_000_000
"""Past this, for memory's sake, nodes are branched on without a Lagrangian bound."""
MOST_LAGRANGIAN_WORK, MOST_LAGRANGIAN_CELLS = 600, 4_000_000
"""Past either, a knapsack counts work in larger units: time and memory against strength."""

# The Steiner bound

MOST_KNAPSACK_STEPS, MOST_TREES_FOR_KNAPSACKS = 3_000_000, 20_000
"""A scenario gets it past so many zones times work times periods, or spanning trees. Exact knapsacks are
stronger, and far slower."""
MOST_ROUNDED_SHARE, LEAST_UNITS_OF_WORK = 0.25, 4
"""It also does where rounding would leave this share of the repairs fewer units of work than this."""
STEINER_CUTS_AT_THE_ROOT, STEINER_CUTS_AT_A_CHILD, MOST_STEINER_CUTS = 12, 3, 200
"""Cutting planes for a node, and those that are kept: stronger nodes against more of them."""
LARGE_KNAPSACK = 10_000
"""Zones times work. Past it, the root gets this bound first, and a reach bound counts for more than one."""
HEAVY_SHARE_FOR_STEINER = 0.3
"""With more of the work in such scenarios, the tree keeps to this bound, and takes no Lagrangian one."""
STEINER_STEP = 0.3
"""The share of the way to the LP's solution at which the next cut is sought. Longer steps zigzag."""
WORK_MULTIPLIER_RATIO, WORK_MULTIPLIER_RANGE, MOST_WORK_MULTIPLIERS = 1.25, 100, 200
"""The grid of multipliers on work: the ratio of neighbours, how far it goes below the mean value of a unit of
work, and its most points. A finer grid is stronger, and slower in proportion."""
STEINER_CAPACITY_MULTIPLIERS = 3
"""How many a period without the grid tries. More are stronger, and slower in proportion."""
CUT_SET_SCORE_GROWTH = 1.2
"""Dual ascent admits costlier cut sets by this factor at a time. Higher takes fewer passes, and is weaker."""

# The other bounds

ACTIVE_MULTIPLIERS, REACTIVE_MULTIPLIERS = 32, 8
"""The most capacity multipliers on each kind of power: every bound's strength against its time."""
SAMPLED_CAPACITIES, LEAST_SAMPLED_SHARE, FLEET_CAPACITY_WEIGHT = 31, 1 / 16, 8
"""The Lagrangian bound picks its own by their worth at so many capacities, from this share of the demand to
all of it, and at the fleet's, which counts so many times: strength in small islands against large ones."""
MOST_SPANNING_TREES, MOST_SPANNING_STEPS = 256, 40_000
"""Trees, and trees times zones. Past either, some edges count as repaired: time against strength."""
EXCESS_PER_EDGE, SHARE_OF_EXCESS, MOST_EXCESS_AT_ONCE = 3, 0.5, 0.5
"""How many edges one round takes as repaired, from the excess in the logarithm of the number of trees. More
at once is quicker, and may take more than were needed."""
MOST_REACH_WORK, MOST_REACH_CELLS = 500, 16_000_000
"""Past either, the reach bound counts work in larger units."""
MOST_SINGLE_REACH_WORK = 2500
"""The same for the one knapsack that joins the Steiner bound. It takes the square of this, without a poll."""
FEW_FAILURES_WITH_TIES = 12
"""Up to this many, the copper-plate schedule is quicker than a reach bound over all spanning trees."""
MOST_FLOOR_KNAPSACKS, MOST_FLOOR_SPLITS = 3000, 3000
"""The capacities, and the splits into islands, that a floor solves one by one: time against strength."""
SCENARIOS_COUNTED = 20
"""So many get the counting bound, and the rest the floor: the first bound's time against its strength."""

# Exact schedules and dispatch

STATES_BY_EFFORT = (20_000, 100_000, 500_000, 2_000_000)
"""The repair graph's size: memory and time against the periods that it covers."""
ARCS_PER_STATE, LABELS_PER_STATE, LABEL_GROWTH = 8, 3, 4
"""Memory against a graph that is cut short, or a path that is sought again with so many times the labels."""
MOST_STATE_REGIONS, MOST_LABELS = 12_000_000, 20_000_000
"""States times DERs, and labels of the shortest path: memory against exactness."""
STATES_PER_SECOND, SECONDS_LATE = 600_000, 0.5
"""Building a graph and finding its path cannot be interrupted. It may overrun a limit by about this much."""
FIRST_PATH_PIVOTS = 3_000
"""What a schedule may spend on its islands at effort 0: an early plan against a tight bound."""
FIRST_TIE_SETTINGS, STEPS_PER_TIE_SETTING = 4, 50
"""At effort 0, the settings of a region's ties that are dispatched, and the nodes searched for each."""
MOST_LOOPS_SEARCHED_AT_FIRST = 4
"""With more loops in a region, effort 0 goes straight to branch exchange."""
TIE_EXCHANGES = 30
"""The further settings that branch exchange tries for each level of effort: time against voltage's cost."""
FIRST_ISLAND_WORK = 50_000
"""Pivots times columns, which tracks time, that an island gets at effort 0."""
FEW_LOADS = 16
"""Up to this many, an island's knapsack is solved exactly. Its relaxation is close enough for more."""
FIRST_ISLAND_GAP, ISLAND_GAP_DECAY = 1e-4, 0.03
"""An island with more loads stops at this gap, which shrinks so with each effort."""
MOST_ROUNDING_PASSES = 30
"""Of the heuristic that gives a large island its first dispatch: time against a good start."""
FIRST_ATTEMPT_PIVOTS, ATTEMPT_PIVOTS_PER_ROW, SIMPLEX_ATTEMPTS = 200, 10, 2
"""The simplex has stalled after so many pivots, plus so many for each row that its basis can hold; and it
gets so many attempts at a node. Each trades time against a wider gap."""
MOST_BINDING_ROWS = 200
"""In the simplex's basis, whose dense inverse costs their cube. Past it, the island keeps a gap."""
MOST_BLOCKS_SUMMED = 16
"""Up to this many, blocks' loads are quicker to gather one by one than through arrays."""

# Heuristics

SITING_SCENARIOS, SITING_SWEEPS, SITING_SHARE_OF_TIME = 20, 4, 0.25
"""The most that the first placement may look at, try and take: a good start against an early one."""
FEW_TIES = 6
"""With more, the ratio rule gives the first schedules: a shortest path would try too many settings first."""
CONSTRUCTION_SHARE_OF_TIME = 0.8
"""Of its part of the time left, what a scenario's first schedule may take. The rest covers overruns."""
SITING_DISPATCHES, DISPATCHES_PER_NEIGHBOUR = 40, 8
"""The placements whose voltage loss is dispatched when they are ranked: time against seeing voltage."""
INTACT_LOSS_SHARE = 0.25
"""At least this share of the periods without the grid is taken to repeat the intact feeder's voltage loss."""
MOST_RELIEVING_MOVES = 3
"""DERs moved from a rounded placement, where voltage costs it much."""
LEAST_UNMET_SHARE = 0.01
"""In rounding a fractional placement, what a site that is full still counts: sharing against spreading."""
FIRST_NEIGHBOURS, FIRST_LOCAL_SWEEPS, LAST_LEVEL = 12, 150, 7
"""Local search's breadth and depth at level 0, and its last level."""
NEIGHBOUR_GROWTH, SWEEP_GROWTH, LEVELS_PER_EFFORT = 2, 3, 3
"""How those, and the dispatch's effort, rise with the level: early plans against the best."""
SCREENING_SHORTER = 4
"""A neighbour's first annealing is so many times shorter: time against dropping a good one."""
NEAR_THE_INCUMBENT = 0.003
"""After a short annealing, a placement this close to the best plan gets a long one."""
FEW_FAILURES_TO_SCHEDULE = 20
"""Up to this many in the mean, exact schedules cost about as much as annealed ones."""
EXTRA_EXACT_PASSES = 2
"""A promising placement then gets so many passes beyond its effort: time against the last few tenths."""
FIRST_LOSS_SHARE = 0.35
"""In the voltage search's score, the share of the periods without the grid that repeat period 0's loss."""
SCORE_MARGIN, SCORING_PER_SCHEDULE, SCHEDULES_PER_LEVEL = 1.06, 2, 4
"""How far behind the best it keeps a placement; its work on scores for that on schedules; and how many of
those may fail before it gets less of the work. Each trades breadth against depth."""
FIRST_SCHEDULE_SWEEPS, SCHEDULE_SWEEP_GROWTH, ORDER_SWEEPS = 30, 4, 120
"""Annealing sweeps where the repair graph does not fit, their growth with effort, and those of `order`."""
FIRST_TEMPERATURE, COOLING = 0.3, 0.02
"""At first a loss of this share of a zone's value is often accepted; the temperature ends at this share."""
SCREENING_TEMPERATURE, NEIGHBOUR_TEMPERATURE = 0.3, 0.5
"""Relative to that, where annealing starts from another placement's order. Lower keeps more of it."""
MOVES_PER_PLACE, LONGEST_MOVE = 4, 100
"""The moves that a sweep tries at each place of an order, and how far they reach: time against quality."""
PULLS_IN_EIGHT, FAR_SWAPS_IN_EIGHT = 4, 2
"""Of eight moves, those that pull a whole path forward, and those that bring a far stretch forward. The rest
put a short stretch off. Pulls make large gains, and swaps fine ones."""
PULLED_ROUTES = (0, 0, 0, 1, 2, 2, 2, 2)
"""Of eight pulls, whose path each takes: the nearest DER's (0), the next one's (1), or the grid's (2)."""
SEQUENCING_PASSES = 3
"""The most times that Horn's algorithm reorders what the ratio rule gave, as long as that gains."""
RATIO_RULE_SQUARES = 5_000
"""The ratio rule judges every path afresh up to this square of an order's length, and fewer beyond."""
LATER_GAIN_WEIGHT = 1e-3
"""In the ratio rule until the grid is back, what a gain on the grid counts: load now against load later."""
MOST_ORDER_WORK = 100_000
"""Past this much work, orders count it in larger units."""
MOST_GREEDY_CHOICES, MOST_GREEDY_LOADS = 600, 20_000
"""The choices that the greedy rule keeps in a period, and the loads that it dispatches for them."""

# Between two polls of the clock: overhead against how promptly a limit or Ctrl-C holds

CELLS_BETWEEN_POLLS = 3_000_000
REACH_WORK_BETWEEN_POLLS = 500_000
STATES_BETWEEN_POLLS = 400_000
KNAPSACKS_BETWEEN_POLLS = 500
ISLAND_WORK_BETWEEN_POLLS = 500_000
FLOPS_BETWEEN_POLLS = 100_000_000
ANNEALING_WORK_BETWEEN_POLLS, ANNEALING_OVERHEAD = 128_000_000, 10
"""A sweep's work is places, times a move's length, times multipliers, each with this fitted overhead."""
SCENARIOS_BETWEEN_POLLS = 100
GRACE_SECONDS = 0.3
"""After a stop, for dispatching the DERs of scenarios that have no schedule. Then they idle."""

# Caches: memory against doing work again

BLOCK_CACHE_BYTES = 300 * 2**20
ISLAND_CACHE_BYTES = 200 * 2**20
CACHED_SCENARIOS = 4096
CACHED_WIRINGS = 256
CACHED_DER_OUTPUTS = 4096
CACHED_LINK_LISTS = 8
CACHED_KNAPSACKS = 20_000
CACHED_SPLITS = 2000
CACHED_COPPER_SCHEDULES = 1_500_000
CACHED_ISLAND_VALUES = 2**18
"""A power of two."""
MOST_COSTS_HELD = 4_000_000
"""Placements times scenarios, while they are combined under `risk`."""
