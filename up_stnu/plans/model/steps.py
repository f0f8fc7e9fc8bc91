"""A plan's steps as plain data, and the points in time that they give the network."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from unified_planning.model import Action, DurativeAction, Problem
from unified_planning.plans import ActionInstance, TimeTriggeredPlan

from up_stnu.errors import InputError, suggestion
from up_stnu.exact import exact
from up_stnu.plans.model.expressions import GroundName, show_name
from up_stnu.plans.model.fluents import value_of

ORIGIN = 0
"""Points are numbered: the origin, then a start and an end for each step."""


class Step(NamedTuple):
    instance: ActionInstance
    name: GroundName
    start: Fraction
    duration: Fraction | None  # None for an instantaneous action

    def __str__(self) -> str:
        return show_name(self.name)


class Moment(NamedTuple):
    """When an event happens: `offset` after a point, which is at `time` in the plan as written. Both are in ticks."""

    time: int
    point: int
    offset: int


def start_point(step: int) -> int:
    return 2 * step + 1


def end_point(step: int) -> int:
    return 2 * step + 2


def step_at(point: int) -> int | None:
    return None if point == ORIGIN else (point - 1) // 2


def is_end(point: int) -> bool:
    return point != ORIGIN and point % 2 == 0


def ground_name(instance: ActionInstance) -> GroundName:
    return instance.action.name, tuple(map(value_of, instance.actual_parameters))


def steps_of(problem: Problem, plan: TimeTriggeredPlan) -> list[Step]:
    """The plan's steps, in its own order. A step that does not belong to `problem` is an error."""
    actions = {action.name: action for action in problem.actions}
    objects = {thing.name for thing in problem.all_objects}
    checked: set[int] = set()
    steps = []
    for start, instance, duration in plan.timed_actions:
        name = ground_name(instance)
        if id(instance.action) not in checked:
            _require_own(instance.action, actions)
            checked.add(id(instance.action))
        for argument in name[1]:
            if isinstance(argument, str) and argument not in objects:
                raise _foreign(f"the problem has no object '{argument}'{suggestion(argument, objects)}")
        if isinstance(instance.action, DurativeAction):
            if duration is None:
                raise InputError(f"the plan gives {show_name(name)} no duration")
            duration = exact(duration, "a duration in the plan")
        elif duration:
            raise InputError(f"the plan gives a duration to {show_name(name)}, which is instantaneous")
        else:
            duration = None
        steps.append(Step(instance, name, exact(start, "a start time in the plan"), duration))
    return steps


def _require_own(action: Action, actions: dict[str, Action]) -> None:
    own = actions.get(action.name)
    if own is None:
        raise _foreign(f"the problem has no action '{action.name}'{suggestion(action.name, actions)}")
    if own is not action and own != action:
        raise _foreign(f"its action '{action.name}' differs from the problem's")


def _foreign(cause: str) -> InputError:
    return InputError(f"the plan is for another problem: {cause}")
