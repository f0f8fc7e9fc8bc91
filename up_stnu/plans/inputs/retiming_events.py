"""A timed plan as separate events, which retiming may take in another order."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from fractions import Fraction
from typing import NamedTuple

from up_stnu.clock import Clock
from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import Expression, combine, conjuncts, fluents_in
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Script
from up_stnu.plans.model.steps import Moment
from up_stnu.plans.replay.behaviour import Behaviour, Happening, Latch
from up_stnu.plans.replay.grounding import GroundEffect, Grounder
from up_stnu.plans.replay.timetable import Timetable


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
    latches: tuple[Latch, ...] = ()  # likewise
    closer: Event | None = None


class Durations(NamedTuple):
    shortest: Exact
    wanted: Exact
    longest: Exact


class Timeline:
    """`events` are in the order of their written times. Two that are at most `window` ticks apart may change places."""

    def __init__(self, script: Script, rules: Rules, reach: Fraction, any_duration: bool, clock: Clock) -> None:
        self.steps, self.rules, self.reach, self.any_duration = script.steps, rules, reach, any_duration
        self.state = script.initial_state()
        grounder = Grounder(script.problem, self.state, verbatim=rules.strict)
        self._timetable = timetable = Timetable(script, grounder, rules._replace(discrete=False))
        self.ticks, self.window = timetable.ticks, math.floor(reach * timetable.ticks)
        timetable.fill(clock, -self.window)
        self.varies = timetable.varies
        self._flowing = {flow.fluent for b in timetable.behaviours for part in b.happenings for flow in part.flows}
        self.events = list(self._events(None, timetable.world.ground()))
        for index, behaviour in enumerate(timetable.behaviours):
            clock.check()
            self.events += self._events(index, behaviour)
        self.events.sort(key=lambda event: event.moment.time)
        goals, invariants = ([grounder.condition(n)(()) for n in nodes] for nodes in (script.goals, script.invariants))
        invariants += map(self.state.within_bounds, {e.fluent for event in self.events for e in event.effects})
        self.goals, self.invariants = (
            [part for whole in conditions for part in conjuncts(whole) if self.is_known(part)]
            for conditions in (goals, invariants)
        )

    def is_known(self, expression: Expression) -> bool:
        """What changes continuously has no value without times, so it is left to the replay."""
        return not self._flowing or self._flowing.isdisjoint(fluents_in(expression))

    def durations(self, index: int, domain: Sequence[Exact | None], give: Exact = 0) -> Durations:
        """What a step may last, given the bounds of its `domain`. With `give`, it may be that far from the written."""
        step, rules = self.steps[index], self.rules
        lasts, interval = step.duration or 0, step.events.duration
        lasts, give = (round(lasts), math.floor(give)) if rules.discrete else (lasts, give)
        least, most = domain or (None, None)
        if least is None or most is None or self.any_duration or max(least - lasts, lasts - most) > self.reach:
            return Durations(lasts, lasts, lasts)  # the tolerance may yet let it pass
        lower, upper = rules.closed(interval, least, most)
        if least < lasts < most:
            lower, upper = min(lower, lasts), max(upper, lasts)
        wanted = min(max(lasts, lower), upper)
        return Durations(min(wanted, max(lower, lasts - give)), wanted, max(wanted, min(upper, lasts + give)))

    def _events(self, index: int | None, behaviour: Behaviour) -> Iterator[Event]:
        lasts = None if index is None else self.steps[index].duration
        shortest = behaviour.duration and behaviour.duration[0]
        # What a step does at one time is one event, unless its duration is about to grow from its rounded one.
        grows = lasts is not None and isinstance(shortest, Exact) and shortest > lasts and not self.any_duration
        together: dict[tuple[int, int], list[tuple[Moment, Happening]]] = defaultdict(list)
        for happening in behaviour.happenings:
            moment = self._timetable.moment(index, happening.when)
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
                event.latches = behaviour.latches
                event.duration = behaviour.duration if all(map(self.is_known, behaviour.duration)) else None
                event.needs += self._near_enough(lasts, *behaviour.duration)
            yield event
            for moment, happening in group:
                for until, conjunct in happening.spans:
                    end = None if index is None and until.from_end else self._timetable.moment(index, until)
                    if (end is None or end.time + grows > moment.time) and self.is_known(conjunct):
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
