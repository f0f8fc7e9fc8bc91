"""Timed plans."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import TypeVar

from unified_planning.environment import Environment
from unified_planning.model import (
    Action,
    DurativeAction,
    FNode,
    InstantaneousAction,
    Problem,
    TimeInterval,
    Timing,
)
from unified_planning.plans import ActionInstance, TimeTriggeredPlan

from up_stnu.errors import InputError, suggestion
from up_stnu.exact import exact
from up_stnu.plans.inputs.autonomous import require_independence
from up_stnu.plans.model.expressions import GroundName, show_name
from up_stnu.plans.model.extensions import Constraint, Operator, constraints
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.model.records import record
from up_stnu.plans.model.script import Script
from up_stnu.plans.model.steps import END, START, Events, Interval, Step, When, ground_name, when_of

_Item = TypeVar("_Item")


def timed_script(problem: Problem, plan: TimeTriggeredPlan) -> Script:
    """The steps keep the plan's own order. A step that does not belong to `problem` is an error."""
    timed_goals = _by_interval(problem.timed_goals)
    late = [goal for interval, goal in timed_goals if interval.begin.from_end]
    timed_goals = [(interval, goal) for interval, goal in timed_goals if not interval.begin.from_end]
    invariants, others = [], []
    for constraint in constraints(problem):
        if constraint.operator is Operator.ALWAYS:
            invariants.append(_for_all(constraint))
        elif constraint.operator in (Operator.HOLD_DURING, Operator.HOLD_AFTER):
            first, *last = (When(False, time) for time in constraint.times)
            timed_goals.append((Interval(first, last[0] if last else END, True, True), _for_all(constraint)))
        else:
            others.append(constraint)
    world, write = Events((), timed_goals, _by_time(problem.timed_effects)), partial(_timed_plan, plan.environment)
    goals = [*problem.goals, *late]
    script = Script(problem, _steps(problem, plan), world, goals, invariants, write, constraints=others)
    require_independence(problem, script)
    return script


def _for_all(constraint: Constraint) -> FNode:
    (condition,), variables = constraint.conditions, constraint.variables
    return condition.environment.expression_manager.Forall(condition, *variables) if variables else condition


def _timed_plan(environment: Environment, steps: Sequence[Step]) -> TimeTriggeredPlan:
    return TimeTriggeredPlan([(step.start, step.instance, step.duration) for step in steps], environment)


def _steps(problem: Problem, plan: TimeTriggeredPlan) -> list[Step]:
    actions = {action.name: action for action in problem.actions}
    objects = {thing.name for thing in problem.all_objects}
    known: dict[int, Events] = {}  # by identity, since an action's hash is slow
    steps = []
    for start, instance, duration in plan.timed_actions:
        action = instance.action
        if (events := known.get(id(action))) is None:
            events = known[id(action)] = _events(_own(action, actions))
        name = _name(instance, objects)
        if events.duration:
            if duration is None:
                raise InputError(f"the plan gives {show_name(name)} no duration")
            duration = exact(duration, "a duration in the plan")
        elif duration:
            raise InputError(f"the plan gives a duration to {show_name(name)}, which is instantaneous")
        else:
            duration = None
        steps.append(record(Step, (instance, events, name, exact(start, "a start time in the plan"), duration, None)))
    return steps


def _name(instance: ActionInstance, objects: set[str]) -> GroundName:
    name = ground_name(instance)
    for argument in name[1]:
        if isinstance(argument, str) and argument not in objects:
            raise foreign("plan", "object", argument, objects)
    return name


def _events(action: Action) -> Events:
    if type(action) not in (DurativeAction, InstantaneousAction) and hasattr(action, "motion_constraints"):
        raise Unsupported("motion constraints (TAMP)")
    if isinstance(action, DurativeAction):
        ends = [end for when in (*action.conditions, *action.continuous_effects) for end in (when.lower, when.upper)]
        if any(timing.is_global() for timing in (*ends, *action.effects, *action.simulated_effects)):
            raise Unsupported(f"global timings inside an action (EXTERNAL_CONDITIONS_AND_EFFECTS), in {action.name}")
        simulations = [(when_of(timing), simulation) for timing, simulation in action.simulated_effects.items()]
        parts = _by_interval(action.conditions), _by_time(action.effects), simulations
        return Events(action.parameters, *parts, action.duration, _by_interval(action.continuous_effects))
    assert isinstance(action, InstantaneousAction)
    conditions = [(Interval(START, START), condition) for condition in action.preconditions]
    simulated = [(START, action.simulated_effect)] if action.simulated_effect else []
    return Events(action.parameters, conditions, [(START, effect) for effect in action.effects], simulated)


def _by_time(table: Mapping[Timing, Sequence[_Item]]) -> list[tuple[When, _Item]]:
    return [(when_of(timing), item) for timing, items in table.items() for item in items]


def _by_interval(table: Mapping[TimeInterval, Sequence[_Item]]) -> list[tuple[Interval, _Item]]:
    intervals = (Interval(when_of(i.lower), when_of(i.upper), i.is_left_open(), i.is_right_open()) for i in table)
    return [(interval, item) for interval, items in zip(intervals, table.values(), strict=True) for item in items]


def _own(action: Action, actions: dict[str, Action]) -> Action:
    own = actions.get(action.name)
    if own is None:
        raise foreign("plan", "action", action.name, actions)
    if own is not action and own != action:
        raise InputError(f"the plan is for another problem: its action '{action.name}' differs from the problem's")
    return own


def foreign(plan: str, kind: str, name: str, known: Collection[str]) -> InputError:
    return InputError(f"the {plan} is for another problem: the problem has no {kind} '{name}'{suggestion(name, known)}")
