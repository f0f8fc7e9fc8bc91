"""A plan's steps as plain data, and the points in time that they give the network."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from unified_planning.model import DurationInterval, Effect, FNode, Parameter, SimulatedEffect, TimeInterval, Timing
from unified_planning.model.scheduling import Activity
from unified_planning.plans import ActionInstance

from up_stnu.errors import InputError, excerpt
from up_stnu.plans.model.expressions import GroundName, show_name
from up_stnu.plans.model.fluents import value_of

Instance: TypeAlias = ActionInstance | Activity
"""What the user knows a step as."""

ORIGIN = 0
"""Points are numbered: the origin, then a start and an end for each step."""


@dataclass(frozen=True, eq=False)
class Events:
    """What an action needs and does, by when, before its parameters have values. The problem's timed effects and goals
    take the same form."""

    parameters: Sequence[Parameter]
    conditions: Mapping[TimeInterval, Sequence[FNode]]
    effects: Mapping[Timing, Sequence[Effect]]
    simulations: Mapping[Timing, SimulatedEffect] = field(default_factory=dict)
    duration: DurationInterval | None = None
    flows: Mapping[TimeInterval, Sequence[Effect]] = field(default_factory=dict)  # the continuous effects

    def read(self) -> set[str]:
        """The names of the fluents that its conditions, effects and duration can read."""
        nodes = [node for group in self.conditions.values() for node in group]
        for effects in (*self.effects.values(), *self.flows.values()):
            nodes += (node for effect in effects for node in (effect.value, effect.condition, *effect.fluent.args))
        return fluent_names([*nodes, self.duration.lower, self.duration.upper] if self.duration else nodes)

    def written(self) -> Iterator[str]:
        """The names of the fluents that can change."""
        groups = (*self.effects.values(), *self.flows.values())
        yield from (effect.fluent.fluent().name for effects in groups for effect in effects)
        yield from (target.fluent().name for simulation in self.simulations.values() for target in simulation.fluents)


class Step(NamedTuple):
    instance: Instance
    events: Events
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


def step_of(point: int) -> int:
    """The step that a start or an end belongs to."""
    return (point - 1) // 2


def step_at(point: int) -> int | None:
    """Like `step_of`, for a point that may be the origin."""
    return None if point == ORIGIN else step_of(point)


def is_end(point: int) -> bool:
    return point != ORIGIN and point % 2 == 0


def identity(instance: Instance) -> ActionInstance | str:
    """A key for it. An activity's own hash is slow, and changes when the activity does."""
    return instance.name if isinstance(instance, Activity) else instance


def not_a_step(stranger: object, scheduling: bool) -> InputError:
    members = "schedule's Activity" if scheduling else "plan's own ActionInstance"
    name = excerpt(stranger.name if isinstance(stranger, Activity) else stranger)
    return InputError(f"{name} is not one of the {members} objects")


def fluent_names(nodes: Iterable[FNode]) -> set[str]:
    names, pending = set(), list(nodes)
    while pending:
        node = pending.pop()
        pending.extend(node.args)
        if node.is_fluent_exp():
            names.add(node.fluent().name)
    return names


def ground_name(instance: ActionInstance) -> GroundName:
    return instance.action.name, tuple(map(value_of, instance.actual_parameters))
