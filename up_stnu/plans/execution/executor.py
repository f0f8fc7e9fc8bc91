"""Executing a plan: the network's dispatcher and schedules, in terms of actions."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from unified_planning.plans import ActionInstance, TimeTriggeredPlan

from up_stnu.errors import ExecutionError, InputError, excerpt
from up_stnu.exact import Number, exact, show
from up_stnu.network.execution.dispatch import Decision, Dispatcher
from up_stnu.network.execution.strategy import Strategy, Wait
from up_stnu.network.execution.strong import fixed_schedule
from up_stnu.network.model.arrays import Edge, Point
from up_stnu.plans.checking.validation import Validation
from up_stnu.plans.model.steps import end_point, is_end, start_point
from up_stnu.plans.params.uncertainty import FIXED
from up_stnu.plans.translation.translation import Translation

SAMPLE_STEPS = 1000  # a simulated duration is one of this many equal steps across its range


class PlanDecision(NamedTuple):
    """At `time`, unless an uncertain action ends first, start `start`; the certain or controllable `end` end then.

    With a time and no actions, wait until then. With no time, wait for an uncertain action to end.
    """

    time: Fraction | None
    start: tuple[ActionInstance, ...]
    end: tuple[ActionInstance, ...]


@dataclass(frozen=True)
class Simulation:
    """The makespans of sampled executions, in the order of sampling."""

    makespans: tuple[Fraction, ...]
    guaranteed_makespan: Fraction

    @property
    def runs(self) -> int:
        return len(self.makespans)

    @property
    def minimum(self) -> Fraction:
        return min(self.makespans)

    @property
    def maximum(self) -> Fraction:
        return max(self.makespans)

    @property
    def mean(self) -> Fraction:
        return sum(self.makespans, Fraction(0)) / self.runs

    @property
    def median(self) -> Fraction:
        return self.percentile(50)

    def percentile(self, percent: int) -> Fraction:
        """The least sampled makespan that at least `percent` per cent of the runs stay within."""
        return sorted(self.makespans)[min(self.runs, max(1, -(-self.runs * percent // 100))) - 1]

    def __str__(self) -> str:
        rows = {"shortest": self.minimum, "median": self.median, "mean": self.mean, "95% within": self.percentile(95)}
        lines = [f"  {name:<12}{show(round(value, 3))}" for name, value in (rows | {"longest": self.maximum}).items()]
        return "\n".join(
            [f"makespan in {self.runs} runs:", *lines, f"  {'guaranteed':<12}{show(self.guaranteed_makespan)}"]
        )


class Executor:
    """What the executions of one valid plan share."""

    def __init__(self, validation: Validation) -> None:
        if not validation.valid or validation.translation is None or validation.makespan is None:
            raise ExecutionError("only a VALID plan has a strategy to execute")
        self.translation, self.steps, self._makespan = validation.translation, validation.steps, validation.makespan
        self._environment = validation.plan.environment
        # Starting everything as early as is safe meets any deadline that can be met, so the strategy can do without it.
        self.strategy = Strategy(self.translation.open_network, validation.settings())
        self.points = self.translation.step_points

    def network_dispatcher(self) -> Dispatcher:
        return Dispatcher(self.strategy, lambda name: f"the end of {self.steps[(self.points[name] - 1) // 2]}")

    def execute(self, durations: Mapping[ActionInstance, Number]) -> TimeTriggeredPlan:
        chosen = {}
        for instance, value in durations.items():
            for index in self.indices(instance):
                chosen[index] = self.time(value, f"the duration of {self.steps[index]}")
                if index not in self.translation.links:
                    self._require_certain(index, chosen[index])
        lasts = {
            self.end_name(i): chosen[i] if i in chosen else _usual(self.translation, i) for i in self.translation.links
        }
        return self.plan(self.network_dispatcher().run(lasts))

    def simulate(self, runs: int, seed: int | None) -> Simulation:
        if not isinstance(runs, int) or runs < 1:
            raise InputError(f"runs must be a whole number of at least 1, not {runs!r}")
        rng, links, makespans = random.Random(seed), self.translation.open_network.links, []
        for _ in range(runs):
            lasts = {link.contingent: self._sample(rng, link.lower, link.upper) for link in links}
            times = self.network_dispatcher().run(lasts)
            makespans.append(max((times[name] for name in self.points), default=Fraction(0)))
        return Simulation(tuple(makespans), self._makespan)

    def time(self, value: Number, what: str) -> Fraction:
        time = exact(value, what)
        if self.translation.rules.discrete and time.denominator > 1:
            raise ExecutionError(f"{what} is {show(time)}, but in discrete time it must be a whole number")
        return time

    def _sample(self, rng: random.Random, lower: Fraction, upper: Fraction) -> Fraction:
        steps = int(upper - lower) if self.translation.rules.discrete else SAMPLE_STEPS
        return lower + (upper - lower) * Fraction(rng.randint(0, steps), steps)

    def plan(self, times: Mapping[Point, Fraction]) -> TimeTriggeredPlan:
        return TimeTriggeredPlan(_timed_actions(self.translation, times), self._environment)

    def end_name(self, index: int) -> Point:
        return self.translation.names[end_point(index)]

    def indices(self, instance: ActionInstance) -> list[int]:
        if not isinstance(instance, ActionInstance) or instance not in self._indices:
            raise InputError(f"{excerpt(instance)} is not one of the plan's own ActionInstance objects")
        return self._indices[instance]

    @cached_property
    def _indices(self) -> dict[ActionInstance, list[int]]:
        indices = defaultdict(list)
        for index, step in enumerate(self.steps):
            indices[step.instance].append(index)
        return dict(indices)

    def _require_certain(self, index: int, value: Fraction) -> None:
        duration = self.translation.durations[index]
        if duration and duration.kind != FIXED:
            raise ExecutionError(
                f"the duration of {self.steps[index]} is the executor's to choose, and cannot be given"
            )
        if value != (certain := duration.lower if duration else 0):
            raise ExecutionError(f"{self.steps[index]} is certain to take {show(certain)}, not {show(value)}")


class PlanDispatcher:
    """One execution of a plan, from time 0. Ask `next`; then `commit` when its time comes, or `observe` an end that
    comes sooner. A call that raises leaves the dispatcher as it was."""

    def __init__(self, executor: Executor) -> None:
        self._executor, self._inner = executor, executor.network_dispatcher()
        self._started: dict[int, None] = {}
        self._ended: set[int] = set()

    @property
    def finished(self) -> bool:
        """Whether every action has ended."""
        return len(self._ended) == len(self._executor.steps)

    @property
    def constraints(self) -> tuple[Edge, ...]:
        """The derived constraints, between points of the result's network."""
        return self._inner.constraints

    @property
    def waits(self) -> tuple[Wait, ...]:
        """The derived waits, between points of the result's network."""
        return self._inner.waits

    def next(self) -> PlanDecision:
        """What to do next, given what is known now. Asking changes nothing."""
        return PlanDecision(None, (), ()) if self.finished else self._in_actions(self._inner.next())

    def commit(self) -> PlanDecision:
        """Record that the decision of `next` was carried out, and return it."""
        decision = self._inner.commit()
        for point in self._points(decision):
            index = (point - 1) // 2
            self._started[index] = None
            if is_end(point) or self._executor.steps[index].duration is None:
                self._ended.add(index)
        return self._in_actions(decision)

    def observe(self, instance: ActionInstance, time: Number) -> None:
        """Record that the uncertain action `instance` ended at `time`."""
        executor, indices = self._executor, self._executor.indices(instance)
        index = min(indices, key=lambda index: (index in self._ended, index not in self._started))
        if index not in executor.translation.links:
            raise ExecutionError(f"{executor.steps[index]} is not uncertain, so its end is decided, not observed")
        self._inner.observe(executor.end_name(index), executor.time(time, f"the end of {executor.steps[index]}"))
        self._ended.add(index)

    def executed(self) -> TimeTriggeredPlan:
        """The actions that have ended so far, as they happened."""
        return self._executor.plan(self._inner.times)

    def _points(self, decision: Decision) -> list[int]:
        return sorted(self._executor.points[name] for name in decision.points if name in self._executor.points)

    def _in_actions(self, decision: Decision) -> PlanDecision:
        points, steps = self._points(decision), self._executor.steps
        start, end = (
            tuple(steps[(p - 1) // 2].instance for p in points if is_end(p) == ends) for ends in (False, True)
        )
        return PlanDecision(decision.time, start, end)


def fixed_plan(validation: Validation) -> TimeTriggeredPlan | None:
    """Start times that work in every outcome. An uncertain action is shown with its planned duration."""
    translation = validation.translation
    if not validation.valid or translation is None or validation.network is None:
        return None
    times = fixed_schedule(validation.network, validation.settings())
    if times is None:
        return None
    for index in translation.links:
        start, end = translation.names[start_point(index)], translation.names[end_point(index)]
        times[end] = times[start] + _usual(translation, index)
    return TimeTriggeredPlan(_timed_actions(translation, times), validation.plan.environment)


def planned_durations(translation: Translation) -> list[Fraction]:
    """By link."""
    return [_usual(translation, index) for index in translation.links]


def _usual(translation: Translation, index: int) -> Fraction:
    duration, planned = translation.durations[index], translation.trace.steps[index].duration
    assert duration and planned is not None
    return duration.nearest_to(planned)


def _timed_actions(
    translation: Translation, times: Mapping[Point, Fraction]
) -> list[tuple[Fraction, ActionInstance, Fraction | None]]:
    timed = []
    for index, step in enumerate(translation.trace.steps):
        start = translation.names[start_point(index)]
        end = translation.names.get(end_point(index), start)
        if end in times:
            timed.append((times[start], step.instance, None if step.duration is None else times[end] - times[start]))
    return timed
