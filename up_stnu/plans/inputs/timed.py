"""Timed plans."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from unified_planning.environment import Environment
from unified_planning.model import Action, DurativeAction, InstantaneousAction, Problem, StartTiming, TimePointInterval
from unified_planning.plans import TimeTriggeredPlan

from up_stnu.errors import InputError, suggestion
from up_stnu.exact import exact
from up_stnu.plans.inputs.support import state_invariants
from up_stnu.plans.model.expressions import show_name
from up_stnu.plans.model.script import Script
from up_stnu.plans.model.steps import Events, Step, ground_name


def timed_script(problem: Problem, plan: TimeTriggeredPlan) -> Script:
    """The steps keep the plan's own order. A step that does not belong to `problem` is an error."""
    timed_goals = {interval: goals for interval, goals in problem.timed_goals.items() if interval.lower.is_from_start()}
    late = [goal for interval, goals in problem.timed_goals.items() if interval.lower.is_from_end() for goal in goals]
    world, write = Events((), timed_goals, problem.timed_effects), partial(_timed_plan, plan.environment)
    return Script(problem, _steps(problem, plan), world, [*problem.goals, *late], state_invariants(problem), write)


def _timed_plan(environment: Environment, steps: Sequence[Step]) -> TimeTriggeredPlan:
    return TimeTriggeredPlan([(step.start, step.instance, step.duration) for step in steps], environment)


def _steps(problem: Problem, plan: TimeTriggeredPlan) -> list[Step]:
    actions = {action.name: action for action in problem.actions}
    objects = {thing.name for thing in problem.all_objects}
    known: dict[int, Events] = {}
    steps = []
    for start, instance, duration in plan.timed_actions:
        name, events = ground_name(instance), known.get(id(instance.action))
        if events is None:
            events = known[id(instance.action)] = _events(problem, _own(instance.action, actions))
        for argument in name[1]:
            if isinstance(argument, str) and argument not in objects:
                raise _foreign(f"the problem has no object '{argument}'{suggestion(argument, objects)}")
        if events.duration:
            if duration is None:
                raise InputError(f"the plan gives {show_name(name)} no duration")
            duration = exact(duration, "a duration in the plan")
        elif duration:
            raise InputError(f"the plan gives a duration to {show_name(name)}, which is instantaneous")
        else:
            duration = None
        steps.append(Step(instance, events, name, exact(start, "a start time in the plan"), duration))
    return steps


def _events(problem: Problem, action: Action) -> Events:
    metrics: Sequence[Any] = problem.quality_metrics
    costs = [metric.get_action_cost(action) for metric in metrics if metric.is_minimize_action_costs()]
    if isinstance(action, DurativeAction):
        parts = action.conditions, action.effects, action.simulated_effects
        return Events(action.parameters, *parts, action.duration, costs)
    assert isinstance(action, InstantaneousAction)
    now = StartTiming()
    conditions = {TimePointInterval(now): action.preconditions}
    simulated = {now: action.simulated_effect} if action.simulated_effect else {}
    return Events(action.parameters, conditions, {now: action.effects}, simulated, None, costs)


def _own(action: Action, actions: dict[str, Action]) -> Action:
    own = actions.get(action.name)
    if own is None:
        raise _foreign(f"the problem has no action '{action.name}'{suggestion(action.name, actions)}")
    if own is not action and own != action:
        raise _foreign(f"its action '{action.name}' differs from the problem's")
    return own


def _foreign(cause: str) -> InputError:
    return InputError(f"the plan is for another problem: {cause}")
