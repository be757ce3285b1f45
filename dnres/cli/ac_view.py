"""The AC check, as it reads in a terminal."""

from itertools import groupby, islice

from dnres.checker.ac import AcCheck
from dnres.checker.ac_grid import GridCheck
from dnres.checker.ac_limits import HiddenLimit
from dnres.cli.terminal import amount, console, percent, say, table
from dnres.instance import Instance

_LIMITS_SHOWN = 10
"""Of each check."""


def _power(instance: Instance, per_unit: float, unit: str = "kW") -> str:
    return (
        f"{amount(1000 * instance.base_mva * per_unit)} {unit}"
        if instance.base_mva
        else f"{round(per_unit, 12):.5g} pu"
    )


def print_ac_check(instance: Instance, check: AcCheck) -> None:
    if check.islands:
        _print_islands(instance, check)
    else:
        say("\nAC power flow: no DER serves a load, so there is no island to solve.")
    if check.grid:
        _print_grid(check.grid)
    elif instance.ties:
        say("\nThe grid feeds no load through a tie.")
    if not check.ok:
        _print_limits(instance, check.hidden_limits)
    elif check.islands or (check.grid and check.grid.intact_lowest_voltage is not None):
        say("No limit is broken under AC.", "green")


def _print_islands(instance: Instance, check: AcCheck) -> None:
    tied = f", {check.islands_with_ties:,} with a closed tie" * bool(check.islands_with_ties)
    say(f"\nAC power flow of {check.islands:,} distinct island{'s' * (check.islands != 1)}{tied}", "bold")
    if check.max_voltage_error_at:
        say(f"Voltage error  at most {check.max_voltage_error:.2g} pu ({check.max_voltage_error_at})")
        most = f"{_power(instance, check.max_losses)}, and {percent(check.max_loss_share)} of the load"
        say(f"Losses         at most {most}, in one island")
        if instance.base_mva and instance.period_hours:
            energy = _power(instance, check.expected_losses * instance.period_hours, "kWh")
            say(f"               {energy} expected, in all islands")


def _print_grid(grid: GridCheck) -> None:
    say(
        f"\nAC power flow of the grid through ties, in {grid.states:,} state{'s' * (grid.states != 1)}",
        "bold",
    )
    say(f"With the substation at {grid.substation_voltage:g} pu (--grid-voltage), and without regulators.")
    if grid.intact_lowest_voltage is None:
        say("Even the intact feeder has no solution that way, so no limit is judged on the grid.", "yellow")
    else:
        say(f"Intact feeder  at least {grid.intact_lowest_voltage:.4f} pu")
    if grid.lowest_voltage is not None:
        say(f"Through ties   at least {grid.lowest_voltage:.4f} pu ({grid.lowest_voltage_at})")
    if grid.max_drop is not None:
        drop = f"at most {grid.max_drop:.4f} pu ({grid.max_drop_at})" if grid.max_drop > 0 else "none"
        say(f"Added drop     {drop}")
    if grid.unsolved:
        say(f"No solution    in {grid.unsolved:,} of them")


def _print_limits(instance: Instance, limits: tuple[HiddenLimit, ...]) -> None:
    say(f"\nLimits that the model hid: {len(limits):,}", "yellow")
    by_check = groupby(limits, key=lambda limit: limit.check)
    rows = [_limit_row(instance, limit) for _, group in by_check for limit in islice(group, _LIMITS_SHOWN)]
    console().print(table(["Check", "Where", "Under AC", "Limit", "Worst in", "Scenarios"], rows, (2, 3, 5)))
    if len(limits) > len(rows):
        say("and milder ones; --json lists them all")


def _limit_row(instance: Instance, limit: HiddenLimit) -> list[str]:
    if limit.value is None or limit.limit is None:
        values = ["no solution", "-"]
    elif limit.check.endswith("voltage"):
        values = [f"{value:.5f} pu" for value in (limit.value, limit.limit)]
    else:
        unit = "kvar" if limit.check == "der-reactive" else "kW"
        values = [_power(instance, value, unit) for value in (limit.value, limit.limit)]
    return [
        limit.check,
        limit.element,
        *values,
        f"{limit.scenario}, period {limit.period}",
        str(limit.scenarios),
    ]
