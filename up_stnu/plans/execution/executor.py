"""Executing a plan: the network's dispatcher and schedules, in terms of actions."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from unified_planning.plans import Plan

from up_stnu.errors import ExecutionError
from up_stnu.exact import Number, exact, show
from up_stnu.network.execution.dispatch import Dispatcher
from up_stnu.network.execution.strategy import Strategy
from up_stnu.network.execution.strong import fixed_schedule
from up_stnu.network.model.arrays import Point
from up_stnu.plans.checking.endings import NO_RANGES, Controllable, Sampled, Validation, status_of
from up_stnu.plans.model.lookup import StepLookup
from up_stnu.plans.model.steps import end_point, step_of
from up_stnu.plans.params.uncertainty import Control
from up_stnu.plans.translation.translation import Translation


class PlanTerms:
    """Between a plan's instances and its network's points."""

    def __init__(self, translation: Translation) -> None:
        self.translation, self.steps, self.points = translation, translation.trace.steps, translation.step_points
        self.lookup = StepLookup(self.steps)

    def describe(self, end: Point) -> str:
        return f"the end of {self.steps[step_of(self.points[end])]}"

    def time(self, value: Number, what: str) -> Fraction:
        time = exact(value, what)
        if self.translation.rules.discrete and time.denominator > 1:
            raise ExecutionError(f"{what} is {show(time)}, but in discrete time it must be a whole number")
        return time

    def plan(self, times: Mapping[Point, Fraction]) -> Plan:
        return self.translation.script.write(list(self.translation.steps_at(times)))

    def end_name(self, index: int) -> Point:
        return self.translation.names[end_point(index)]


def require_strategy(validation: Validation, purpose: str = "write") -> Controllable:
    if isinstance(validation, Sampled):
        raise ExecutionError(f"there is no strategy to {purpose}: {NO_RANGES}; use dispatcher(best_effort=True)")
    if not isinstance(validation, Controllable):
        raise ExecutionError(f"only a VALID plan has a strategy to {purpose}, and this one is {status_of(validation)}")
    return validation


class Executor(PlanTerms):
    """What the executions of one valid plan share."""

    def __init__(self, validation: Validation) -> None:
        self.validation = require_strategy(validation, "execute")
        super().__init__(self.validation.translation)
        # Starting everything as early as is safe meets any deadline that can be met, so the strategy can do without it.
        self.strategy = Strategy(self.translation.open_network, validation.request.settings())

    def network_dispatcher(self) -> Dispatcher:
        return Dispatcher(self.strategy, self.describe)

    def execute(self, durations: Mapping[Any, Number]) -> Plan:
        chosen = {}
        for instance, value in durations.items():
            for index in self.lookup.indices(instance):
                chosen[index] = self.time(value, f"the duration of {self.steps[index]}")
                if index not in self.translation.links:
                    self._require_certain(index, chosen[index])
        lasts = {
            self.end_name(i): chosen[i] if i in chosen else self.translation.usual(i) for i in self.translation.links
        }
        return self.plan(self.network_dispatcher().run(lasts))

    def _require_certain(self, index: int, value: Fraction) -> None:
        duration = self.translation.durations[index]
        if duration and duration.control is not Control.FIXED:
            raise ExecutionError(
                f"the duration of {self.steps[index]} is the executor's to choose, and cannot be given"
            )
        if value != (certain := duration.lower if duration else 0):
            raise ExecutionError(f"{self.steps[index]} is certain to take {show(certain)}, not {show(value)}")


def fixed_plan(validation: Validation) -> Plan | None:
    """Start times that work in every outcome. An uncertain action is shown with its planned duration."""
    if not isinstance(validation, Controllable):
        return None
    translation, times = validation.translation, fixed_schedule(validation.network, validation.request.settings())
    if times is None:
        return None
    for index in translation.links:
        start, end = translation.ends_of(index)
        times[end] = times[start] + translation.usual(index)
    return translation.script.write(list(translation.steps_at(times)))
