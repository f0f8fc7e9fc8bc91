"""A plan's steps as plain data, and the points in time that they give the network."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from unified_planning.model import DurationInterval, Effect, FNode, Parameter, SimulatedEffect, Timing
from unified_planning.model.scheduling import Activity
from unified_planning.plans import ActionInstance

from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import GroundName, Value, show_name
from up_stnu.plans.model.fluents import value_of
from up_stnu.plans.model.nodes import ENDS, content_of, fluent_names, parts_of_timing
from up_stnu.plans.model.records import record

Instance: TypeAlias = ActionInstance | Activity
"""What the user knows a step as."""

ORIGIN = 0
"""Points are numbered: the origin, then a start and an end for each step."""


class When(NamedTuple):
    from_end: bool
    delay: Exact


START, END = When(False, 0), When(True, 0)


def when_of(timing: Timing) -> When:
    _, kind, delay = parts_of_timing(timing)
    return record(When, (kind in ENDS, delay))


class Interval(NamedTuple):
    begin: When
    end: When
    is_left_open: bool = False
    is_right_open: bool = False


@dataclass(frozen=True, eq=False)
class Events:
    """What an action needs and does, by when, before its parameters have values. The problem's timed effects and goals
    take the same form."""

    parameters: Sequence[Parameter]
    conditions: Sequence[tuple[Interval, FNode]]
    effects: Sequence[tuple[When, Effect]]
    simulations: Sequence[tuple[When, SimulatedEffect]] = ()
    duration: DurationInterval | None = None
    flows: Sequence[tuple[Interval, Effect]] = ()  # the continuous effects

    def read(self) -> set[str]:
        """The names of the fluents that its conditions, effects and duration can read."""
        nodes = [node for _, node in self.conditions]
        for _, effect in (*self.effects, *self.flows):
            nodes += (effect.value, effect.condition, *effect.fluent.args)
        return fluent_names([*nodes, self.duration.lower, self.duration.upper] if self.duration else nodes)

    def written(self) -> set[str]:
        """The names of the fluents that can change."""
        targets = [effect.fluent for _, effect in (*self.effects, *self.flows)]
        targets += (target for _, simulation in self.simulations for target in simulation.fluents)
        return {content_of(target)[2].name for target in targets}


class Step(NamedTuple):
    instance: Instance
    events: Events
    name: GroundName
    start: Fraction
    duration: Fraction | None  # None for an instantaneous action
    bounds: tuple[Value, Value] | None = None  # of its duration, if it shares `events` with steps that have others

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


def step_of(point: int) -> int:
    """The step that a start or an end belongs to."""
    return (point - 1) // 2


def step_at(point: int) -> int | None:
    """Like `step_of`, for a point that may be the origin."""
    return None if point == ORIGIN else (point - 1) // 2


def is_end(point: int) -> bool:
    return point != ORIGIN and point % 2 == 0


def identity(instance: Instance) -> ActionInstance | str:
    """A key for it. An activity's own hash is slow, and changes when the activity does."""
    return instance.name if isinstance(instance, Activity) else instance


def ground_name(instance: ActionInstance) -> GroundName:
    return instance.action.name, tuple(map(value_of, instance.actual_parameters))
