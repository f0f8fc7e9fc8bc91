"""A timed plan as separate events, which retiming may take in another order."""

from __future__ import annotations

import itertools
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum, auto
from fractions import Fraction
from typing import NamedTuple

from up_stnu.clock import Clock
from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import FLUENT, OR, Expression, combine, conjuncts, fluents_in
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Script
from up_stnu.plans.model.steps import ORIGIN, Moment
from up_stnu.plans.model.trace import Invariant
from up_stnu.plans.replay.behaviour import Behaviour, Happening
from up_stnu.plans.replay.ground_plan import GroundPlan
from up_stnu.plans.replay.grounding import GroundEffect
from up_stnu.plans.replay.sequencing import Event, independent_groups
from up_stnu.plans.replay.timetable import Timetable
from up_stnu.plans.replay.watches import Watches


class EventKind(IntEnum):
    """Events at one written time are tried in this order. An invariant opens and closes by events of its own."""

    OPEN = auto()
    END = auto()
    TIMED = auto()
    START = auto()
    CLOSE = auto()
    CHECK = auto()  # of a goal, or of what a later event needs


class Lengths(NamedTuple):
    shortest: Exact
    wanted: Exact
    longest: Exact


class PlanEvents:
    """Two events that are at most `window` ticks apart may change places."""

    def __init__(
        self, script: Script, ground: GroundPlan, rules: Rules, reach: Fraction, any_duration: bool, clock: Clock
    ) -> None:
        self.steps, self.rules, self.reach, self.any_duration = script.steps, rules, reach, any_duration
        self.state, self._durations, grounder = ground.state, ground.durations, ground.grounder
        ground.rewind(script)
        self.timetable = timetable = Timetable(script, ground, rules._replace(discrete=False))
        self.window = math.floor(reach * timetable.ticks)
        timetable.fill(clock, -self.window)
        self._flowing = {flow.fluent for b in ground.behaviours for part in b.happenings for flow in part.flows}
        self.invariants: dict[Event, tuple[Expression, Event | None]] = {}  # by its opener, with the closer
        self.domains: dict[int, list[int]] = {}  # by step, the stand-ins for the bounds of its duration
        events = list(self._events(None, ground.world))
        for index, behaviour in enumerate(ground.behaviours):
            clock.check()
            events += self._events(index, behaviour)
        events.sort(key=lambda event: event.moment.time)
        goals, always = ([grounder.condition(n)(()) for n in nodes] for nodes in (script.goals, script.invariants))
        always += map(self.state.within_bounds, {fluent for event in events for fluent in event.writes})
        self.always = dict.fromkeys(filter(self._is_known, conjuncts(combine("and", always))))
        self._add_keeps(events)
        checks = self._early_checks(
            events, filter(self._is_known, conjuncts(combine("and", goals))), bool(grounder.nests)
        )
        events += [Event(Moment(t, ORIGIN, 0), [need], priority=EventKind.CHECK) for t, need in dict.fromkeys(checks)]
        events.sort(key=lambda event: event.moment.time)
        self.groups = [events] if grounder.nests else independent_groups(events)

    def lengths(self, index: int, domain: Sequence[Exact | None], give: Exact = 0) -> Lengths:
        """What a step may last, given the bounds of its `domain`. With `give`, it may be that far from the written."""
        step, rules = self.steps[index], self.rules
        lasts, interval = step.duration or 0, step.events.duration
        lasts, give = (round(lasts), math.floor(give)) if rules.discrete else (lasts, give)
        least, most = domain or (None, None)
        if least is None or most is None or self.any_duration or (least == most == lasts and not rules.discrete):
            return Lengths(lasts, lasts, lasts)
        if max(least - lasts, lasts - most) > self.reach:
            return Lengths(lasts, lasts, lasts)  # the tolerance may yet let it pass
        lower, upper = rules.closed(interval, least, most)
        if least < lasts < most:
            lower, upper = min(lower, lasts), max(upper, lasts)
        wanted = min(max(lasts, lower), upper)
        return Lengths(min(wanted, max(lower, lasts - give)), wanted, max(wanted, min(upper, lasts + give)))

    def _is_known(self, expression: Expression) -> bool:
        """What changes continuously has no value without times, so it is left to the replay."""
        return not self._flowing or self._flowing.isdisjoint(fluents_in(expression))

    def _events(self, index: int | None, behaviour: Behaviour) -> Iterator[Event]:
        lasts = None if index is None else self.steps[index].duration
        shortest = behaviour.duration and behaviour.duration[0]
        # What a step does at one time is one event, unless its duration is about to grow from its rounded one.
        grows = lasts is not None and isinstance(shortest, Exact) and shortest > lasts and not self.any_duration
        together: dict[tuple[int, int], list[tuple[Moment, Happening]]] = defaultdict(list)
        for happening in behaviour.happenings:
            moment = self.timetable.moment(index, happening.when)
            together[moment.time, moment.point if grows or self.rules.strict else 0].append((moment, happening))
        previous: list[Event] = []
        for _, group in sorted(together.items()):
            moment, first = group[0]
            kind = EventKind.TIMED if index is None else EventKind.END if first.when.from_end else EventKind.START
            needs, stand_ins = [need for _, happening in group for need in happening.conditions], []
            if first is behaviour.happenings[0] and index is not None and lasts is not None:
                needs += self._near_enough(lasts, behaviour)
                stand_ins = [GroundEffect(f, 0, value, True) for f, value in self._own_values(index, behaviour)]
            needs = [need if self._is_known(need) else (OR, True, need) for need in needs]  # which still reads
            effects = [effect for _, happening in group for effect in happening.effects]
            after = [event for event in previous if moment.time - event.moment.time <= self.window or index is not None]
            yield from (previous := [Event(moment, needs, effects, (), after, stand_ins, kind)])
            for moment, happening in group:
                for until, conjunct in happening.invariants:
                    end = None if index is None and until.from_end else self.timetable.moment(index, until)
                    if (end is None or end.time + grows > moment.time) and self._is_known(conjunct):
                        yield from self._edges(conjunct, moment, end, previous)

    def _near_enough(self, lasts: Fraction, behaviour: Behaviour) -> tuple[Expression, ...]:
        """A computed duration tells which state the planner had in mind, so it is a need like any other."""
        if self.any_duration or not behaviour.duration or behaviour.duration == (lasts, lasts):
            return ()
        error, (lower, upper) = max(self.reach, self.rules.tolerance), behaviour.duration
        return conjuncts(combine("<=", [lower, lasts + error])) + conjuncts(combine("<=", [lasts - error, upper]))

    def _own_values(self, index: int, behaviour: Behaviour) -> Iterator[tuple[int, Expression]]:
        """What a step settles as it starts: its latches, the bounds of its duration, and the duration itself."""
        yield from ((latch.fluent, latch.at_start) for latch in behaviour.latches)
        if behaviour.duration and all(map(self._is_known, behaviour.duration)):
            self.domains[index] = [self.state.number((side, (index,))) for side in (":least", ":most")]
            yield from zip(self.domains[index], behaviour.duration, strict=True)
            if index in self._durations:
                wanted = (lambda *domain: self.lengths(index, domain).wanted), *behaviour.duration
                yield self._durations[index], wanted

    def _edges(self, conjunct: Expression, start: Moment, end: Moment | None, after: list[Event]) -> Iterator[Event]:
        """The events that open and close an invariant."""
        count = self._count_of(conjunct)
        opener = Event(start, [conjunct], [GroundEffect(count, 1, 1, True)], after=after, priority=EventKind.OPEN)
        closer = end and Event(end, [], [GroundEffect(count, -1, 1, True)], after=[opener], priority=EventKind.CLOSE)
        self.invariants[opener] = conjunct, closer
        return filter(None, (opener, closer))

    def _count_of(self, conjunct: Expression) -> int:
        """A stand-in for the number of open invariants that need the conjunct."""
        self.state.settle(count := self.state.number((":invariants", (conjunct,))), 0)
        return count

    def _early_checks(
        self, events: list[Event], goals: Iterable[Expression], nests: bool
    ) -> Iterator[tuple[int, Expression]]:
        """Look at a goal as soon as nothing can change it, so that the search need not go far back. Likewise for an
        event's need, if its last writers may change places."""
        writes, end = defaultdict(list), events[-1].moment.time
        for event in events:
            for fluent in event.writes:
                writes[fluent].append(event.moment.time)
        for goal in goals:
            last = end if nests else max((writes[f][-1] for f in fluents_in(goal) if writes[f]), default=0)
            yield last + self.window + 1, goal
        for time, need in () if nests else ((event.moment.time, need) for event in events for need in event.needs):
            cuts = ((writes[f], bisect_right(writes[f], time + self.window)) for f in fluents_in(need))
            latest = [times[max(0, cut - 2) : cut] for times, cut in cuts if cut]
            settled = max(itertools.chain(*latest), default=0) + self.window + 1
            if settled < time and any(len(two) == 2 and two[1] - two[0] <= self.window for two in latest):
                yield settled, need

    def _add_keeps(self, events: list[Event]) -> None:
        """A writer keeps the state invariants, and any over-all condition that may be open then."""
        watches, guards = Watches(self.state), dict[Expression, Expression]()
        for invariant in self.always:
            watches.open(Invariant(invariant, watches.look(invariant)[0], None, None))
        openers = [event for event in reversed(events) if event in self.invariants]
        for event in events:
            while openers and openers[-1].moment.time <= event.moment.time + self.window:
                conjunct, closer = self.invariants[openers.pop()]
                guards[conjunct] = OR, conjunct, ("=", (FLUENT, self._count_of(conjunct)), 0)
                watches.open(Invariant(conjunct, watches.look(conjunct)[0], None, closer.moment if closer else None))
            watches.close_until(event.moment.time - self.window - 1)
            held = (invariant.conjunct for invariant in watches.watching(event.writes))
            event.keeps = [c if c in self.always else guards[c] for c in held]
