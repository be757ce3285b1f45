"""Solving and evaluating: options in, a verified result out."""

from __future__ import annotations

import dataclasses
import math
import os
import warnings
from bisect import bisect_left
from collections.abc import Mapping
from itertools import accumulate
from typing import TYPE_CHECKING, Any

from dnres.checker import Verification, VerificationError
from dnres.checker.result import refuted_bound, verify
from dnres.errors import Fault, InputError, InvalidDocumentError, suggest, the_variants
from dnres.instance import Instance, load
from dnres.instance.sampling import not_drawn
from dnres.instance.schema import id_text
from dnres.methods import Method, check_support, default_method, find_method, for_any_variant, is_built_in
from dnres.monitor import Monitor, ProgressCallback
from dnres.options import Options, parse_options
from dnres.recourse import make_recourse, with_default_recourse
from dnres.recourse.evaluation import evaluate_allocation, why_infeasible
from dnres.result import Outcome, Result, make_result, solved_instance
from dnres.solvers import check_solver_options

if TYPE_CHECKING:
    import linopy

DEFAULT_SCENARIOS = 20
_OWN_CLAIM = "The bound is the plug-in's own claim; `dnres bench` tests it against other methods."
_HEURISTICS = {
    "greedy": "The greedy schedule is a heuristic.",
    "order": "The repair orders are from a heuristic; their bounds are proven.",
}
_CUT_SHORT = "After the stop, scenarios got a quick repair order, and their DERs may idle."

Source = Instance | str | os.PathLike[str]


def solve(
    instance: Source,
    method: str | Method | None = None,
    *,
    on_progress: ProgressCallback | None = None,
    **options: Any,
) -> Result:
    """Choose an allocation, and verify the answer. `options` are the fields of `Options`.

    The method is by default `search`, or `extensive` for an instance with variants.
    At the time limit or on Ctrl-C, the result holds the best plan so far and `stopped` says why.
    """
    instance, settings = load(instance), parse_options(options)
    if method is None:
        result = solve(instance, default_method(instance), on_progress=on_progress, **options)
        return result.model_copy(update={"notes": (*default_method_note(instance), *result.notes)})
    monitor = Monitor(settings.time_limit, on_progress)
    with monitor.catching_interrupt():
        if isinstance(method, str):
            with monitor.building():
                run = find_method(method)
            result = _run(instance, method, run, settings, monitor)
            if result.bound is None or is_built_in(method):
                return result
            return result.model_copy(update={"notes": (*result.notes, _OWN_CLAIM)})
        return _run(instance, getattr(method, "__name__", "custom"), method, settings, monitor)


def evaluate(
    instance: Source,
    allocation: Mapping[str, str],
    *,
    on_progress: ProgressCallback | None = None,
    **options: Any,
) -> Result:
    """Schedule every scenario for a given allocation. Status and bound concern this allocation alone."""
    instance, settings = load(instance), parse_options(options)
    placed = checked_allocation(instance, allocation)

    @for_any_variant
    def fixed(instance: Instance, options: Options, monitor: Monitor) -> Outcome:
        recourse = make_recourse(instance, options, monitor)
        evaluation = evaluate_allocation(instance, recourse, placed)
        if (scenario := evaluation.infeasible_scenario) is not None:
            note = f"Infeasible in scenario {scenario!r}: {why_infeasible(instance)}."
            return Outcome(None, work=recourse.work, infeasible=True, notes=[note])
        notes = [_HEURISTICS[options.recourse]] if options.recourse in _HEURISTICS else []
        if notes and monitor.should_stop():  # The heuristics take the scenarios in turn.
            notes.append(_CUT_SHORT)
        return Outcome(evaluation.plan, evaluation.bound, recourse.work, notes=notes)

    monitor = Monitor(settings.time_limit, on_progress)
    with monitor.catching_interrupt():
        return _run(instance, "evaluate", fixed, settings, monitor)


def build_model(instance: Source, *, formulation: str = "textbook", fold_tail: bool = True) -> linopy.Model:
    """The extensive form as a linopy model, whose optimum is the instance's."""
    from dnres.model import build_model as build

    instance = load(instance)
    scenarios = solved_instance(instance, with_default_sample(instance, Options()))
    return build(scenarios, formulation=formulation, fold_tail=fold_tail)


def read_result(instance: Source, model: linopy.Model) -> Result:
    """The verified plan in a model that `build_model` made and linopy solved.

    It has no bound, since that of a changed model need not hold for the instance. Where the model's
    objective is not the plan's cost, a warning and a note say so.
    """
    from dnres.model import read_plan

    # At a time limit without a plan, HiGHS reports "ok", an infinite objective and zeros.
    if model.status != "ok" or not math.isfinite(model.objective.value or 0.0):
        state = model.termination_condition or "not solved yet"
        raise InputError(f"the model holds no solution ({state}); solve it with model.solve")
    values = {name: variable.solution for name, variable in model.variables.items()}

    @for_any_variant
    def as_solved(instance: Instance, options: Options, monitor: Monitor) -> Outcome:
        return Outcome(read_plan(instance, values))

    result = _run(load(instance), "outside", as_solved, Options(), Monitor())
    stated, cost = model.objective.value or 0.0, result.objective or 0.0
    if not math.isclose(stated, cost, rel_tol=1e-5, abs_tol=1e-5):
        note = (
            f"The model's objective is {stated:.9g}, but the plan costs {cost:.9g} in the instance, and the "
            "result states that. To have a cost of your own counted and verified, write it as a variant: "
            "see docs/guides/variants.md."
        )
        warnings.warn(note, stacklevel=2)
        result = result.model_copy(update={"notes": (*result.notes, note)})
    return result.model_copy(update={"solver": model.solver_name or "unknown"})


def default_method_note(instance: Instance) -> list[str]:
    note = f"The method is `extensive`, as `search` does not support {the_variants(instance.variants)}."
    return [note] if instance.variants else []


def with_default_sample(instance: Instance, options: Options) -> Options:
    """Ask for a sample where the instance has no scenarios of its own."""
    if instance.scenarios or options.scenarios:
        return options
    return options.model_copy(update={"scenarios": DEFAULT_SCENARIOS})


def _run(instance: Instance, name: str, method: Method, options: Options, monitor: Monitor) -> Result:
    check_support(instance, name, method)
    if options.solver_options:  # Also where the method needs no solver: a slip must not pass in silence.
        check_solver_options(options.solver, options.solver_options)
    options = with_default_recourse(instance, with_default_sample(instance, options))
    solved = solved_instance(instance, options)
    if options.time_limit is not None:
        monitor.reserve(_finishing_seconds(solved))
    outcome = method(solved, options, monitor)
    if options.scenarios:
        together = ", correlated by the storm" if instance.storm and instance.storm.tracks > 1 else ""
        note = f"Sampled {options.scenarios} scenarios from the failure probabilities{together}"
        note += f" (seed {options.seed})."
        outcome = dataclasses.replace(outcome, notes=[note, *not_drawn(instance), *outcome.notes])
    result = make_result(
        instance,
        outcome,
        name,
        options,
        seconds=monitor.elapsed,
        build_seconds=monitor.build_seconds,
        trace=monitor.trace,
    )
    out_of_time = result.status not in ("optimal", "infeasible") and monitor.should_stop()
    if result.has_plan or result.is_bound_alone:
        verification = verify(instance, result)
    else:
        verification = Verification(refuted_bound(instance, result), None)
    if not verification.ok:
        raise VerificationError(result, verification)
    stopped = "interrupt" if monitor.interrupted else "time_limit" if out_of_time else "finished"
    return result.model_copy(update={"stopped": stopped})


def _finishing_seconds(instance: Instance) -> float:
    """The time to assemble, verify, write and print a plan, with a margin of two for a slow machine."""
    offered = list(accumulate(instance.crews_by_period))
    works = (instance.repair_work(scenario) for scenario in instance.scenarios)
    busy = (min(bisect_left(offered, sum(work.values())), len(work)) for work in works)
    dispatches = sum(periods + 1 for periods in busy) if offered[-1] else len(instance.scenarios)
    size = 50 + len(instance.lines) + 2 * len(instance.loads)
    by_dispatch = dispatches * (4.5e-4 + 6e-8 * size)
    by_scenario = len(instance.scenarios) * (8e-6 * size + 2.4e-6 * instance.horizon)
    tie_warnings = min(by_dispatch, 1.5) if instance.ties else 0.0  # The summary caps their power flows.
    return 1e-4 * size + by_scenario + by_dispatch + tie_warnings


def checked_allocation(instance: Instance, allocation: Mapping[str, str]) -> dict[str, str]:
    placed = {id_text(der): id_text(node) for der, node in allocation.items()}
    ders, sites = [der.id for der in instance.ders], [site.node for site in instance.sites]
    faults = []
    for der, node in placed.items():
        if der not in ders:
            faults.append(Fault(f"{der}={node}", f"unknown DER {der!r}; the DERs are {', '.join(ders)}"))
        if node not in sites:
            faults.append(Fault(f"{der}={node}", f"node {node!r} is not a site{suggest(str(node), sites)}"))
    if len(placed) > instance.der_budget:
        faults.append(Fault("der_budget", f"{len(placed)} DERs exceed the budget of {instance.der_budget}"))
    if faults:
        raise InvalidDocumentError(f"allocation for {instance.name}", faults)
    return placed
