"""What every kind of input becomes. The replay and all that follows it know nothing else of the plan."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from unified_planning.model import FNode, Problem
from unified_planning.plans import Plan

from up_stnu.exact import Exact
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.steps import Events, Step


class Stated(NamedTuple):
    """``second - first <= bound``, between numbered points, as the input states it."""

    first: int
    second: int
    bound: Exact


@dataclass(frozen=True)
class Script:
    problem: Problem  # for its objects, fluents and initial state
    steps: list[Step]
    world: Events  # the timed effects and goals
    goals: Sequence[FNode]
    invariants: Sequence[FNode]
    write: Callable[[Sequence[Step]], Plan]  # gives steps with other times back, as the user's kind of plan
    stated: Sequence[Stated] = ()

    @cached_property
    def actions(self) -> list[Events]:
        """Those that the steps use, each once."""
        return list(dict.fromkeys(step.events for step in self.steps))

    def initial_state(self) -> Fluents:
        return Fluents(self.problem, {name for events in (self.world, *self.actions) for name in events.written()})
