"""An SAA result, as it reads in a terminal."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dnres.cli.terminal import amount, console, say, table

if TYPE_CHECKING:
    from dnres.saa import SaaResult

_LOG_LINES = 6


def log_step(step: str, done: int, total: int) -> None:
    """A few lines for each step, however many tasks it has."""
    if done * _LOG_LINES // total > (done - 1) * _LOG_LINES // total:
        say(f"{step}: {done} of {total}", "dim", stderr=True)


def print_saa(result: SaaResult) -> None:
    design = result.design
    say(
        f"{result.instance}: {design.replications} replications of {design.scenarios} scenarios, "
        f"validated on {design.validation:,} ({result.method}, {result.seconds:.1f} s)",
        "bold",
    )
    for note in result.notes:
        say(note)
    say()
    if result.allocation:
        console().print(table(["DER", "Node"], [list(pair) for pair in result.allocation.items()]))
    else:
        say("No DER is placed.")
    cost = "cost with risk" if result.risk else "expected cost"
    estimates = [
        ("Upper bound", result.upper, f"the {cost} of this allocation"),
        ("Lower bound", result.lower, f"no allocation has a lower {cost}"),
        ("Gap", result.gap, "the most that a better allocation could save"),
        ("Perfect information", result.perfect_information, "saved if the damage were known beforehand"),
        ("Saving over spread", result.saving_over_spread, "against DERs spaced evenly"),
        ("Expected cost", result.expected_cost, "of this allocation, without the weight on risk"),
    ]
    rows = [
        [name, amount(found.mean), amount(found.low), amount(found.high), meaning]
        for name, found, meaning in estimates
        if found.mean is not None
    ]
    if rows:
        say(f"\nEstimates, with {100 * design.confidence:g}% confidence intervals", "bold")
        console().print(table(["", "Mean", "Low", "High", "Meaning"], rows, numeric=(1, 2, 3)))
        if risk := result.risk:
            tail = f"the worst {100 * (1 - risk.level):.3g}% of storms"
            say(f"Cost with risk gives {risk.weight:.0%} of the weight to {tail}.")
    say(f"\n{result.advice}", "bold")
