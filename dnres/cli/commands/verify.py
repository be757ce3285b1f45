"""`dnres verify`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dnres.cli import arguments as shared
from dnres.cli.terminal import amount, console, percent, say, table

if TYPE_CHECKING:
    from dnres.checker import Verification
    from dnres.checker.ac import AcCheck, HiddenLimit
    from dnres.instance import Instance

POSITION = 20
_VIOLATIONS_SHOWN = 100
_LIMITS_SHOWN = 30
_SLOW_FROM_LINES = 1000


def register(app: typer.Typer) -> None:
    app.command("verify", rich_help_panel="Check")(verify_command)


def verify_command(
    instance: shared.InstanceArgument,
    result: Annotated[
        Path,
        typer.Argument(
            metavar="RESULT", help="A result, a short answer, or a solution of an exported model."
        ),
    ],
    ac: Annotated[
        bool, typer.Option("--ac", help="Also re-solve each island with pandapower's AC power flow.")
    ] = False,
    ac_strict: Annotated[
        bool, typer.Option("--ac-strict", help="As --ac, and exit with 1 if a limit is broken under AC.")
    ] = False,
    as_json: shared.JsonOption = False,
) -> None:
    """Check a result's feasibility and cost, not its optimality."""
    from dnres.checker import SCOPE, VerificationError, verify
    from dnres.export import read_answer
    from dnres.instance import load

    problem = load(instance)
    try:
        answer = read_answer(problem, result)
        verification = verify(problem, answer)
    except VerificationError as error:  # Wrong in a way that no result can hold.
        answer, verification = error.result, error.verification
    ac_check = None
    if (ac or ac_strict) and verification.ok:
        from dnres.checker.ac import check_ac

        if len(problem.lines) > _SLOW_FROM_LINES:
            say("Solving every island under AC, which takes a while on a feeder of this size", stderr=True)
        ac_check = check_ac(problem, answer)
    if as_json:
        report: dict[str, Any] = {
            "ok": verification.ok,
            "objective": verification.objective,
            "violations": [violation._asdict() for violation in verification.violations],
            "scope": SCOPE,
            "sampled_scenarios": answer.options.scenarios,
            "notes": answer.notes if answer.method == "outside" else [],
        }
        if ac or ac_strict:
            report["ac"] = ac_check.to_dict() if ac_check else None
        typer.echo(json.dumps(report, indent=2))
    else:
        _print_verification(result, verification)
        if count := answer.options.scenarios:
            whose = ", not the instance's own" if problem.scenarios else ""
            say(f"The result is for {count} sampled scenarios (seed {answer.options.seed}){whose}.")
        for note in answer.notes if answer.method == "outside" else ():
            say(note)
        say(SCOPE)
        if ac_check:
            _print_ac_check(problem, ac_check)
    broken_under_ac = ac_check is not None and not ac_check.ok
    raise typer.Exit(1 if not verification.ok or (ac_strict and broken_under_ac) else 0)


def _print_verification(result: Path, verification: "Verification") -> None:
    if verification.ok:
        say(f"{result}: verified. The plan is feasible and costs {amount(verification.objective)}.", "green")
        return
    violations = verification.violations
    say(f"{result}: rejected, with {len(violations)} violation{'' if len(violations) == 1 else 's'}", "red")
    for violation in violations[:_VIOLATIONS_SHOWN]:
        say(f"  {violation}")
    if len(violations) > _VIOLATIONS_SHOWN:
        say("  and more; --json lists them all")


def _power(instance: "Instance", per_unit: float, unit: str = "kW") -> str:
    return (
        f"{amount(1000 * instance.base_mva * per_unit)} {unit}" if instance.base_mva else f"{per_unit:.5g} pu"
    )


def _print_ac_check(instance: "Instance", check: "AcCheck") -> None:
    if not check.islands:
        say("\nAC power flow: the plan serves no load, so there is no island to solve.")
        return
    say(f"\nAC power flow of {check.islands:,} distinct island{'' if check.islands == 1 else 's'}", "bold")
    if check.max_voltage_error_at:
        say(f"Voltage error  at most {check.max_voltage_error:.2g} pu ({check.max_voltage_error_at})")
        most = f"{_power(instance, check.max_losses)}, and {percent(check.max_loss_share)} of the load"
        say(f"Losses         at most {most}, in one island")
        if instance.base_mva and instance.period_hours:
            energy = _power(instance, check.expected_losses * instance.period_hours, "kWh")
            say(f"               {energy} expected, until the grid is back")
    if check.ok:
        say("No limit is broken under AC.", "green")
        return
    say(f"\nLimits that LinDistFlow hid: {len(check.hidden_limits):,}", "yellow")
    rows = [_limit_row(instance, limit) for limit in check.hidden_limits[:_LIMITS_SHOWN]]
    console().print(
        table(["Check", "Where", "Under AC", "Limit", "Worst in", "Scenarios"], rows, numeric=(2, 3, 5))
    )
    if len(check.hidden_limits) > _LIMITS_SHOWN:
        say("and more; --json lists them all")


def _limit_row(instance: "Instance", limit: "HiddenLimit") -> list[str]:
    if limit.value is None or limit.limit is None:
        values = ["no solution", "-"]
    elif limit.check == "voltage":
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
