"""The search for an order in which events work one after another.

Events are taken as they are written, and one waits while it cannot happen. That settles most plans. At a dead end the
search jumps back to the last event that could have changed the fluents to blame (Prosser's conflict-directed
backjumping), and puts it to sleep until a rival has gone first (Godefroid's sleep sets). The states that it leaves
are nogoods. It is complete, unless the state decides which fluents an expression reads.
"""

from __future__ import annotations

import heapq
import itertools
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from networkx.utils import UnionFind

from up_stnu.clock import Clock
from up_stnu.plans.model.expressions import Expression, Value, evaluate, fluents_in
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.steps import ORIGIN, Moment, step_at
from up_stnu.plans.model.trace import ADDS, ASSIGNS, CONDITION
from up_stnu.plans.replay.grounding import GroundEffect, Special

PATIENCE = 1_000_000  # of a search that a verdict depends on; past that, the verdict is UNKNOWN
LOOKS_AN_EVENT = 20
_AT_ONCE, _WOKEN, _UNDONE = -3, -2, -1  # priorities. What shares its moment with the last event goes right after it.


@dataclass(eq=False)
class Event:
    moment: Moment
    needs: list[Expression] = field(default_factory=list)  # must hold just before it
    effects: list[GroundEffect] = field(default_factory=list)
    keeps: Sequence[Expression] = ()  # must hold just after it
    after: list[Event] = field(default_factory=list)
    stand_ins: Sequence[GroundEffect] = ()  # its step's own values, such as ?duration, which are set first
    priority: int = 0  # among the events of one time, the lowest is tried first

    @cached_property
    def writes(self) -> dict[int, list[int]]:
        """The fluents that it may write, each with those that the new value depends on."""
        writes: dict[int, list[int]] = {}
        for fluent, _, value, condition in (*self.stand_ins, *self.effects):
            sources = writes.setdefault(fluent, [])
            if type(value) is tuple or type(condition) is tuple:
                sources += fluents_in(value) + fluents_in(condition)
        return writes

    @cached_property
    def uses(self) -> dict[int, Hashable]:
        """By fluent. Two events commute on one if their uses are equal: both read, add, or assign one constant."""
        reads = itertools.chain(*map(fluents_in, (*self.needs, *self.keeps)), *self.writes.values())
        uses: dict[int, Hashable] = dict.fromkeys(reads, CONDITION)
        for fluent, sign, value, _ in (*self.stand_ins, *self.effects):
            use = ADDS if sign else id(self) if type(value) is tuple else (ASSIGNS, value)
            uses[fluent] = use if uses.get(fluent, use) == use else id(self)
        return uses

    def is_rival(self, other: Event, fluents: Collection[int]) -> bool:
        return any(fluent in fluents and other.uses.get(fluent, use) != use for fluent, use in self.uses.items())


class Scratch(dict[int, Any]):
    """A state to try events in, which leaves the real one as it is."""

    def __init__(self, state: Fluents) -> None:
        self.values: Any = self
        self.number, self._real = state.number, state.values

    def __missing__(self, fluent: int) -> Value:
        return self._real[fluent]

    def written_by(self, effects: Iterable[GroundEffect], reads: list[int]) -> dict[int, Any] | None:
        """The new values, or None if one is undefined. An add beats the same event's delete."""
        written: dict[int, Any] = {}
        for fluent, sign, expression, condition in effects:
            if (applies := evaluate(condition, self, reads)) is False:
                continue
            value, old = evaluate(expression, self, reads), written.get(fluent, self[fluent])
            if applies is None or value is None or (sign and old is None):
                return None
            if sign or written.get(fluent) is not True:
                written[fluent] = old + sign * value if sign else None if value is Special.NO_VALUE else value
        return written


class Taken(NamedTuple):
    """An event in its place in the order."""

    event: Event
    reads: list[int]
    written: dict[int, Value]
    before: dict[int, Value]  # the values that those replace
    now: int  # the latest written time so far
    asleep: dict[Event, set[int]]  # before it


class NoOrder(Exception):
    """`stuck` has the events at the last dead end, each with the fluents or the event that it waited for."""

    def __init__(self, stuck: dict[Event, Collection[Any]]) -> None:
        self.stuck = stuck


def independent_groups(events: Sequence[Event]) -> Iterable[list[Event]]:
    """Groups that share no step, and no fluent that is written."""
    written, joined = {fluent for event in events for fluent in event.writes}, UnionFind()
    for event in events:
        step = [] if event.moment.point == ORIGIN else [("step", step_at(event.moment.point))]
        joined.union(event, *step, *event.after, *(written & event.uses.keys()))
    groups = defaultdict(list)
    for event in events:
        groups[joined[event]].append(event)
    return groups.values()


def working_order(events: Sequence[Event], state: Scratch, clock: Clock, patience: int, window: int = 0) -> list[Taken]:
    """Take the events, which come in order of time. One may pass another that is at most `window` ticks earlier.

    Raises `NoOrder` if there is none. The search may look at `patience` events, and a few more for each that it has,
    without getting further or blaming a new fluent; then it raises `Unsupported`. With no patience, the first dead end
    is final.
    """
    search, furthest, blamed = _Sequencer(events, state, window), -1, set[int]()
    while len(search.trail) < len(events):
        clock.check()
        if (conflict := search.advance()) is not None:
            if len(search.trail) > furthest or not conflict <= blamed:
                furthest, search.looks = max(furthest, len(search.trail)), 0
                blamed |= conflict
            if not patience or not search.jump_back(conflict):
                raise NoOrder(search.blocked)
            if search.looks > patience + LOOKS_AN_EVENT * len(events):
                raise Unsupported("events whose order is so hard to find that the search ran out of its budget")
    return search.trail


class _Sequencer:
    """A conflict is a set of fluents, whose conditions alone leave no way on from the present state."""

    def __init__(self, events: Sequence[Event], state: Scratch, window: int) -> None:
        self.events, self.state, self.window = events, state, window
        self.places = {event: place for place, event in enumerate(events)}
        self.trail: list[Taken] = []
        self.oldest = self.taken = 0  # the place of the first event that is left, and a bit for each from there on
        self.ready: list[tuple[int, int, int, int, Event]] = []
        self.blocked: dict[Event, Collection[Any]] = {}
        self.waiting: dict[object, list[Event]] = defaultdict(list)  # for a fluent or an event
        self.asleep: dict[Event, set[int]] = {}  # each with the conflict that it led to
        self.nogoods: dict[tuple[int, int], list[dict[int, Value]]] = defaultdict(list)
        self.count, self.looks = itertools.count(), 0
        self.stamps: dict[Event, int] = {}  # the count when each was last taken
        self.sources: dict[int, set[int]] = defaultdict(set)
        self.volatile: set[int] = set()  # the fluents other than plain sums on which no value depends
        for event in events:
            self.volatile.update(effect.fluent for effect in (*event.stand_ins, *event.effects) if not effect.sign)
            for fluent, sources in event.writes.items():
                self.sources[fluent].update(sources)
                self.volatile.update([fluent, *sources] if sources else ())
            if event.after:
                self._block(event, event.after[:1])
            else:
                self._push(event)

    def advance(self) -> set[int] | None:
        """Try the next event. At a dead end, returns the conflict."""
        oldest, self.looks = self.events[self.oldest], self.looks + 1
        if not self.ready or self.ready[0][0] > oldest.moment.time + 2 * self.window:
            return self._conflict(oldest)
        *_, pushed, event = heapq.heappop(self.ready)
        if event.moment.time > oldest.moment.time + self.window:
            self._block(event, [oldest])
        elif first := next(filter(self._is_left, event.after), None):
            self._block(event, [first])
        elif event.after and 0 <= pushed < self.stamps[event.after[0]]:
            self._push(event)  # what it follows has since taken another place
        elif event in self.asleep:
            self.blocked[event] = self.asleep[event]
        elif self._take(event):
            for nogood in self.nogoods.get((self.oldest, self.taken), ()):
                if all(self.state[fluent] == value for fluent, value in nogood.items()):
                    return set(nogood)
        return None

    def jump_back(self, conflict: set[int]) -> bool:
        """Undo events, up to one that a rival could have passed. Whether there is one."""
        nogood, contested = None, conflict
        while self.trail:
            nogood = nogood or {fluent: self.state[fluent] for fluent in conflict}
            self.nogoods[self.oldest, self.taken].append(nogood)
            if not self.taken and self.events[self.oldest].moment.time > self.trail[-1].now + self.window:
                contested = conflict & self.volatile  # every order takes these events first, and gets the same sums
            event = self._undo()
            if not conflict.isdisjoint(event.writes):
                if any(other is not event and event.is_rival(other, contested) for other in self._within_reach(event)):
                    self.asleep = self.asleep | {event: conflict}
                    return True
                nogood = None
        return False

    def _conflict(self, oldest: Event) -> set[int]:
        """What the oldest event waits for, and so on for those that could help it."""
        users: dict[int, dict[Hashable, list[Event]]] = defaultdict(lambda: defaultdict(list))
        for event in self._within_reach(oldest):
            for fluent, use in event.uses.items():
                users[fluent][use].append(event)
        fluents, stuck, seen = set[int](), [oldest], set[Event]()
        for event in stuck:
            for cause in () if event in seen else self.blocked.get(event, ()):
                if isinstance(cause, Event):
                    stuck.append(cause)
                else:
                    fluents.add(cause)
                    for use in users[cause].keys() - {event.uses.get(cause)}:
                        stuck += users[cause].pop(use)
            seen.add(event)
        while sources := {source for fluent in fluents for source in self.sources[fluent]} - fluents:
            fluents |= sources
        return fluents

    def _take(self, event: Event) -> bool:
        """Unless it cannot happen: then it waits for the fluents that stopped it."""
        state, inputs, reads = self.state, list[int](), list[int]()
        for fluent, _, value, _ in event.stand_ins:
            state[fluent] = evaluate(value, state, inputs)
        if (unmet := self._unmet(event.needs, reads)) is not None:
            return self._block(event, unmet + inputs)
        if (written := state.written_by(event.effects, inputs)) is None:
            return self._block(event, [*inputs, *event.writes])
        before = {fluent: state[fluent] for fluent in written}
        state.update(written)
        if (unmet := self._unmet(event.keeps, [])) is not None:
            state.update(before)
            return self._block(event, unmet + inputs)
        now = max(self.trail[-1].now if self.trail else 0, event.moment.time)
        self.trail.append(Taken(event, reads + inputs, written, before, now, self.asleep))
        self.stamps[event] = next(self.count)
        self.taken |= 1 << self.places[event] - self.oldest
        while self.taken & 1:
            self.oldest, self.taken = self.oldest + 1, self.taken >> 1
        if self.asleep:
            woken = [other for other, conflict in self.asleep.items() if other.is_rival(event, conflict)]
            self.asleep = {other: conflict for other, conflict in self.asleep.items() if other not in woken}
            self._wake(woken, _WOKEN)
        changed = [fluent for fluent in event.writes if fluent not in before or state[fluent] != before[fluent]]
        self._wake(other for cause in (*changed, event) for other in self.waiting.pop(cause, ()))
        return True

    def _undo(self) -> Event:
        """The event keeps its place in the queue, so that what was mended on the way stays so."""
        sleepers, (event, _, _, before, now, self.asleep) = self.asleep, self.trail.pop()
        self.state.update(before)
        if (passed := self.oldest - self.places[event]) > 0:
            self.oldest, self.taken = self.oldest - passed, (self.taken + 1 << passed) - 1
        self.taken ^= 1 << self.places[event] - self.oldest
        heapq.heappush(self.ready, (now, _UNDONE, 0, -next(self.count), event))
        self._wake([*sleepers, *(other for fluent in before for other in self.waiting.pop(fluent, ()))])
        return event

    def _unmet(self, conditions: Iterable[Expression], reads: list[int]) -> list[int] | None:
        """The fluents of the first condition that does not hold."""
        for condition in conditions:
            known = len(reads)
            if evaluate(condition, self.state, reads) is not True:
                return reads[known:]
        return None

    def _is_left(self, event: Event) -> bool:
        place = self.places[event] - self.oldest
        return place >= 0 and not self.taken >> place & 1

    def _within_reach(self, event: Event) -> Iterator[Event]:
        """The events that are left and may go before it."""
        for place in range(self.oldest, len(self.events)):
            if (other := self.events[place]).moment.time > event.moment.time + self.window:
                return
            self.looks += 1
            if self._is_left(other):
                yield other

    def _block(self, event: Event, causes: Collection[Any]) -> bool:
        self.blocked[event] = causes
        for cause in causes:
            self.waiting[cause].append(event)
        return False

    def _wake(self, events: Iterable[Event], priority: int = 0) -> None:
        for event in events:
            if self.blocked.pop(event, None) is not None:
                self._push(event, priority)

    def _push(self, event: Event, priority: int = 0) -> None:
        """Ties go by the order of pushing, so steps end in the order in which they started."""
        now = time = event.moment.time
        if self.trail:
            now = max(time, self.trail[-1].now)
            priority = _AT_ONCE if event.moment == self.trail[-1].event.moment else priority
        heapq.heappush(self.ready, (now, priority or event.priority, time, next(self.count), event))
