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
from up_stnu.plans.inputs.retiming_lessons import Lessons, NoOrder, Write
from up_stnu.plans.model.expressions import Expression, duration_name, evaluate, fluents_in
from up_stnu.plans.model.steps import step_of
from up_stnu.plans.replay.grounding import Special

MOST_SWEEPS = 8


class Turn(NamedTuple):
    """What an event does in its place in the order."""

    event: Event
    reads: list[int]
    writes: dict[int, Write]
    inside: list[Expression]  # the open spans whose fluents it writes
    domain: tuple[Any, ...]  # the bounds of the duration, if it starts a step


def working_order(timeline: Timeline, clock: Clock) -> list[Turn] | None:
    """None does not prove that there is no order."""
    lessons, state = Lessons(timeline, clock), timeline.state
    try:
        for _ in range(MOST_SWEEPS):
            state.values[:] = state.initials
            lessons.begin_sweep()
            sweep = _Sweep(timeline, lessons)
            sweep.run()
            if not sweep.learnt:
                return list(sweep.turns.values())
    except NoOrder:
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
    def __init__(self, timeline: Timeline, lessons: Lessons) -> None:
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
                    raise NoOrder
        for goal in self.timeline.goals:
            if not self._holds(goal) and not self._swap_writers(goal):
                raise NoOrder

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
            self.lessons.note(fluent, write, changed := self.state.values[fluent] != write.before)
            if changed:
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
            excused = self.lessons.open_later(event, self.holds.holders.get(conjunct, ()))
        else:
            excused = event.kind is not Kind.OPEN and self.lessons.read_sooner(event, conjunct)
            if not excused:
                return self._swap_writers(conjunct)
        if excused:
            self.learnt = True
            self.excused.add((event, conjunct))
            self._wake([event])
        return excused

    def _swap_writers(self, need: Expression) -> bool:
        if swapped := self.lessons.swap_writers(need):
            fluent, value = swapped
            self.state.values[fluent], self.learnt = value, True
            self._wake(self.waiting.pop(fluent, ()))
        return bool(swapped)
