"""Plans and validates; on a conflict, changes the problem and plans again. Schedules are searched for likewise."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from unified_planning.engines import PDDLPlanner
from unified_planning.engines.results import LogLevel, LogMessage
from unified_planning.engines.results import PlanGenerationResultStatus as Status
from unified_planning.model import Action
from unified_planning.model.htn import Method
from unified_planning.model.scheduling import Activity, SchedulingProblem
from unified_planning.plans import Plan, Schedule

from up_stnu.clock import Clock
from up_stnu.plans.checking.endings import Translated, Unjudged, Validation, confidence_of
from up_stnu.plans.conflicts.conflict import Conflict, conflict_of
from up_stnu.plans.conflicts.summary import account_of
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.params.options import Options
from up_stnu.plans.planning.copying import copied
from up_stnu.plans.planning.markers import remove_markers
from up_stnu.plans.planning.nogoods import nogood_for
from up_stnu.plans.planning.pinning import LONGEST, SHORTEST, Pinning, Variant, actions_of
from up_stnu.plans.planning.planner_call import PlannerCalls
from up_stnu.plans.planning.scaling import in_whole_numbers, scaled_back
from up_stnu.plans.planning.unpinning import validate_unpinned
from up_stnu.plans.replay.diagnosis import ROUNDING

MOST_ROUNDS = 20
_SHARE = 0.75  # of the time left, for a round that is not the last hope: a planner may search for ever
_NO_PLAN = (Status.UNSOLVABLE_PROVEN, Status.UNSOLVABLE_INCOMPLETELY)


class Replanning:
    """Depth first over variants of the problem. Each round adds to `log`."""

    def __init__(self, calls: PlannerCalls, problem: Any, options: Options, clock: Clock, log: list[LogMessage]):
        self._calls, self._problem, self._clock, self._log = calls, problem, clock, log
        self._options, self._pinning = options.for_problem(problem)[0], Pinning(problem, options)
        self._supported, self._reads_pddl = calls.planner.supported_kind(), isinstance(calls.planner, PDDLPlanner)
        self._epsilon = options.epsilon or problem.epsilon

    def run(self) -> tuple[Status, Plan | None]:
        waiting = [Variant({})]
        tried: list[Variant] = []
        while waiting and len(tried) < MOST_ROUNDS:
            tried.append(variant := waiting.pop(0))
            left = self._clock.remaining()
            status, plan = self._solve(variant, Clock(left * _SHARE) if left and waiting else self._clock)
            if plan is None:
                self._note(f"round {len(tried)}: {self._calls.planner.name} gave {status.name}")
                if not waiting and status not in _NO_PLAN:  # no plan for a variant proves nothing about the problem
                    return status, None
            else:
                retime = max(self._options.retime, ROUNDING, self._epsilon or 0)
                options = Options.checked({**self._options.given, "timeout": self._clock.remaining(), "retime": retime})
                validation = validate_unpinned(self._problem, plan, variant.pins, options)
                self._note(f"round {len(tried)}: {account_of(validation, conflict := conflict_of(validation))}")
                if confidence_of(validation):
                    return Status.SOLVED_SATISFICING, validation.request.plan
                self._clock.check()
                if isinstance(validation, Unjudged):
                    return Status.UNSUPPORTED_PROBLEM, None
                ideas = [*self._ideas(variant, validation, conflict, len(tried) == 1), *waiting]
                waiting = [idea for n, idea in enumerate(ideas) if idea not in tried and idea not in ideas[:n]]
            self._clock.check()
        self._note("no further pin is left to try; a controllable plan may still exist")
        return Status.UNSOLVABLE_INCOMPLETELY, None

    def _ideas(
        self, last: Variant, validation: Validation, conflict: Conflict | None, first: bool
    ) -> Iterator[Variant]:
        """What to try next, the most promising first."""
        scheduling = isinstance(self._problem, SchedulingProblem)
        if scheduling or self._reads_pddl or self._supported.has_timed_effects():  # up-lpg does not declare those
            variant = last._replace(deadline=self._options.deadline)
        else:
            variant = last
        likely = variant._replace(pins=self._pinning.likely(validation) | last.pins)
        if first or (scheduling and likely != last):
            yield likely
        if conflict is None or not isinstance(validation, Translated):
            return
        if not scheduling:
            for extremes in ((SHORTEST, LONGEST), (LONGEST, SHORTEST)):
                yield variant._replace(pins=last.pins | self._pinning.blamed(validation, conflict, extremes))
        # A controllable schedule can be executed with all durations at their longest, so those pins lose none.
        elif likely == last and (nogood := nogood_for(validation, conflict, self._supported)):
            yield last if nogood in last.nogoods else last._replace(nogoods=(*last.nogoods, nogood))

    def _solve(self, variant: Variant, clock: Clock) -> tuple[Status, Plan | None]:
        """The plan is in the user's unit of time, and over the user's own actions."""
        posed = variant.applied_to(self._problem, self._supported.has_duration_inequalities())
        remove_markers(posed)
        # A PDDL planner cannot be told an epsilon, and the framework would throw away a plan that we can retime.
        posed.epsilon = None if self._reads_pddl else self._epsilon
        if posed.discrete_time or not self._supported.has_real_type_durations():
            posed, scale = in_whole_numbers(posed, self._clock)
        else:
            posed, scale = copied(posed), 1  # a metric finds an action's cost by its hash, which has changed
        status, plan, messages = self._calls.solve(posed, clock)
        self._log += messages
        if status is Status.INTERNAL_ERROR and self._calls.params:
            self._note(f"the planner was handed the params {', '.join(self._calls.params)}", LogLevel.ERROR)
        if status is Status.INTERNAL_ERROR and (beyond := posed.kind.features - self._supported.features):
            self._note(f"{self._calls.planner.name} does not support {', '.join(sorted(beyond))}", LogLevel.ERROR)
            return Status.UNSUPPORTED_PROBLEM, None
        return status, None if plan is None else self._over_own_actions(scaled_back(plan, scale))

    def _over_own_actions(self, plan: Plan) -> Plan:
        problem, actions = self._problem, actions_of(self._problem)
        if isinstance(plan, Schedule) and (unset := [v for v in problem.base_variables if v not in plan.assignment]):
            raise Unsupported(f"a scheduler that leaves the variable '{unset[0].name}' without a value")

        def own(part: Any) -> Any:
            if isinstance(part, Action | Activity):
                return actions[part.name]
            return problem.method(part.name) if isinstance(part, Method) else part

        return copied(plan, own)

    def _note(self, message: str, level: LogLevel = LogLevel.INFO) -> None:
        self._log.append(LogMessage(level, message))
