"""A heuristic for dnres: place the DERs one by one, each where it saves most."""

import math

import dnres


def solve(instance: dnres.Instance, options: dnres.Options, monitor: dnres.Monitor) -> dnres.Outcome:
    best = dnres.evaluate(instance, {})
    evaluated = 1
    monitor.report(best.objective, None)
    for der in sorted(instance.ders, key=lambda der: -der.p_max)[: instance.der_budget]:
        placed = best.allocation
        for site in instance.sites:
            if monitor.should_stop():
                break
            seconds = monitor.remaining if math.isfinite(monitor.remaining) else None
            trial = dnres.evaluate(instance, {**placed, der.id: site.node}, time_limit=seconds)
            evaluated += 1
            monitor.interrupted |= trial.stopped == "interrupt"
            if trial.has_plan and trial.objective < best.objective:
                best = trial
                monitor.report(best.objective, None)
    # A heuristic proves nothing, so it gives no bound, and its status is `feasible`.
    plan = dnres.Plan(best.allocation, best.scenarios)
    return dnres.Outcome(plan, bound=None, work={"allocations_evaluated": evaluated})


def warm_up() -> None:
    """`dnres bench` calls this before it starts the clock, so that loading compiled code is not timed."""
    dnres.evaluate("example4", {der.id: "1" for der in dnres.load("example4").ders})


solve.warm_up = warm_up
