"""Plans, schedules and dispatch, and the result that carries them."""

from dnres.result.plan import (
    DerOutput,
    Dispatch,
    Outcome,
    Plan,
    Repair,
    Schedule,
    dark_plan,
    dark_schedule,
    make_schedule,
)
from dnres.result.schema import (
    Result,
    TracePoint,
    is_proven,
    load_result,
    make_result,
    relative_gap,
    solved_instance,
)

__all__ = [
    "DerOutput",
    "Dispatch",
    "Outcome",
    "Plan",
    "Repair",
    "Result",
    "Schedule",
    "TracePoint",
    "dark_plan",
    "dark_schedule",
    "is_proven",
    "load_result",
    "make_result",
    "make_schedule",
    "relative_gap",
    "solved_instance",
]
