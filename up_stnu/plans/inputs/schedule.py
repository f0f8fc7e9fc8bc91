"""Schedules: the activities of a `SchedulingProblem` become steps, and its constraints become stated ones."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache

from unified_planning.model import DurationInterval, Effect, FNode, Parameter, TimeInterval, Timing
from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.plans import Schedule

from up_stnu.clock import Clock
from up_stnu.plans.inputs.assignment import Assignment
from up_stnu.plans.inputs.schedule_constraints import stated_by
from up_stnu.plans.model.failures import InvalidAsWritten, Unsupported
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Script
from up_stnu.plans.model.steps import Events, Interval, Step, When, when_of


def schedule_script(problem: SchedulingProblem, schedule: Schedule, rules: Rules, clock: Clock) -> Script:
    """The steps keep the schedule's own order. Raises `InvalidAsWritten` if a constraint fails."""
    assignment = Assignment(problem, schedule)
    sorter = _Sorter(assignment)
    sorter.add_conditions(None, problem.base_conditions)
    for timing, effect in problem.base_effects:
        sorter.add_effects(None, timing, [effect])
    for index, activity in enumerate(assignment.activities):
        clock.check()
        if activity.simulated_effects or getattr(activity, "continuous_effects", None):
            raise Unsupported(f"simulated or continuous effects in an activity, ({activity.name})")
        for interval, conditions in activity.conditions.items():
            sorter.add_conditions(index, [(interval, condition) for condition in conditions])
        for timing, effects in activity.effects.items():
            sorter.add_effects(index, timing, effects)
    steps, fraction = [], cache(Fraction)
    for index, activity in enumerate(assignment.activities):
        events, start, end = sorter.events(index), assignment.time(activity.start), assignment.time(activity.end)
        name = activity.name, tuple(map(assignment.value, events.parameters))
        steps.append(Step(activity, events, name, fraction(start), fraction(end - start)))
    script = Script(problem, steps, sorter.events(None), sorter.goals, (), assignment.write)
    try:
        stated, choices = stated_by(script, assignment, rules, clock)
    except InvalidAsWritten as failure:
        failure.steps = steps
        raise
    return replace(script, stated=stated, choices=choices)


class _Sorter:
    """Gives each condition and effect to the activity whose time it names, whoever states it. None is the problem."""

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        # By owner, without the names of activities, so that like ones have equal lists:
        self._conditions: dict[int | None, list[tuple[Interval, FNode]]] = defaultdict(list)
        self._changes: dict[int | None, list[tuple[When, int]]] = defaultdict(list)
        self._numbers: dict[Hashable, int] = {}
        self._effects: list[Effect] = []  # by number, each once
        self._shared: dict[Hashable, Events] = {}
        self.goals: list[FNode] = []

    def add_conditions(self, author: int | None, conditions: Iterable[tuple[TimeInterval, FNode]]) -> None:
        for interval, condition in conditions:
            owner = self._owner(interval.lower, author)
            ends = (interval.lower, interval.upper)
            off_the_end = owner is None and any(end.is_from_end() and end.delay for end in ends)
            if owner != self._owner(interval.upper, author) or off_the_end:
                raise Unsupported(f"a condition over {interval}, which is neither one activity's nor at given times")
            if owner is None and interval.lower.is_from_end():
                self.goals.append(self._assignment.put_in(condition))
            else:
                window = Interval(when_of(interval.lower), when_of(interval.upper), interval.is_left_open())
                self._conditions[owner].append((window, condition))

    def add_effects(self, author: int | None, timing: Timing, effects: Iterable[Effect]) -> None:
        owner, when = self._owner(timing, author), when_of(timing)
        if owner is None and when.from_end:
            raise Unsupported("an effect at the end of the whole schedule")
        for effect in effects:
            # The framework makes each node once, and its hashes are slow.
            likeness = id(effect.kind), id(effect.fluent), id(effect.value), id(effect.condition), effect.forall
            if likeness not in self._numbers:
                self._numbers[likeness] = len(self._effects)
                self._effects.append(effect)
            self._changes[owner].append((when, self._numbers[likeness]))

    def events(self, owner: int | None) -> Events:
        """Like activities share theirs, which are then made ready for grounding only once."""
        activity = None if owner is None else self._assignment.activities[owner]
        parameters, duration = (activity.parameters, activity.duration) if activity else ([], None)
        likeness = (
            tuple([parameter.name for parameter in parameters]),
            duration and (duration.lower, duration.upper, duration.is_left_open(), duration.is_right_open()),
            tuple(self._conditions.get(owner, ())),
            tuple(self._changes[owner]),
        )
        events = self._shared.get(likeness)
        if events is None:
            events = self._shared[likeness] = self._build(owner, parameters, duration)
        return events

    def _owner(self, timing: Timing, author: int | None) -> int | None:
        name = timing.timepoint.container
        if name is not None:
            return self._assignment.step(name)
        return None if timing.is_global() else author

    def _build(self, owner: int | None, parameters: Sequence[Parameter], duration: DurationInterval | None) -> Events:
        def valued(node: FNode) -> FNode:
            return self._assignment.put_in(node, parameters)

        conditions, effects = [(window, valued(node)) for window, node in self._conditions.get(owner, ())], []
        for when, number in self._changes[owner]:
            effect = self._effects[number]
            nodes = effect.fluent, effect.value, effect.condition
            new = valued(effect.fluent), valued(effect.value), valued(effect.condition)
            effects.append((when, effect if new == nodes else Effect(*new, effect.kind, effect.forall)))
        if duration:
            bounds = valued(duration.lower), valued(duration.upper)
            if bounds != (duration.lower, duration.upper):
                duration = DurationInterval(*bounds, duration.is_left_open(), duration.is_right_open())
        return Events(parameters, conditions, effects, duration=duration)
