"""Plans and validates; on a conflict, changes the problem and plans again."""

from __future__ import annotations

from typing import Any, Protocol

from unified_planning.engines.results import LogLevel, LogMessage
from unified_planning.engines.results import PlanGenerationResultStatus as Status
from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.plans import Plan, PlanKind

from up_stnu.clock import Clock
from up_stnu.plans.checking.endings import Conflicted, Controllable, Validation
from up_stnu.plans.conflicts.conflict import Conflict, conflict_of
from up_stnu.plans.conflicts.summary import account_of
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.params.options import Options
from up_stnu.plans.planning.planner_call import Streams, call_planner
from up_stnu.plans.planning.replanning import Replanning
from up_stnu.plans.planning.rescheduling import Rescheduling

MOST_ROUNDS = 20
_NO_PLAN = (Status.UNSOLVABLE_PROVEN, Status.UNSOLVABLE_INCOMPLETELY)


class Tactics(Protocol):
    """What to ask of the planner next."""

    plan_kind: PlanKind

    def variant(self) -> Any:
        """The problem to solve. It is a copy even at first: planners write to what they get."""

    def validate(self, plan: Any, options: Options) -> Validation:
        """The variant's plan, on the user's problem."""

    def learn(self, validation: Conflicted, conflict: Conflict) -> bool:
        """Whether the conflict leads to a variant that has not been tried."""


def search(
    planner: Any, problem: Any, options: Options, heuristic: Any, stream: Streams, clock: Clock, log: list[LogMessage]
) -> tuple[Status, Plan | None]:
    """A controllable plan, if one is found. Each round adds to `log`."""
    tactics: Tactics
    if isinstance(problem, SchedulingProblem):
        tactics = Rescheduling(problem, options, planner.supported_kind())
    else:
        tactics = Replanning(problem, options, planner.supported_kind())
    for number in range(1, MOST_ROUNDS + 1):
        status, plan = call_planner(planner, tactics.variant(), heuristic, stream, clock, log)
        if plan is None:
            log.append(LogMessage(LogLevel.INFO, f"round {number}: {planner.name} gave {status.name}"))
            # A pinned problem without a plan proves nothing about the user's.
            return Status.UNSOLVABLE_INCOMPLETELY if status in _NO_PLAN else status, None
        if plan.kind != tactics.plan_kind:
            raise Unsupported(f"the planner's kind of plan ({plan.kind.name})")
        validation = tactics.validate(plan, Options.checked({**options.given, "timeout": clock.remaining()}))
        conflict = conflict_of(validation)
        log.append(LogMessage(LogLevel.INFO, f"round {number}: {account_of(validation, conflict)}"))
        if isinstance(validation, Controllable):
            return Status.SOLVED_SATISFICING, validation.request.plan
        clock.check()
        if not isinstance(validation, Conflicted) or conflict is None or not tactics.learn(validation, conflict):
            break
    log.append(LogMessage(LogLevel.INFO, "no further pin is left to try; a controllable plan may still exist"))
    return Status.UNSOLVABLE_INCOMPLETELY, None
