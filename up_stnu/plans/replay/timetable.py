"""A plan's events, ground and sorted by their times as written."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

from up_stnu.clock import Clock
from up_stnu.exact import Exact, show
from up_stnu.plans.model.expressions import GroundName, Value, duration_name, show_name
from up_stnu.plans.model.failures import InvalidAsWritten
from up_stnu.plans.model.records import record
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Script
from up_stnu.plans.model.steps import ORIGIN, Events, Moment, When, end_point, start_point
from up_stnu.plans.model.trace import LAG_GRAIN, Trace
from up_stnu.plans.replay.behaviour import Behaviour, HappeningsByTime, Schema
from up_stnu.plans.replay.grounding import Grounder


class Timetable:
    """All times are whole numbers of ticks, of which there are `ticks` in a unit."""

    def __init__(self, script: Script, grounder: Grounder, rules: Rules) -> None:
        self._steps, self._fluents, self._discrete = script.steps, grounder.fluents, rules.discrete
        self._scheduling = rules.scheduling  # like activities share a behaviour, but none is repeated
        flowing = {flow.fluent.fluent().name for events in script.actions for _, flow in events.flows}
        self.world = Schema(script.world, grounder, flowing)
        self._schemas = {events: Schema(events, grounder, flowing) for events in script.actions}
        times: list[Exact] = [rules.epsilon, *(time for constraint in script.constraints for time in constraint.times)]
        times += (delay for schema in (self.world, *self._schemas.values()) for delay in schema.delays())
        times += [LAG_GRAIN] if flowing and not rules.discrete else []
        denominators = {time.denominator for time in times} | {step.start.denominator for step in script.steps}
        denominators.update(step.duration.denominator for step in script.steps if step.duration is not None)
        self.ticks = math.lcm(*denominators)
        self.varies = any(schema.varies for schema in self._schemas.values())
        """Whether a value can depend on a duration."""
        self.agenda: HappeningsByTime = defaultdict(list)
        self.behaviours: list[Behaviour] = []
        self.leads: dict[int, int] = {}  # as in the trace
        self.locks: dict[GroundName, set[int]] = {}  # likewise
        self.points = [Moment(0, ORIGIN, 0)]
        """By their numbers."""

    def in_ticks(self, time: Exact) -> int:
        numerator, denominator = time.as_integer_ratio()
        return numerator * (self.ticks // denominator)

    def moment(self, step: int | None, when: When) -> Moment:
        offset = self.in_ticks(when.delay) if when.delay else 0
        if step is None:
            return Moment(offset, ORIGIN, offset)
        moment = self.points[start_point(step) + when.from_end]
        return Moment(moment.time + offset, moment.point, offset) if offset else moment

    def fill(self, clock: Clock, earliest: int = 0) -> None:
        """Also notes the trace's leads and locks."""
        for happening in self.world.ground().happenings:
            moment = self.moment(None, happening.when)
            self.agenda[moment.time].append((moment, happening))
        shared: dict[tuple[Events, tuple[Value, ...]], Behaviour] = {}
        for index, step in enumerate(self._steps):
            clock.check()
            behaviour = shared.get(key := (step.events, step.name[1]))
            if behaviour is None:
                schema = self._schemas[step.events]
                if schema.is_personal:
                    self._fluents.settle(self._fluents.number(duration_name(index)), step.duration)
                behaviour = schema.ground((*step.name[1], index))
                if not schema.is_personal:
                    shared[key] = behaviour
            elif not self._scheduling and step.name not in self.locks:
                self.locks[step.name] = behaviour.locks()
            self.behaviours.append(behaviour)
            self.points += (ends := self._ends(index))
            for happening in behaviour.happenings:
                when = happening.when
                moment = self.moment(index, when) if when.delay else ends[when.from_end]
                if moment.time < earliest:
                    raise InvalidAsWritten(f"{step} acts before time 0", step)
                if moment.offset < 0:
                    self.leads[moment.point] = min(moment.offset, self.leads.get(moment.point, 0))
                self.agenda[moment.time].append((moment, happening))

    def blank_trace(self) -> Trace:
        return Trace(
            steps=self._steps,
            ticks=self.ticks,
            points=self.points,
            names=self._fluents.names,
            accesses=defaultdict(list),
            invariants=[],
            empty_invariants=[],
            domain_durations=[None] * len(self._steps),
            duration_formulas={},
            leads=self.leads,
            locks=self.locks,
            ranks={},
            mutex_happenings=set(),
            initial=self._fluents.initials,
            needs=[],
            pinned=[],
            goals=[],
            lags=[],
            varies=self.varies,
            flows=[],
            formulas=[],
            unruly=set(),
            metrics={},
            warnings=[],
        )

    def self_overlaps(self) -> Iterator[str]:
        runs = defaultdict(list)
        for step, first, last in zip(self._steps, self.points[1::2], self.points[2::2], strict=True):
            runs[step.name].append((first.time, last.time))
        for name, times in runs.items():
            for (_, end), (start, _) in itertools.pairwise(sorted(times)) if len(times) > 1 else ():
                if start < end:
                    yield (
                        f"two runs of {show_name(name)} overlap at {show(Fraction(start, self.ticks))}, although the"
                        " problem does not allow self-overlapping; they are left free to overlap"
                    )

    def _ends(self, index: int) -> tuple[Moment, Moment]:
        step = self._steps[index]
        start, lasts = self.in_ticks(step.start), 0 if step.duration is None else self.in_ticks(step.duration)
        if lasts < 0:
            raise InvalidAsWritten(f"{step} has a negative duration", step)
        if self._discrete and (start % self.ticks or lasts % self.ticks):
            times = f"starts at {show(step.start)} and lasts {show(step.duration or 0)}"
            raise InvalidAsWritten(f"{step} {times}, but in discrete time both must be whole numbers", step)
        return record(Moment, (start, start_point(index), 0)), record(Moment, (start + lasts, end_point(index), 0))
