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
from up_stnu.plans.model.expressions import Value
from up_stnu.plans.model.failures import InvalidAsWritten, Unsupported
from up_stnu.plans.model.fluents import value_of
from up_stnu.plans.model.nodes import parts_of_effect
from up_stnu.plans.model.records import record
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Script
from up_stnu.plans.model.steps import Events, Interval, Step, When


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
    steps, times, fraction, constants = [], assignment.times, cache(Fraction), cache(_constant_bounds)
    for index, (activity, start, end) in enumerate(zip(assignment.activities, times[1::2], times[2::2], strict=True)):
        duration = activity.duration
        bounds = constants(duration.lower, duration.upper)
        events = sorter.events(index, duration, bounds is not None)
        name = activity.name, tuple(map(assignment.value, events.parameters)) if events.parameters else ()
        steps.append(record(Step, (activity, events, name, fraction(start), fraction(end - start), bounds)))
    script = Script(problem, steps, sorter.events(None), sorter.goals, (), assignment.write)
    try:
        stated, choices = stated_by(script, assignment, rules, clock)
    except InvalidAsWritten as failure:
        failure.steps = steps
        raise
    return replace(script, stated=stated, choices=choices)


def _constant_bounds(lower: FNode, upper: FNode) -> tuple[Value, Value] | None:
    return (value_of(lower), value_of(upper)) if lower.is_constant() and upper.is_constant() else None


class _Sorter:
    """Gives each condition and effect to the activity whose time it names, whoever states it. None is the problem."""

    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        # By owner, without the names of activities, so that like ones have equal lists:
        self._conditions: dict[int | None, list[tuple[Interval, FNode]]] = defaultdict(list)
        self._changes: dict[int | None, list[int]] = defaultdict(list)  # numbers of effects
        self._numbers: dict[Hashable, int] = {}
        self._effects: list[tuple[When, Effect]] = []  # by number, each once
        self._shared: dict[Hashable, Events] = {}
        self.goals: list[FNode] = []

    def add_conditions(self, author: int | None, conditions: Iterable[tuple[TimeInterval, FNode]]) -> None:
        for interval, condition in conditions:
            ends = [self._assignment.place(timing, author) for timing in (interval.lower, interval.upper)]
            owner, begin, end = ends[0][0], When(*ends[0][1:]), When(*ends[1][1:])
            off_the_end = owner is None and any(when.from_end and when.delay for when in (begin, end))
            if owner != ends[1][0] or off_the_end:
                raise Unsupported(f"a condition over {interval}, which is neither one activity's nor at given times")
            if owner is None and begin.from_end:
                self.goals.append(self._assignment.put_in(condition))
            else:
                self._conditions[owner].append((Interval(begin, end, interval.is_left_open()), condition))

    def add_effects(self, author: int | None, timing: Timing, effects: Iterable[Effect]) -> None:
        owner, from_end, delay = self._assignment.place(timing, author)
        if owner is None and from_end:
            raise Unsupported("an effect at the end of the whole schedule")
        changes = self._changes[owner]
        for effect in effects:
            # The framework makes each node once, and its hashes are slow.
            kind, fluent, value, condition, variables = parts_of_effect(effect)
            likeness = from_end, delay, id(kind), id(fluent), id(value), id(condition), variables
            if (number := self._numbers.get(likeness)) is None:
                number = self._numbers[likeness] = len(self._effects)
                self._effects.append((When(from_end, delay), effect))
            changes.append(number)

    def events(self, owner: int | None, duration: DurationInterval | None = None, is_constant: bool = False) -> Events:
        """Like activities share theirs, which are then made ready for grounding only once."""
        parameters = [] if owner is None else self._assignment.parameters[owner]
        likeness = (
            tuple(parameters),
            duration and (duration.is_left_open(), duration.is_right_open()),
            duration and not is_constant and (duration.lower, duration.upper),
            tuple(self._conditions.get(owner, ())),
            *self._changes[owner],
        )
        events = self._shared.get(likeness)
        if events is None:
            events = self._shared[likeness] = self._build(owner, parameters, duration)
        return events

    def _build(self, owner: int | None, parameters: Sequence[Parameter], duration: DurationInterval | None) -> Events:
        def valued(node: FNode) -> FNode:
            return self._assignment.put_in(node, parameters)

        conditions, effects = [(window, valued(node)) for window, node in self._conditions.get(owner, ())], []
        for when, effect in (self._effects[number] for number in self._changes[owner]):
            nodes = effect.fluent, effect.value, effect.condition
            new = valued(effect.fluent), valued(effect.value), valued(effect.condition)
            effects.append((when, effect if new == nodes else Effect(*new, effect.kind, effect.forall)))
        if duration:
            bounds = valued(duration.lower), valued(duration.upper)
            duration = DurationInterval(*bounds, duration.is_left_open(), duration.is_right_open())
        return Events(parameters, conditions, effects, duration=duration)
