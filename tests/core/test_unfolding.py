"""The checker follows changes, and must find in each period what it would find in that period alone."""

import random
from collections import Counter

from dnres.checker import batches
from dnres.checker.batches import Findings
from dnres.checker.connectivity import Connectivity
from dnres.checker.operation import Operation
from dnres.checker.power_flow import Grid
from dnres.checker.schedule import operating_states
from dnres.checker.steps import Step, steps
from dnres.checker.topology import Network
from dnres.result import load_result
from tests.core.plans import mutate, random_result


def broken_rules(grid, operation):
    found = Findings(grid)
    found.add("", operation.findings())
    return sorted((check, message) for check, _, message in found.violations())


def test_following_changes_finds_what_a_fresh_start_finds():
    seen = Counter()
    for seed in range(30):
        (instance, sound), rng = random_result(seed), random.Random(seed)
        [scenario], grid = instance.scenarios, Grid(instance, sound.allocation)
        for faults in (0, 1, 1, 1, 1, 2, 4):
            document = sound.to_dict()
            for _ in range(faults):
                mutate(instance, document, rng)
            [schedule], operation = load_result(document).scenarios, Operation(grid, scenario)
            for step in steps(instance, scenario, schedule):
                operation.advance(step)
                repaired = {repair.line for repair in schedule.repairs if repair.period <= step.periods.start}
                down = [line for line in scenario.failed if line not in repaired]
                fresh = Operation(grid, scenario.model_copy(update={"failed": down}))
                fresh.advance(Step(step.periods, [], step.live, step.dispatch, step.dispatch.served))
                found = broken_rules(grid, operation)
                assert (found, operation.cost) == (broken_rules(grid, fresh), fresh.cost), seed
                seen.update({check for check, _ in found} or ["none"])
    kinds = "none grid dark-load loop tie dispatch voltage voltage-drop active-balance served-fraction"
    assert all(seen[kind] for kind in kinds.split()), seen


def test_islands_that_share_a_batch_break_the_rules_that_each_breaks_alone(monkeypatch):
    def in_turn(entries):
        together, alone = Findings(grid), []
        for entry in entries:
            together.add("", [entry])
            (single := Findings(grid)).add("", [entry])
            alone += single.violations()
        return together.violations(), alone

    seen = Counter()
    for seed in range(80):
        (instance, sound), rng = random_result(seed), random.Random(seed)
        monkeypatch.setattr(batches, "_BATCH_NODES", rng.choice([20, 10_000]))
        [scenario], grid, document = instance.scenarios, Grid(instance, sound.allocation), sound.to_dict()
        for _ in range(4):
            mutate(instance, document, rng)
        [schedule], operation, entries = load_result(document).scenarios, Operation(grid, scenario), []
        for step in steps(instance, scenario, schedule):
            operation.advance(step)
            entries += operation.findings()
        together, alone = in_turn(entries)
        assert together == alone, seed
        seen.update(violation.check for violation in together)
    kinds = "voltage voltage-range voltage-drop active-balance der-active der-reactive served-fraction"
    assert all(seen[kind] for kind in kinds.split()), seen


def test_each_load_has_the_source_that_a_walk_from_the_sources_gives():
    for seed in range(30):
        (instance, sound), rng = random_result(seed), random.Random(seed)
        document = sound.to_dict()
        for dispatch in document["scenarios"][0]["dispatch"]:  # Failed ties and loops too.
            dispatch["closed"] = [tie.id for tie in instance.ties if rng.random() < 0.5]
        result = load_result(document)
        [scenario], [schedule], network = instance.scenarios, result.scenarios, Network(instance)
        sources, loads = [instance.substation, *result.allocation.values()], [d.node for d in instance.loads]
        joined, before = Connectivity(network, scenario.failed, sources, loads), {}
        states = operating_states(instance, scenario, schedule)
        for step, (_, state, _) in zip(steps(instance, scenario, schedule), states, strict=True):
            moved = joined.advance(step.repaired, state.closed, step.live)
            now = {node: source for source in sources[::-1] for node in network.part(source, state).nodes}
            assert joined.looped == any(network.part(node, state).loop for node in instance.tree.nodes)
            assert [joined.source(node) for node in loads] == [now.get(node) for node in loads]
            assert moved == {node: before.get(node) for node in loads if before.get(node) != now.get(node)}
            before = now
