"""What every kind of input becomes. The replay and all that follows it know nothing else of the plan."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from unified_planning.model import FNode
from unified_planning.plans import Plan

from up_stnu.exact import Exact, show
from up_stnu.plans.model.extensions import Constraint
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.steps import ORIGIN, Events, Step, is_end, step_of

WAIT = -1
"""In words, any point that is neither the origin nor a start or an end."""


class Stated(NamedTuple):
    """``second - first <= bound``, between numbered points, as the input states it."""

    first: int
    second: int
    bound: Exact


class Choice(NamedTuple):
    """A disjunction. Each option holds as written, and an execution must keep all the parts of one."""

    options: Sequence[Sequence[Stated | Choice]]


def show_stated(stated: Stated, steps: Sequence[Step]) -> str:
    """As a sentence: "(b) starts at least 2 after (a) ends"."""

    def event(point: int) -> str:
        return "a wait ends" if point == WAIT else f"{steps[step_of(point)]} {'ends' if is_end(point) else 'starts'}"

    first, second, bound = stated
    if first == ORIGIN:
        return f"{event(second)} by {show(bound)}"
    if second == ORIGIN:
        return f"{event(first)} at {show(-bound)} or later"
    if first != second and step_of(first) == step_of(second):
        limit = f"at most {show(bound)}" if is_end(second) else f"at least {show(-bound)}"
        return f"{steps[step_of(first)]} takes {limit}"
    if bound > 0:
        return f"{event(second)} at most {show(bound)} after {event(first)}"
    return f"{event(first)} {f'at least {show(-bound)} ' if bound else ''}after {event(second)}"


@dataclass(frozen=True)
class Script:
    problem: Any  # a Problem or a SchedulingProblem, for its objects, fluents and initial state
    steps: list[Step]
    world: Events  # the timed effects and goals
    goals: Sequence[FNode]
    invariants: Sequence[FNode]
    write: Callable[[Sequence[Step]], Plan]  # gives steps with other times back, as the user's kind of plan
    stated: Sequence[Stated] = ()
    choices: Sequence[Choice] = ()
    constraints: Sequence[Constraint] = ()  # those of PDDL 3 that are no invariants, goals or timed goals
    has_planned_bounds: bool = False  # whether what is stated of one step's duration gives way to its range

    @cached_property
    def actions(self) -> list[Events]:
        """Those that the steps use, each once."""
        return list(dict.fromkeys(step.events for step in self.steps))

    def initial_state(self) -> Fluents:
        return Fluents(self.problem, {name for events in (self.world, *self.actions) for name in events.written()})
