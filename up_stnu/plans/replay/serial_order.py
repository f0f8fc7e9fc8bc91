"""Whether events that share an instant also work one after another, and in which order.

Every event's needs hold before the instant. The question is hard in general, but real plans are settled by two linear
passes: an event that harms no other can go first, and one whose needs survive all the others can go last.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from up_stnu.clock import Clock
from up_stnu.plans.model.expressions import Expression, Value, evaluate, fluents_in
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.linear import leanings, surplus
from up_stnu.plans.model.steps import Moment

SEARCH_STEPS, SEARCH_STEPS_AN_EVENT = 200_000, 50


@dataclass(eq=False)
class Event:
    """All that one action does at the instant."""

    moment: Moment
    needs: list[Expression] = field(default_factory=list)
    adds: dict[int, Any] = field(default_factory=dict)
    assigns: dict[int, Value] = field(default_factory=dict)


class NoOrder(Exception):
    """`events` cannot all go before each other, on account of `fluent`."""

    def __init__(self, events: Sequence[Event], fluent: int) -> None:
        self.events, self.fluent = events, fluent


def serial_order(events: Sequence[Event], state: Fluents, clock: Clock) -> list[Event]:
    """An order in which each event's needs hold in its turn. Raises `NoOrder`. The state is left as it was."""
    instant = _Instant(events, state, clock)
    try:
        order, rest = instant.harmless_first()
        for group in _groups(rest):
            order += instant.order(group)
        return order
    finally:
        instant.restore()


class _Instant:
    def __init__(self, events: Sequence[Event], state: Fluents, clock: Clock) -> None:
        self.events, self.state, self.clock = events, state, clock
        self.before = {fluent: state.values[fluent] for event in events for fluent in (*event.adds, *event.assigns)}
        self.assigners = Counter[int]()
        self.leanings = {need: leanings(need) for event in events for need in event.needs}

    def apply(self, event: Event, sign: int = 1) -> None:
        """With a sign of -1, take the event back."""
        values = self.state.values
        for fluent, amount in event.adds.items():
            values[fluent] += sign * amount
        for fluent, value in event.assigns.items():
            self.assigners[fluent] += sign
            values[fluent] = value if self.assigners[fluent] else self.before[fluent]

    def restore(self) -> None:
        for fluent, value in self.before.items():
            self.state.values[fluent] = value

    def moves(self, event: Event) -> Iterator[tuple[int, int]]:
        """Each fluent that the event changes, with 1 for up and -1 for down. An object moves both ways."""
        for fluent, amount in event.adds.items():
            if amount:
                yield fluent, 1 if amount > 0 else -1
        for fluent, value in event.assigns.items():
            old: Any = self.before[fluent]
            if value != old:
                ordered = old is not None and not isinstance(old, str)
                yield from ((fluent, way) for way in ((1 if value > old else -1,) if ordered else (1, -1)))

    def threats(self, event: Event) -> Iterator[tuple[int, int]]:
        """The moves that can break one of the event's needs."""
        for need in event.needs:
            yield from ((f, way) for f, leaning in self.leanings[need].items() for way in (1, -1) if leaning != way)

    def unmet(self, needs: Sequence[Expression]) -> Expression | None:
        return next((need for need in needs if evaluate(need, self.state, []) is not True), None)

    def harmless_first(self) -> tuple[list[Event], list[Event]]:
        """Apply events that threaten none of the others, while there are any. Returns them in order, and the rest."""
        threatened: dict[tuple[int, int], set[Event]] = defaultdict(set)
        movers: dict[tuple[int, int], dict[Event, None]] = defaultdict(dict)
        for event in self.events:
            for move in self.threats(event):
                threatened[move].add(event)
            for move in self.moves(event):
                movers[move][event] = None
        done: dict[Event, None] = {}
        queue = list(self.events)
        for event in queue:
            if event in done or any(len(threatened[m]) > (event in threatened[m]) for m in self.moves(event)):
                continue
            done[event] = None
            self.apply(event)
            for move in dict.fromkeys(self.threats(event)):
                threatened[move].remove(event)
                if len(threatened[move]) <= 1:
                    queue += threatened[move] or movers[move]
        return list(done), [event for event in self.events if event not in done]

    def order(self, events: list[Event]) -> list[Event]:
        """Order events of which each threatens another."""
        order, stuck = self._from_the_back(events, lambda event: event.needs)
        if not stuck:
            return order
        # Going last is never a mistake for an event that helps nobody. So without the needs that one event can restore
        # after another has broken them, the pass is exact.
        moves = {move for event in events for move in self.moves(event)}
        assigned = {fluent for event in events for fluent in event.assigns}

        def can_be_restored(need: Expression) -> bool:
            leaning = self.leanings[need]
            if len(leaning) == 1 and leaning.keys() <= assigned:
                return False
            return any((f, way) in moves for f, lean in leaning.items() for way in (1, -1) if lean != -way)

        _, hopeless = self._from_the_back(events, lambda event: [n for n in event.needs if not can_be_restored(n)])
        if not hopeless and (order := self._search(events)):
            return order
        stuck = hopeless or stuck
        event, need = next(iter(stuck.items()))
        for fluent in self.leanings[need]:
            if others := [e for e in stuck if e is not event and (fluent in e.adds or fluent in e.assigns)]:
                break
        raise NoOrder([event, *others], fluent)

    def _from_the_back(
        self, events: list[Event], needs_of: Callable[[Event], Sequence[Expression]]
    ) -> tuple[list[Event], dict[Event, Expression]]:
        """The events that could be put last, in order; and for each other one, the need that stopped it."""
        for event in events:
            self.apply(event)
        order, stuck = list[Event](), dict[Event, Expression]()
        waiting: dict[int, list[Event]] = defaultdict(list)
        queue = sorted(events, key=self._room_if_last)[::-1]
        queued = set(queue)
        for event in queue:
            self.clock.check()
            queued.remove(event)
            self.apply(event, -1)
            if (need := self.unmet(needs_of(event))) is not None:
                self.apply(event)
                stuck[event] = need
                for fluent in self.leanings[need]:
                    waiting[fluent].append(event)
                continue
            order.append(event)
            stuck.pop(event, None)
            for other in (other for fluent, _ in self.moves(event) for other in waiting.pop(fluent, ())):
                if other in stuck and other not in queued:
                    queued.add(other)
                    queue.append(other)
        for event in stuck:
            self.apply(event, -1)
        return order[::-1], stuck

    def _room_if_last(self, event: Event) -> Any:
        """By how much the event's tightest inequality holds after all the others. On one counter, this is the order."""
        values: list[Any] = self.state.values
        self.apply(event, -1)
        forms = (inequality[0] for inequality in map(surplus, event.needs) if inequality)
        rooms = [form.constant + sum(k * (values[f] or 0) for f, k in form.factors.items()) for form in forms]
        self.apply(event)
        return min(rooms, default=0)

    def _search(self, events: list[Event]) -> list[Event]:
        """Try every order, depth first, with like events taken as one. Returns no events if none works."""
        alike: dict[object, list[Event]] = defaultdict(list)
        for event in events:
            alike[tuple(event.needs), tuple(event.adds.items()), tuple(event.assigns.items())].append(event)
        kinds, weight = [], 1
        for group in alike.values():  # `taken` counts the events of each kind, in mixed radix
            kinds.append((group, weight))
            weight *= len(group) + 1
        path: list[tuple[int, list[Event], int, Event]] = []
        dead, taken, place = set[int](), 0, 0
        for _ in range(SEARCH_STEPS + SEARCH_STEPS_AN_EVENT * len(events)):
            self.clock.check()
            if not kinds or (place == len(kinds) and not path):
                order = [event for *_, event in path]
                for event in order:
                    self.apply(event, -1)
                return order
            if place == len(kinds):
                dead.add(taken)
                place, group, weight, event = path.pop()
                if not group:
                    kinds.insert(place, (group, weight))
                group.append(event)
                self.apply(event, -1)
                taken, place = taken - weight, place + 1
                continue
            group, weight = kinds[place]
            if taken + weight in dead or self.unmet(group[-1].needs) is not None:
                place += 1
                continue
            self.apply(event := group.pop())
            path.append((place, group, weight, event))
            if not group:
                del kinds[place]
            taken, place = taken + weight, 0
        raise Unsupported(f"{len(events)} simultaneous events whose order is this hard to find; set some apart")


def _groups(events: Sequence[Event]) -> Iterator[list[Event]]:
    """Split events into groups that share no fluent which one of them writes."""
    written = {fluent for event in events for fluent in (*event.adds, *event.assigns)}
    touched = {
        event: [*event.adds, *event.assigns, *(f for need in event.needs for f in fluents_in(need) if f in written)]
        for event in events
    }
    users = defaultdict(list)
    for event, fluents in touched.items():
        for fluent in fluents:
            users[fluent].append(event)
    seen = set[Event]()
    for first in events:
        if first not in seen:
            seen.add(first)
            group = [first]
            for event in group:
                for other in (other for fluent in touched[event] for other in users.pop(fluent, ())):
                    if other not in seen:
                        seen.add(other)
                        group.append(other)
            yield sorted(group, key=lambda event: event.moment)
