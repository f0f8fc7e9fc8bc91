"""Schedules: the activities of a `SchedulingProblem` become steps, and its constraints become stated ones."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from unified_planning.model import (
    DurationInterval,
    Effect,
    FNode,
    Parameter,
    TimeInterval,
    Timepoint,
    TimepointKind,
    Timing,
)
from unified_planning.model.scheduling import Activity, SchedulingProblem
from unified_planning.plans import Schedule

from up_stnu.clock import Clock
from up_stnu.plans.inputs.assignment import Assignment
from up_stnu.plans.inputs.schedule_constraints import stated_by
from up_stnu.plans.model.failures import InvalidAsWritten, Unsupported
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Script
from up_stnu.plans.model.steps import Events, Step
from up_stnu.plans.replay.behaviour import When


def schedule_script(problem: SchedulingProblem, schedule: Schedule, rules: Rules, clock: Clock) -> Script:
    """The steps keep the schedule's own order. Raises `InvalidAsWritten` if a constraint fails."""
    assignment = Assignment(problem, schedule)
    sorter = _Sorter(assignment)
    sorter.add(None, problem.base_conditions, problem.base_effects)
    for index, activity in enumerate(assignment.activities):
        clock.check()
        if activity.simulated_effects or getattr(activity, "continuous_effects", None):
            raise Unsupported(f"simulated or continuous effects in an activity, ({activity.name})")
        sorter.add(index, _flat(activity.conditions), _flat(activity.effects))
    steps = [_step(activity, sorter.events(index), assignment) for index, activity in enumerate(assignment.activities)]
    script = Script(problem, steps, sorter.events(None), sorter.goals, (), assignment.write)
    try:
        stated, choices = stated_by(script, assignment, rules, clock)
    except InvalidAsWritten as failure:
        failure.steps = steps
        raise
    return replace(script, stated=stated, choices=choices)


def _step(activity: Activity, events: Events, assignment: Assignment) -> Step:
    start, end = assignment.time(activity.start), assignment.time(activity.end)
    return Step(activity, events, (activity.name, tuple(map(assignment.value, events.parameters))), start, end - start)


def _flat(by_time: dict[Any, list[Any]]) -> list[tuple[Any, Any]]:
    return [(time, item) for time, items in by_time.items() for item in items]


class _Parts(NamedTuple):
    """Without the names of activities, so that like ones have equal parts."""

    conditions: list[tuple[tuple[When, When, bool], FNode]]  # from when, until when, and whether the left end is open
    effects: list[tuple[When, Effect]]


class _Sorter:
    """Gives each condition and effect to the activity whose time it names, whoever states it. None is the problem."""

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        self._parts: dict[int | None, _Parts] = defaultdict(lambda: _Parts([], []))
        self._effects: dict[Hashable, Effect] = {}
        self._shared: dict[Hashable, Events] = {}
        self.goals: list[FNode] = []

    def add(
        self,
        author: int | None,
        conditions: Iterable[tuple[TimeInterval, FNode]],
        effects: Iterable[tuple[Timing, Effect]],
    ) -> None:
        for interval, condition in conditions:
            owner = self._owner(interval.lower, author)
            ends = (interval.lower, interval.upper)
            off_the_end = owner is None and any(end.is_from_end() and end.delay for end in ends)
            if owner != self._owner(interval.upper, author) or off_the_end:
                raise Unsupported(f"a condition over {interval}, which is neither one activity's nor at given times")
            if owner is None and interval.lower.is_from_end():
                self.goals.append(self._assignment.put_in(condition))
            else:
                span = _when(interval.lower), _when(interval.upper), interval.is_left_open()
                self._parts[owner].conditions.append((span, condition))
        for timing, effect in effects:
            owner = self._owner(timing, author)
            if owner is None and timing.is_from_end():
                raise Unsupported("an effect at the end of the whole schedule")
            likeness = effect.kind, effect.fluent, effect.value, effect.condition, effect.forall
            self._parts[owner].effects.append((_when(timing), self._effects.setdefault(likeness, effect)))

    def events(self, owner: int | None) -> Events:
        """Like activities share theirs, which are then made ready for grounding only once."""
        activity = None if owner is None else self._assignment.activities[owner]
        parameters, duration = (activity.parameters, activity.duration) if activity else ([], None)
        conditions, effects = self._parts[owner]
        likeness = (
            tuple([parameter.name for parameter in parameters]),
            duration and (duration.lower, duration.upper, duration.is_left_open(), duration.is_right_open()),
            tuple(conditions),
            tuple([(when, id(effect)) for when, effect in effects]),
        )
        events = self._shared.get(likeness)
        if events is None:
            events = self._shared[likeness] = self._build(self._parts[owner], parameters, duration)
        return events

    def _owner(self, timing: Timing, author: int | None) -> int | None:
        name = timing.timepoint.container
        if name is not None:
            return self._assignment.step(name)
        return None if timing.is_global() else author

    def _build(self, parts: _Parts, parameters: Sequence[Parameter], duration: DurationInterval | None) -> Events:
        def valued(node: FNode) -> FNode:
            return self._assignment.put_in(node, parameters)

        conditions, effects = defaultdict(list), defaultdict(list)
        for (begin, end, is_open), node in parts.conditions:
            conditions[TimeInterval(_timing(begin), _timing(end), is_open)].append(valued(node))
        for when, effect in parts.effects:
            nodes = effect.fluent, effect.value, effect.condition
            new = valued(effect.fluent), valued(effect.value), valued(effect.condition)
            effects[when].append(effect if new == nodes else Effect(*new, effect.kind, effect.forall))
        if duration:
            bounds = valued(duration.lower), valued(duration.upper)
            if bounds != (duration.lower, duration.upper):
                duration = DurationInterval(*bounds, duration.is_left_open(), duration.is_right_open())
        timed = {_timing(when): listed for when, listed in effects.items()}
        return Events(parameters, dict(conditions), timed, duration=duration)


@lru_cache
def _timing(when: When) -> Timing:
    return Timing(when.delay, Timepoint(TimepointKind.END if when.from_end else TimepointKind.START))


def _when(timing: Timing) -> When:
    return When(timing.is_from_end(), timing.delay)
