"""A planner's result in a form that can leave its process."""

from __future__ import annotations

from fractions import Fraction
from typing import Any, NamedTuple

from unified_planning.engines.results import LogMessage, PlanGenerationResult
from unified_planning.engines.results import PlanGenerationResultStatus as Status
from unified_planning.model import Timepoint
from unified_planning.plans import ActionInstance, Plan, Schedule, TimeTriggeredPlan

from up_stnu.plans.model.expressions import GroundName, Value
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.model.fluents import constant_of, value_of
from up_stnu.plans.model.steps import ground_name


class _Timed(NamedTuple):
    steps: list[tuple[Fraction, GroundName, Fraction | None]]

    def plan(self, problem: Any) -> Plan:
        objects: dict[Value, Any] = {thing.name: thing for thing in problem.all_objects}
        timed = [
            (start, ActionInstance(problem.action(name), [objects.get(value, value) for value in values]), duration)
            for start, (name, values), duration in self.steps
        ]
        return TimeTriggeredPlan(timed, problem.environment)


class _Scheduled(NamedTuple):
    activities: list[str]
    values: dict[Timepoint | str, Value]

    def plan(self, problem: Any) -> Plan:
        activities = {activity.name: activity for activity in problem.activities}
        variables = {_key(variable): variable for variable, _ in problem.all_variables()}
        values: dict[Any, Any] = {variables[key]: constant_of(problem, value) for key, value in self.values.items()}
        return Schedule([activities[name] for name in self.activities], values, problem.environment)


def _key(variable: Any) -> Timepoint | str:
    return variable if isinstance(variable, Timepoint) else variable.name


class Answer(NamedTuple):
    """All goes by name, because a pickled plan would bring its own environment."""

    status: Status
    named: _Timed | _Scheduled | None
    messages: list[LogMessage]

    @classmethod
    def of(cls, result: PlanGenerationResult) -> Answer:
        plan = result.plan
        named: _Timed | _Scheduled | None = None
        if isinstance(plan, TimeTriggeredPlan):
            named = _Timed([(start, ground_name(instance), lasts) for start, instance, lasts in plan.timed_actions])
        elif isinstance(plan, Schedule):
            values = {_key(variable): value_of(value) for variable, value in plan.assignment.items()}
            named = _Scheduled([activity.name for activity in plan.activities], values)
        elif plan is not None:
            raise Unsupported(f"the planner's kind of plan ({plan.kind.name})")
        return cls(result.status, named, result.log_messages or [])

    def plan(self, problem: Any) -> Plan | None:
        return self.named.plan(problem) if self.named else None
