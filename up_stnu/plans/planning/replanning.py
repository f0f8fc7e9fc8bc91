"""The search for a plan: each blamed action is pinned at the bound that the conflict used."""

from __future__ import annotations

from fractions import Fraction

from unified_planning.model import Problem, ProblemKind
from unified_planning.plans import PlanKind, TimeTriggeredPlan

from up_stnu.plans.checking.endings import Conflicted, Late, Validation
from up_stnu.plans.conflicts.conflict import Conflict
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import Uncertainty
from up_stnu.plans.planning.pinning import LONGEST, SHORTEST, Pin, over_actions_of, pinned_problem, validate_unpinned


class Replanning:
    plan_kind = PlanKind.TIME_TRIGGERED_PLAN

    def __init__(self, problem: Problem, options: Options, supported: ProblemKind) -> None:
        self._problem, self._options, self._supported = problem, options, supported
        self._uncertainty = Uncertainty(options.specs, problem, ())
        self._tried: list[tuple[dict[str, Pin], Fraction | None]] = [({}, None)]  # pins and a deadline

    def variant(self) -> Problem:
        return pinned_problem(self._problem, *self._tried[-1])

    def validate(self, plan: TimeTriggeredPlan, options: Options) -> Validation:
        return validate_unpinned(self._problem, over_actions_of(self._problem, plan), self._tried[-1][0], options)

    def learn(self, validation: Conflicted, conflict: Conflict) -> bool:
        pins, deadline = self._tried[-1]
        if isinstance(validation, Late) and self._supported.has_timed_effects():
            deadline = self._options.deadline
        for order in ((SHORTEST, LONGEST), (LONGEST, SHORTEST)):
            idea = pins | self._pins(validation, conflict, order), deadline
            if idea not in self._tried:
                self._tried.append(idea)
                return True
        return False

    def _pins(self, validation: Conflicted, conflict: Conflict, extremes: tuple[str, str]) -> dict[str, Pin]:
        """Where a conflict uses both bounds of an action, the later of `extremes` wins."""
        pairs = zip(validation.steps, validation.translation.durations, strict=True)
        steps = {step.instance: (step, duration) for step, duration in pairs}
        return {
            steps[instance][0].name[0]: Pin(extreme, self._uncertainty.range_of(*steps[instance]))
            for extreme in extremes
            for link in conflict.steps
            if link.kind == extreme
            for instance in link.actions
        }
