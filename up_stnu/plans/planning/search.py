"""Plans and validates; on a conflict, pins each blamed action at the bound that the conflict used, and replans."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from unified_planning.engines.results import LogLevel, LogMessage
from unified_planning.engines.results import PlanGenerationResultStatus as Status
from unified_planning.plans import Plan, TimeTriggeredPlan

from up_stnu.clock import Clock
from up_stnu.plans.checking.endings import Conflicted, Controllable, Late
from up_stnu.plans.conflicts.conflict import Conflict, conflict_of
from up_stnu.plans.conflicts.summary import report_of
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import Uncertainty
from up_stnu.plans.planning.pinning import LONGEST, SHORTEST, Pin, pinned_problem, validate_unpinned
from up_stnu.plans.planning.planner_call import Streams, call_planner

MOST_ROUNDS = 20
_NO_PLAN = (Status.UNSOLVABLE_PROVEN, Status.UNSOLVABLE_INCOMPLETELY)


def search(
    planner: Any, problem: Any, options: Options, heuristic: Any, stream: Streams, clock: Clock, log: list[LogMessage]
) -> tuple[Status, Plan | None]:
    """A controllable plan, if one is found. Each round adds to `log`."""
    uncertainty = Uncertainty(options.specs, problem, ())
    pins: dict[str, Pin] = {}
    deadline: Fraction | None = None
    tried: list[tuple[dict[str, Pin], Fraction | None]] = []
    while len(tried) < MOST_ROUNDS:
        tried.append((pins, deadline))
        variant = pinned_problem(problem, pins, deadline)  # a copy even at first: planners write to what they get
        status, plan = call_planner(planner, variant, heuristic, stream, clock, log)
        if plan is None:
            log.append(LogMessage(LogLevel.INFO, f"round {len(tried)}: {planner.name} gave {status.name}"))
            # A pinned problem without a plan proves nothing about the user's.
            return Status.UNSOLVABLE_INCOMPLETELY if status in _NO_PLAN else status, None
        if not isinstance(plan, TimeTriggeredPlan):
            raise Unsupported(f"the planner's kind of plan ({plan.kind.name})")
        timed = Options.checked({**options.given, "timeout": clock.remaining()})
        validation = validate_unpinned(problem, plan, pins, timed)
        conflict = conflict_of(validation)
        log.append(LogMessage(LogLevel.INFO, f"round {len(tried)}: {report_of(validation, conflict)}"))
        if isinstance(validation, Controllable):
            return Status.SOLVED_SATISFICING, validation.request.plan
        clock.check()
        if not isinstance(validation, Conflicted) or conflict is None:
            break
        if isinstance(validation, Late) and planner.supported_kind().has_timed_effects():
            deadline = options.deadline
        orders = (SHORTEST, LONGEST), (LONGEST, SHORTEST)
        ideas = (pins | _pins(validation, conflict, uncertainty, order) for order in orders)
        untried = next((idea for idea in ideas if (idea, deadline) not in tried), None)
        if untried is None:
            break
        pins = untried
    log.append(LogMessage(LogLevel.INFO, "no further pin is left to try; a controllable plan may still exist"))
    return Status.UNSOLVABLE_INCOMPLETELY, None


def _pins(
    validation: Conflicted, conflict: Conflict, uncertainty: Uncertainty, extremes: tuple[str, str]
) -> dict[str, Pin]:
    """Where a conflict uses both bounds of an action, the later of `extremes` wins."""
    steps = {step.instance: step for step in validation.steps}
    return {
        steps[instance].name[0]: Pin(extreme, uncertainty.spec_of(steps[instance]))
        for extreme in extremes
        for link in conflict.steps
        if link.kind == extreme
        for instance in link.actions
    }
