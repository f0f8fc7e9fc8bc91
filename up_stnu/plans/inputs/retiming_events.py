"""A timed plan as separate events, which retiming may take in another order."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum, auto
from fractions import Fraction

from up_stnu.clock import Clock
from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import Expression, GroundName, combine, conjuncts
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Script
from up_stnu.plans.model.steps import ORIGIN, Moment, end_point, start_point
from up_stnu.plans.replay.behaviour import Behaviour, Happening, Schema, When
from up_stnu.plans.replay.grounding import GroundEffect, Grounder


class Kind(IntEnum):
    """Events that are written at one time are tried in this order. A span opens and closes by events of its own."""

    OPEN = auto()
    END = auto()
    TIMED = auto()
    START = auto()
    CLOSE = auto()


@dataclass(eq=False, slots=True)
class Event:
    kind: Kind
    moment: Moment
    after: Event | None  # of the same step
    needs: tuple[Expression, ...] = ()
    effects: tuple[GroundEffect, ...] = ()
    span: Expression = None  # the conjunct that it opens or closes
    duration: tuple[Expression, Expression] | None = None  # the domain's, if it starts a step
    closer: Event | None = None


class Timeline:
    """`events` are in the order of their written times. Two that are at most `window` ticks apart may change places."""

    def __init__(self, script: Script, rules: Rules, reach: Fraction, any_duration: bool, clock: Clock) -> None:
        self.steps, self.rules, self.reach, self.any_duration = script.steps, rules, reach, any_duration
        self.state = script.initial_state()
        grounder = Grounder(script.problem, self.state, verbatim=rules.strict)
        world, schemas = Schema(script.world, grounder), {e: Schema(e, grounder) for e in script.actions}
        times = [time for step in self.steps for time in (step.start, step.duration or 0)]
        times += [delay for schema in (world, *schemas.values()) for delay in schema.delays()]
        self.ticks = math.lcm(*{time.denominator for time in times})
        self.window = math.floor(reach * self.ticks)
        self.goals = [part for goal in script.goals for part in conjuncts(grounder.condition(goal)(()))]
        self.invariants = [part for node in script.invariants for part in conjuncts(grounder.condition(node)(()))]
        self.events = list(self._events(None, world.ground()))
        grounded: dict[GroundName, Behaviour] = {}
        for index, step in enumerate(self.steps):
            clock.check()
            if step.name not in grounded:
                grounded[step.name] = schemas[step.events].ground(step.name[1])
            self.events += self._events(index, grounded[step.name])
        self.events.sort(key=lambda event: event.moment.time)
        for fluent in {effect.fluent for event in self.events for effect in event.effects}:
            self.invariants += conjuncts(self.state.within_bounds(fluent))

    def _in_ticks(self, time: Exact) -> int:
        return time.numerator * (self.ticks // time.denominator)

    def _moment(self, index: int | None, when: When) -> Moment:
        offset = self._in_ticks(when.delay)
        if index is None:
            return Moment(offset, ORIGIN, offset)
        step = self.steps[index]
        time = self._in_ticks(step.start) + offset
        if when.from_end:
            return Moment(time + self._in_ticks(step.duration or 0), end_point(index), offset)
        return Moment(time, start_point(index), offset)

    def _events(self, index: int | None, behaviour: Behaviour) -> Iterator[Event]:
        lasts = None if index is None else self.steps[index].duration
        shortest = behaviour.duration and behaviour.duration[0]
        # What a step does at one time is one event, unless its duration is about to grow from its rounded one.
        grows = lasts is not None and isinstance(shortest, Exact) and shortest > lasts and not self.any_duration
        together: dict[tuple[int, int], list[tuple[Moment, Happening]]] = defaultdict(list)
        for happening in behaviour.happenings:
            moment = self._moment(index, happening.when)
            together[moment.time, moment.point if grows or self.rules.strict else 0].append((moment, happening))
        event = None
        for _, group in sorted(together.items()):
            moment, first = group[0]
            kind = Kind.TIMED if index is None else Kind.END if first.when.from_end else Kind.START
            event = Event(kind, moment, event)
            for _, happening in group:
                event.needs += happening.conditions
                event.effects += happening.effects
            if first is behaviour.happenings[0] and behaviour.duration and lasts is not None:
                event.duration = behaviour.duration
                event.needs += self._near_enough(lasts, *behaviour.duration)
            yield event
            for moment, happening in group:
                for until, conjunct in happening.spans:
                    end = None if index is None and until.from_end else self._moment(index, until)
                    if end is None or end.time + grows > moment.time:
                        yield (opener := Event(Kind.OPEN, moment, event, (conjunct,), span=conjunct))
                        if end:
                            opener.closer = Event(Kind.CLOSE, end, opener, span=conjunct)
                            yield opener.closer

    def _near_enough(self, lasts: Fraction, lower: Expression, upper: Expression) -> tuple[Expression, ...]:
        """A computed duration tells which state the planner had in mind, so it is a need like any other."""
        if self.any_duration:
            return ()
        error = max(self.reach, self.rules.tolerance)
        return conjuncts(combine("<=", [lower, lasts + error])) + conjuncts(combine("<=", [lasts - error, upper]))
