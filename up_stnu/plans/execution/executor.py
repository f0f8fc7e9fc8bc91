"""What the executions of one plan share: the policies for its network, and the way between actions and points."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

from unified_planning.plans import Plan

from up_stnu.clock import Clock
from up_stnu.errors import ExecutionError
from up_stnu.exact import Number, exact, show
from up_stnu.network.execution.best_effort import Prepared
from up_stnu.network.execution.dispatch import Dispatcher
from up_stnu.network.execution.policy import Policy
from up_stnu.network.execution.strategy import strategy_for
from up_stnu.network.execution.strong import fixed_schedule
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.plans.checking.endings import NO_RANGES, Controllable, Sampled, Translated, Validation, status_of
from up_stnu.plans.execution.doubts import Doubts
from up_stnu.plans.model.lookup import StepLookup
from up_stnu.plans.model.steps import step_of
from up_stnu.plans.params.uncertainty import Control
from up_stnu.plans.translation.causes import Limit, Timing
from up_stnu.plans.translation.translation import HORIZON, ORIGIN_NAME

if TYPE_CHECKING:
    from up_stnu.network.risk.durations import Durations


def require_strategy(validation: Validation, purpose: str) -> Controllable:
    if isinstance(validation, Sampled):
        raise ExecutionError(f"there is no strategy to {purpose}: {NO_RANGES}; use dispatcher(best_effort=True)")
    if not isinstance(validation, Controllable):
        raise ExecutionError(f"only a VALID plan has a strategy to {purpose}, and this one is {status_of(validation)}")
    return validation


class Executor:
    """Each policy is worked out when it is first needed, with the time-out afresh unless a `clock` is given."""

    def __init__(self, validation: Validation, clock: Clock | None = None) -> None:
        if not isinstance(validation, Translated):
            raise ExecutionError("only a plan that is known to be valid as written can be executed")
        self.validation, self.translation, self._clock = validation, validation.translation, clock
        self.steps, self.points = validation.steps, self.translation.step_points
        self.lookup, self.doubts = StepLookup(self.steps), Doubts(validation)

    @cached_property
    def strategy(self) -> Policy:
        """Of a VALID plan. Starting everything as early as is safe meets any deadline that can be met."""
        return strategy_for(self.translation.open_network, self.validation.request.settings(self._clock))

    @cached_property
    def prepared(self) -> Prepared:
        """For best effort. A sampled verdict is about one policy, which it brings along."""
        from up_stnu.network.execution.preparation import prepare

        if self.validation.odds and self.validation.odds.prepared:
            return self.validation.odds.prepared
        settings = self.validation.request.settings(self._clock)
        return prepare(_without_horizon(self.validation), settings, self.durations, ORIGIN_NAME)

    @cached_property
    def ends(self) -> list[list[int]]:
        """By step, its start and its end in the prepared network, which are their rows in the times of runs."""
        index = self.prepared.net.index
        return [[index[name] for name in self.translation.ends_of(step)] for step in range(len(self.steps))]

    @cached_property
    def durations(self) -> Durations:
        from up_stnu.plans.checking.risk import durations_of

        return durations_of(self.validation)

    def describe(self, end: Point) -> str:
        return f"the end of {self.steps[step_of(self.points[end])]}"

    def time(self, value: Number, what: str) -> Fraction:
        time = exact(value, what)
        if self.translation.rules.discrete and time.denominator > 1:
            raise ExecutionError(f"{what} is {show(time)}, but in discrete time it must be a whole number")
        return time

    def plan(self, times: Mapping[Point, Fraction]) -> Plan:
        return self.translation.script.write(list(self.translation.steps_at(times)))

    def network_dispatcher(self) -> Dispatcher:
        return Dispatcher(self.strategy, self.validation.request.settings(), self.describe)

    def execute(self, durations: Mapping[Any, Number]) -> Plan:
        translation = self.translation
        lasts = {index: translation.usual(index) for index in translation.links}
        for instance, value in durations.items():
            for index in self.lookup.indices(instance):
                given = self.time(value, f"the duration of {self.steps[index]}")
                if index in lasts:
                    lasts[index] = given
                else:
                    self._require_certain(index, given)
        return self.plan(self.network_dispatcher().run({translation.ends_of(i)[1]: lasts[i] for i in lasts}))

    def fixed_schedule(self) -> Plan | None:
        """Start times that work in every outcome. An uncertain action is shown with its planned duration."""
        times = fixed_schedule(self.validation.network, self.validation.request.settings())
        if times is None:
            return None
        for index in self.translation.links:
            start, end = self.translation.ends_of(index)
            times[end] = times[start] + self.translation.usual(index)
        return self.plan(times)

    def _require_certain(self, index: int, value: Fraction) -> None:
        duration = self.translation.durations[index]
        if duration and duration.control is not Control.FIXED:
            raise ExecutionError(
                f"the duration of {self.steps[index]} is the executor's to choose, and cannot be given"
            )
        if value != (certain := duration.lower if duration else 0):
            raise ExecutionError(f"{self.steps[index]} is certain to take {show(certain)}, not {show(value)}")


def _without_horizon(validation: Translated) -> Arrays:
    """The deadline is put on each end itself. Nobody carries out the horizon, so it must not be able to be late."""
    whole, net, deadline = validation.translation.open_network, Arrays(), validation.request.options.deadline
    horizon, origin = whole.index[HORIZON], net.add_point(ORIGIN_NAME)
    moved = [-1 if point == HORIZON else net.add_point(point) for point in whole.points]
    weights, due = whole.weights, Timing(Limit.DEADLINE)
    for source, target, numerator, denominator, tag in zip(
        whole.sources, whole.targets, weights.numerators, weights.denominators, whole.tags, strict=True
    ):
        if source != horizon:
            net.add_edge(moved[source], moved[target], numerator, denominator, tag)
        elif deadline is not None and moved[target] != origin:
            net.add_edge(origin, moved[target], deadline.numerator, deadline.denominator, due)
    for link, (start, end) in enumerate(zip(whole.activations, whole.contingents, strict=True)):
        net.add_indexed_link(moved[start], whole.lowers[link], whole.uppers[link], moved[end], whole.link_tags[link])
    return net
