"""Looks for an order of a plan's events that works, and that swaps only events which are written close together.

A sweep takes events as they are written, and lets one wait while its needs are unmet or it would break a span. That
settles most plans. Where waiting does not help, an earlier event went too soon: the sweep notes which, goes on as if it
had not, and another sweep follows. The work is bounded by a multiple of the number of events.
"""

from __future__ import annotations

import heapq
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from up_stnu.clock import Clock
from up_stnu.plans.inputs.retiming_events import Event, Kind, Timeline
from up_stnu.plans.model.expressions import Expression, Value, duration_name, evaluate, fluents_in
from up_stnu.plans.model.steps import step_at, step_of
from up_stnu.plans.replay.grounding import Special

MOST_SWEEPS, TRIES_AN_EVENT, SPARE_TRIES = 8, 20, 2000


class Write(NamedTuple):
    event: Event
    adds: bool
    amount: Any
    before: Value


class Turn(NamedTuple):
    """What an event does in its place in the order."""

    event: Event
    reads: list[int]
    writes: dict[int, Write]
    inside: list[Expression]  # the open spans whose fluents it writes
    domain: tuple[Any, ...]  # the bounds of the duration, if it starts a step


class _NoOrder(Exception):
    pass


class _Lessons:
    """What one sweep hands to the next."""

    def __init__(self, events: int, clock: Clock) -> None:
        self.follows: dict[Event, dict[Event, None]] = defaultdict(dict)
        self.spares: dict[Event, dict[tuple[Event, Expression], None]] = defaultdict(dict)
        """From when an event comes up, nothing may break these needs of other events."""
        self._tries, self._clock = SPARE_TRIES + TRIES_AN_EVENT * events, clock

    def spend(self) -> None:
        self._clock.check()
        self._tries -= 1
        if self._tries < 0:
            raise _NoOrder


def working_order(timeline: Timeline, clock: Clock) -> list[Turn] | None:
    """None does not prove that there is no order."""
    lessons, state = _Lessons(len(timeline.events), clock), timeline.state
    try:
        for _ in range(MOST_SWEEPS):
            state.values[:] = state.initials
            sweep = _Sweep(timeline, lessons)
            sweep.run()
            if not sweep.learnt:
                return list(sweep.turns.values())
    except _NoOrder:
        pass
    return None


class _Holds:
    """The conjuncts that nothing may break for now, each with its holders. None holds for good."""

    def __init__(self) -> None:
        self.holders: dict[Expression, dict[Event | None, None]] = {}
        self._watchers: dict[int, dict[Expression, None]] = defaultdict(dict)

    def add(self, conjunct: Expression, holder: Event | None) -> None:
        self.holders.setdefault(conjunct, {})[holder] = None
        for fluent in fluents_in(conjunct):
            self._watchers[fluent][conjunct] = None

    def release(self, conjunct: Expression, holder: Event | None) -> bool:
        """Whether at most one holder is left, which may be the very event that waits."""
        del (holders := self.holders[conjunct])[holder]
        if not holders:
            del self.holders[conjunct]
            for fluent in fluents_in(conjunct):
                self._watchers[fluent].pop(conjunct, None)
        return len(holders) < 2

    def on(self, fluents: Iterable[int]) -> list[Expression]:
        return list({conjunct: None for fluent in fluents for conjunct in self._watchers.get(fluent, ())})


class _Sweep:
    def __init__(self, timeline: Timeline, lessons: _Lessons) -> None:
        self.timeline, self.lessons, self.state, self.window = timeline, lessons, timeline.state, timeline.window
        self.turns: dict[Event, Turn] = {}
        self.learnt = False
        self.now, self.count = 0, itertools.count()
        self.ready: list[tuple[int, Kind, int, int, Event]] = []
        self.blocked: dict[Event, Expression] = {}  # by the conjunct that it needs, or that it would break
        self.waiting: dict[int | Expression, list[Event]] = defaultdict(list)  # on a fluent, or on a hold
        self.excused: set[tuple[Event, Expression]] = set()
        self.holds, self.spared = _Holds(), defaultdict[Event, set[Expression]](set)
        self.closers: dict[Expression, list[tuple[int, int, Event]]] = defaultdict(list)
        self.writes: dict[int, list[Write]] = defaultdict(list)
        self.changes: dict[int, list[Write]] = defaultdict(list)
        self.followers, self.awaited = defaultdict[Event, list[Event]](list), Counter[Event]()
        for event in timeline.events:
            for first in filter(None, (event.after, *lessons.follows.get(event, ()))):
                self.followers[first].append(event)
                self.awaited[event] += 1
            if not self.awaited[event]:
                self._push(event, event.moment.time)
        for invariant in timeline.invariants:
            self.holds.add(invariant, None)

    def run(self) -> None:
        for oldest in self.timeline.events:
            while oldest not in self.turns:
                self.lessons.spend()
                if self.ready and self.ready[0][0] <= oldest.moment.time + self.window:
                    self.now, *_, event = heapq.heappop(self.ready)
                    if event not in self.turns:
                        self._try(event)
                elif not any(self._learn_from(event) for event in self._stuck(oldest)):
                    raise _NoOrder
        for goal in self.timeline.goals:
            if not self._holds(goal) and not self._swap_writers(goal):
                raise _NoOrder

    def _holds(self, conjunct: Expression) -> bool:
        return evaluate(conjunct, self.state, []) is True

    def _push(self, event: Event, time: int) -> None:
        """Ties go by the order of pushing, so steps end in the order in which they started."""
        heapq.heappush(self.ready, (time, event.kind, event.moment.time, next(self.count), event))

    def _block(self, event: Event, conjunct: Expression, *causes: int | Expression) -> None:
        self.blocked[event] = conjunct
        for cause in causes:
            self.waiting[cause].append(event)

    def _wake(self, events: Iterable[Event]) -> None:
        for event in events:
            if event in self.blocked:
                del self.blocked[event]
                self._push(event, max(self.now, event.moment.time))

    def _try(self, event: Event) -> None:
        for other, need in self.lessons.spares.get(event, ()):
            if other not in self.turns and self._holds(need):
                self.holds.add(need, other)
                self.spared[other].add(need)
        reads: list[int] = []
        domain = self._begin(event, reads)
        for need in event.needs:
            own: list[int] = []
            met = evaluate(need, self.state, own) is True
            if not met and (event, need) not in self.excused and self.timeline.is_known(need):
                return self._block(event, need, *own)
            reads += own
        writes = self._writes(event, reads)
        if writes is None:
            return self._block(event, None, *reads, *(effect.fluent for effect in event.effects))
        inside = self.holds.on(writes)
        for conjunct in self._broken(writes, inside):
            if (event, conjunct) not in self.excused and not self._lets_go(conjunct, event):
                return self._block(event, conjunct, conjunct, *fluents_in(conjunct))
        return self._take(Turn(event, reads, writes, inside, domain))

    def _begin(self, event: Event, reads: list[int]) -> tuple[Any, ...]:
        """If the event starts a step: set what stands in for its own values, and return the bounds of its duration."""
        state, step = self.state, step_of(event.moment.point)
        for latch in event.latches:
            state.values[latch.fluent] = evaluate(latch.at_start, state, reads)
        domain = tuple(evaluate(bound, state, reads) for bound in event.duration or ())
        if domain and self.timeline.varies:
            lasts = state.number(duration_name(step))
            state.values[lasts] = self.timeline.durations(step, domain).wanted
        return domain

    def _writes(self, event: Event, reads: list[int]) -> dict[int, Write] | None:
        """None if a value is undefined. An add beats the same event's delete."""
        writes: dict[int, Write] = {}
        for fluent, sign, expression, condition in event.effects:
            if (applies := evaluate(condition, self.state, reads)) is False:
                continue
            amount, before = evaluate(expression, self.state, reads), self.state.values[fluent]
            if applies is None or amount is None or (sign and before is None):
                return None
            earlier = writes[fluent].amount if fluent in writes else 0
            amount = earlier + sign * amount if sign else None if amount is Special.NO_VALUE else earlier or amount
            writes[fluent] = Write(event, bool(sign), amount, before)
        return writes

    def _apply(self, writes: dict[int, Write]) -> None:
        for fluent, write in writes.items():
            self.state.values[fluent] = write.amount + write.before if write.adds else write.amount

    def _broken(self, writes: dict[int, Write], held: list[Expression]) -> list[Expression]:
        self._apply(writes)
        false = [conjunct for conjunct in held if not self._holds(conjunct)]
        for fluent, write in writes.items():
            self.state.values[fluent] = write.before
        return list(filter(self._holds, false))

    def _lets_go(self, conjunct: Expression, event: Event) -> bool:
        """A span closes as late as it can, so that harmless writers need not wait for it; now it must."""
        closers = self.closers[conjunct]
        while closers and closers[0][0] <= event.moment.time:
            if (closer := heapq.heappop(closers)[-1]) not in self.turns:
                self._take(Turn(closer, [], {}, [], ()))
        return all(holder is event for holder in self.holds.holders.get(conjunct, ()))

    def _take(self, turn: Turn) -> None:
        event = turn.event
        self.turns[event] = turn
        self._apply(turn.writes)
        for fluent, write in turn.writes.items():
            self.writes[fluent].append(write)
            if self.state.values[fluent] != write.before:
                self.changes[fluent].append(write)
                self._wake(self.waiting.pop(fluent, ()))
        released = [(need, event) for need in self.spared.pop(event, ())]
        if event.kind is Kind.OPEN:
            self.holds.add(event.span, event)
            if event.closer:
                heapq.heappush(self.closers[event.span], (event.closer.moment.time, next(self.count), event.closer))
        elif event.kind is Kind.CLOSE and event.after:
            released.append((event.span, event.after))
        for conjunct, holder in released:
            if self.holds.release(conjunct, holder):
                self._wake(self.waiting.pop(conjunct, ()))
        for follower in self.followers.pop(event, ()):
            self.awaited[follower] -= 1
            if not self.awaited[follower]:
                self._push(follower, follower.moment.time)

    def _stuck(self, oldest: Event) -> Iterable[Event]:
        """Those that teach nothing go to the back, so that they are not looked at again and again."""
        if oldest in self.blocked:
            yield oldest
        for _ in range(len(self.blocked)):
            self.lessons.spend()
            event = next(iter(self.blocked))
            self.blocked[event] = self.blocked.pop(event)
            yield event

    def _learn_from(self, event: Event) -> bool:
        conjunct = self.blocked[event]
        if conjunct is None:
            return False
        if self._holds(conjunct):
            excused = self._open_later(event, conjunct)
        else:
            excused = event.kind is not Kind.OPEN and self._read_sooner(event, conjunct)
            if not excused:
                return self._swap_writers(conjunct)
        if excused:
            self.learnt = True
            self.excused.add((event, conjunct))
            self._wake([event])
        return excused

    def _open_later(self, writer: Event, conjunct: Expression) -> bool:
        """The writer would break spans that have only just opened."""
        openers = []
        for holder in self.holds.holders.get(conjunct, ()):
            self.lessons.spend()
            if holder is None or holder.kind is not Kind.OPEN or not self._may_pass(writer, holder):
                return False
            openers.append(holder)
        for opener in openers:
            self.lessons.follows[opener][writer] = None
        return bool(openers)

    def _read_sooner(self, reader: Event, need: Expression) -> bool:
        """The need held until a moment ago."""
        for fluent in fluents_in(need):
            for write in reversed(self.changes.get(fluent, ())):
                if not self._may_pass(reader, write.event):
                    break
                if self._holds_with(need, fluent, write.before):
                    self.lessons.spares[write.event][reader, need] = None
                    return True
        return False

    def _swap_writers(self, need: Expression) -> bool:
        """The need would hold if another of a fluent's latest writers had come last."""
        for fluent in fluents_in(need):
            later: list[Write] = []
            for write in reversed(self.writes.get(fluent, ())):
                if later and not self._may_pass(later[0].event, write.event):
                    break
                if any(not other.adds for other in later[:1]) or (later and not write.adds):
                    value = write.amount + self.state.values[fluent] if write.adds else write.amount
                    if self._holds_with(need, fluent, value):
                        self.lessons.follows[write.event].update(dict.fromkeys(other.event for other in later))
                        self.state.values[fluent], self.learnt = value, True
                        self.writes[fluent] = [write]
                        self._wake(self.waiting.pop(fluent, ()))
                        return True
                self.lessons.spend()
                later.append(write)
        return False

    def _may_pass(self, event: Event, earlier: Event) -> bool:
        near = event.moment.time - earlier.moment.time <= self.window
        return near and step_at(event.moment.point) != step_at(earlier.moment.point)

    def _holds_with(self, need: Expression, fluent: int, value: Value) -> bool:
        self.lessons.spend()
        values = self.state.values
        values[fluent], present = value, values[fluent]
        holds = self._holds(need)
        values[fluent] = present
        return holds
