"""What the terminal, the page and the work orders all say of a plan."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any

from dnres.errors import some, told_apart
from dnres.instance import Instance
from dnres.report.plan.case import Case, periods_to_restore
from dnres.report.plan.cautions import Strain, damage_share, tie_strain
from dnres.report.plan.summary import PlanSummary
from dnres.report.plan.units import counted, number, percent
from dnres.report.plan.worth import FRESH, Worth

RESTORED = (0.5, 0.9, 0.99)
_SAG = "The plan leans on ties that take the voltage out of range"

Time = Callable[[int], float]
"""At which a period begins."""
Spell = Callable[[float], str]
Facts = Iterator[tuple[str, str]]
"""Each with its label."""


def cost_parts(summary: PlanSummary, spell: Spell = number) -> str:
    rent = f" + DER rent {spell(summary.rent)}" if any(der.cost for der in summary.instance.ders) else ""
    lost = summary.instance.expected(summary.lost_load)
    added = (
        f" {'-' if cost < 0 else '+'} {name} {spell(abs(cost))}"
        for name, cost in summary.variant_costs.items()
    )
    return f"sites {spell(summary.site_cost)}{rent} + lost load {spell(lost)}{''.join(added)}"


def _scenario_cost(instance: Instance) -> str:
    return "cost of lost load and variants" if instance.variants else "lost load"


def variants(instance: Instance) -> str:
    """Each with the parameters that are set."""
    said = []
    for name, parameters in instance.to_dict().get("variants", {}).items():
        values = ", ".join(f"{key} {_parameter(value)}" for key, value in parameters.items())
        said.append(f"{name} ({values})" if values else name)
    return "; ".join(said)


def _parameter(value: object) -> str:
    if isinstance(value, list):
        return f"[{some(list(map(_parameter, value)), 8)}]"
    return f"{value:.9g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)[:60]


def risk_facts(summary: PlanSummary, spell: Spell = number) -> Facts:
    if risk := summary.instance.risk:
        tail, worst = summary.tail, f"{100 * (1 - risk.level):.6g}%"
        yield (
            "CVaR",
            f"{spell(tail.cvar)}, the mean {_scenario_cost(summary.instance)} of the worst {worst} of storms",
        )
        yield (
            "Value at risk",
            f"{spell(tail.value_at_risk)} at level {risk.level:g}; the worst costs {spell(tail.worst)}",
        )


def risk_mix(instance: Instance) -> str:
    weight = instance.risk.weight if instance.risk else 0.0
    return f"{_scenario_cost(instance)} counts as {1 - weight:.6g} x its mean + {weight:g} x its CVaR"


def worth_facts(worth: Worth | None, spell: Spell = number) -> Facts:
    if worth is None:
        return
    bracket = "" if worth.proven else " (not settled: from a proven bound to the best plan found)"
    if worth.proven or not worth.saving.low < 0 < worth.saving.high:
        yield "No generators", worth.without.text(spell) + bracket
    if worth.saving.high == 0:
        yield "Saving", "none"
    elif worth.saving.high < -1e-9 * worth.objective:
        yield "Saving", f"none: no generators at all would cost at least {spell(-worth.saving.high)} less"
    elif worth.saving.low < 0 and not worth.proven:
        yield (
            "Saving",
            f"at most {spell(worth.saving.high)} ({percent(worth.saving_share.high)}); none is proven",
        )
    else:
        yield "Saving", f"{worth.saving.text(spell)} ({worth.saving_share.text(percent)})"
    if worth.unavoidable_share and worth.avoidable_gap and worth.avoidable_gap.is_narrow:
        share, gap = worth.unavoidable_share.text(percent), worth.avoidable_gap.text(percent)
        share += " of the cost with no generators" + ", with this allocation" * worth.given
        yield "Unavoidable", f"{share}; on the rest, the gap is {gap}"


def restoration_facts(summary: PlanSummary, cases: Sequence[Case], time: Time | None = None) -> Facts:
    """When half, nine tenths and 99% of the demand stay supplied."""
    units, horizon = summary.units, summary.instance.horizon

    def when(period: int) -> str:
        if period == horizon:
            return "not within the horizon"
        at = time(period) if time else period * units.per_period
        return f"after {units.duration(at)}" if at else "at once"

    def text(periods: list[int]) -> str:
        pairs = groupby(zip(RESTORED, periods, strict=True), key=lambda pair: when(pair[1]))
        return "; ".join(f"{', '.join(f'{share:.0%}' for share, _ in run)} {time}" for time, run in pairs)

    periods = periods_to_restore(cases, RESTORED)
    worst = periods.max(axis=0).tolist()
    if len(cases) == 1 or (median := summary.quantiles(periods, [0.5])[0].astype(int).tolist()) == worst:
        yield "Restored", text(worst)
    else:
        yield "Restored", f"{text(median)}, in the median storm"
        yield "", f"{text(worst)}, at worst"


def fresh_facts(summary: PlanSummary) -> Facts:
    for note in summary.result.notes:
        if note.startswith(FRESH):
            yield FRESH.rstrip(": "), note.removeprefix(FRESH)


def other_notes(summary: PlanSummary) -> list[str]:
    return [note for note in summary.result.notes if not note.startswith(FRESH)]


def customers_out(summary: PlanSummary) -> str:
    uncounted = sum(load.customers is None for load in summary.loads)
    return (
        f"{number(summary.customers_out.max())} of {summary.customers:,} at the peak, and "
        f"{number(summary.customer_time_out)} {summary.units.customer_time}"
        + (f"; {counted(uncounted, 'load')} without a count" if uncounted else "")
    )


def grid_return(summary: PlanSummary) -> str:
    """A sentence."""
    instance, horizon = summary.instance, summary.instance.horizon
    units, length = summary.units, counted(horizon, "period")
    if instance.period_hours:
        length = f"{units.after(horizon)}, in {length} of {instance.period_hours:g} h"
    if not summary.grid_returns:
        return f"The grid is out for all {length}."
    periods = sorted({case.grid_period for case in summary.cases})
    within = [period for period in periods if period < horizon]
    when = " to ".join(dict.fromkeys(units.after(period) for period in (within[0], within[-1])))
    return f"The horizon is {length}, and the grid is back after {when}{', or later' * (periods != within)}."


def crew_counts(instance: Instance) -> str:
    changes = sorted((c.period, c.crews) for c in instance.crew_changes if c.period < instance.horizon)
    later = [f"{crews} from period {period}" for period, crews in changes]
    return counted(instance.crews, "repair crew") + (f" ({some(later, 3)})" if later else "")


def load_cut_off(summary: PlanSummary, case: Case) -> str:
    power, carried = number(summary.power_cut_off(case)), number(summary.power_carried(case))
    share = {"0": "none", power: "all"}.get(carried, f"{carried} {summary.units.power}")
    loads = counted(len(case.cut_off), "load")
    return f"{power} {summary.units.power} at {loads}, of which generators carry {share}"


def cut_off_warning(summary: PlanSummary) -> str | None:
    """The model restores everything at the horizon, which this plan may not have earned."""
    instance, said = summary.instance, []
    if cases := [case for case in summary.cases if case.cut_off]:
        worst = max(cases, key=summary.power_cut_off)
        amount = f"{load_cut_off(summary, worst)}, with {counted(len(worst.unrepaired), 'line')} still down"
        where = f" in {len(cases):,} of {len(summary.cases):,} scenarios. The most is in {worst.scenario.id}"
        where *= len(summary.cases) > 1
        said.append(f"The horizon ends with load still cut off from the grid{where}: {amount}.")
    stated = (instance.grid_return if s.grid_return is None else s.grid_return for s in instance.scenarios)
    if late := sum((period or 0) > instance.horizon for period in stated):
        said.append(f"In {counted(late, 'scenario')}, the grid itself is not back when the horizon ends.")
    if not said:
        return None
    if not summary.grid_returns:
        remedy = "Let the grid return within a longer horizon to count it."
    elif not late and not any(case.schedule.period_costs[-1] > 1e-9 for case in cases):
        return " ".join([*said, "Load on a generator costs nothing here, so the plan leaves those repairs."])
    elif summary.result.status == "optimal":
        remedy = "Lengthen the horizon to count it."
    else:
        remedy = "A longer solve may restore more, and a longer horizon counts the rest."
    return " ".join([*said, f"No cost is counted after period {instance.horizon - 1}.", remedy])


def tie_warnings(
    summary: PlanSummary, cases: Sequence[Case], time: Time | None = None, grid_voltage: float = 1.0
) -> Iterator[str]:
    units, (sag, overload, examined) = summary.units, tie_strain(cases, grid_voltage)

    def worst(strain: Strain[Any]) -> str:
        case, period, ties = strain.where
        when = units.duration(time(period) if time else period * units.per_period)
        closed = f"after {when}, with {some(ties, 4)} closed"
        if len(cases) == 1:
            return f". At worst, {closed}"
        among = (
            f"{len(cases):,} scenarios" if examined == len(cases) else f"the {examined:,} costliest scenarios"
        )
        return f", in {strain.scenarios:,} of {among}. At worst, in {case.scenario.id} {closed}"

    if sag:
        _, node, voltage, limit = sag.worst
        found = "load {} is at {} pu, past its limit of {}".format(node, *told_apart(voltage, limit, ".3f"))
        yield (
            f"{_SAG}{worst(sag)}, "
            f"{found if node else 'the AC power flow has no solution'}. The model has no voltage on the "
            "grid, so its cost is too low. Work orders keep such ties open."
        )
    if overload:
        added, line, normal = overload.worst
        flow, usual = (number(power * units.per_unit) for power in (normal + added, normal))
        yield (
            f"The plan leans on ties that take a line far past its normal load{worst(overload)}, "
            f"{line} carries {flow} {units.power}, against {usual} normally. Check its rating and protection."
        )


def mild_storm_warning(summary: PlanSummary) -> str | None:
    if (share := damage_share(summary)) is None:
        return None
    part = f"at most {percent(share + 0.0005)}" if share > 1e-6 else "none"
    return (
        f"The storm hardly matters here: its damage causes {part} of the cost of lost load. The rest is the "
        "grid's outage, beyond what the generators carry. Check the grid's return, the repair times"
        + (" and the ties." if summary.instance.ties else " and the crews.")
    )


def uncalibrated_warning(instance: Instance) -> str | None:
    # Format 1 has no storm record, so `dnres storm` says it in the description.
    if instance.storm.uncalibrated if instance.storm else "uncalibrated" in (instance.description or ""):
        return (
            "The damage is uncalibrated: it comes from a generic damage curve, not from a record. "
            "Set it with dnres storm --expected-failures N."
        )
    return None


def warnings(summary: PlanSummary) -> list[str]:
    ties = list(tie_warnings(summary, summary.cases))
    found = (
        uncalibrated_warning(summary.instance),
        cut_off_warning(summary),
        *ties,
        # Ties that could not carry the load hide the damage.
        None if any(text.startswith(_SAG) for text in ties) else mild_storm_warning(summary),
    )
    return [text for text in found if text]
