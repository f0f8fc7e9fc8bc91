"""Whether events that share an instant also work one after another, and in which order.

Every event's needs hold before the instant, and its effects are known. So an event that harms no other can go first.
The state after the instant is known too, so the others are ordered from the last one back, where real plans meet no
dead end.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from up_stnu.clock import Clock
from up_stnu.plans.model.expressions import FLUENT, Expression
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.linear import leanings, surplus
from up_stnu.plans.model.steps import step_at
from up_stnu.plans.model.trace import Access, Role
from up_stnu.plans.replay.grounding import GroundEffect, Special
from up_stnu.plans.replay.sequencing import PATIENCE, Event, NoOrder, Scratch, independent_groups, working_order


def events_of(
    needs: Iterable[tuple[Access, Expression]], writes: Mapping[int, list[Access]]
) -> dict[int | None, Event]:
    """By step, all that it needs and does at the instant."""
    events: dict[int | None, Event] = {}
    for (moment, _, _), need in needs:
        events.setdefault(step_at(moment.point), Event(moment)).needs.append(need)
    for fluent, writers in writes.items():
        for moment, role, value in writers:
            effects = events.setdefault(step_at(moment.point), Event(moment)).effects
            earlier = effects.pop().value if effects and effects[-1].fluent == fluent else 0
            value = earlier + value if role == Role.ADDS else Special.NO_VALUE if value is None else value
            effects.append(GroundEffect(fluent, role == Role.ADDS, value, True))
    return events


def serial_order(events: Sequence[Event], state: Fluents, clock: Clock) -> list[Event]:
    """An order in which each event's needs hold in its turn. Raises `NoOrder`."""
    instant = _Instant(events, state, clock)
    order = instant.harmless_first()
    first = set(order)
    for group in independent_groups([event for event in events if event not in first]):
        order += instant.order(group)
    return order


class _Instant:
    def __init__(self, events: Sequence[Event], state: Fluents, clock: Clock) -> None:
        self.events, self.state, self.clock = events, state, clock
        self.leanings = {need: leanings(need) for event in events for need in event.needs}
        self.after, self.assigned = Scratch(state), Counter[int]()  # how many events assign each fluent
        for fluent, sign, value, _ in (effect for event in events for effect in event.effects):
            self.after[fluent] = self.after[fluent] + value if sign else None if value is Special.NO_VALUE else value
            self.assigned[fluent] += not sign

    def moves(self, event: Event) -> Iterator[tuple[int, int]]:
        """Each fluent that the event changes, with 1 for up and -1 for down. An object moves both ways."""
        for fluent, sign, amount, _ in event.effects:
            old, new = (0, amount) if sign else (self.state.values[fluent], self.after[fluent])
            if new != old:
                ordered = None not in (old, new) and not isinstance(old, str)
                yield from ((fluent, way) for way in ((1 if new > old else -1,) if ordered else (1, -1)))

    def threats(self, event: Event) -> Iterator[tuple[int, int]]:
        """The moves that can break one of the event's needs."""
        for need in event.needs:
            yield from ((f, way) for f, leaning in self.leanings[need].items() for way in (1, -1) if leaning != way)

    def harmless_first(self) -> list[Event]:
        """Events that threaten none of the others that are left, while there are any."""
        threatened: dict[tuple[int, int], dict[Event, None]] = defaultdict(dict)
        movers: dict[tuple[int, int], dict[Event, None]] = defaultdict(dict)
        for event in self.events:
            for move in self.threats(event):
                threatened[move][event] = None
            for move in self.moves(event):
                movers[move][event] = None
        done: dict[Event, None] = {}
        queue = list(self.events)
        for event in queue:
            if event in done or any(len(threatened[m]) > (event in threatened[m]) for m in self.moves(event)):
                continue
            done[event] = None
            for move in dict.fromkeys(self.threats(event)):
                del threatened[move][event]
                if len(threatened[move]) <= 1:
                    queue += threatened[move] or movers[move]
        return list(done)

    def order(self, events: list[Event]) -> list[Event]:
        """Order events of which each threatens another."""
        events = sorted(events, key=self._slack_if_last)[::-1]
        try:
            return self._from_the_back(events)
        except NoOrder as failure:
            first_dead_end = failure
        # Going last is never a mistake for an event that helps nobody. So without the needs that one event can restore
        # after another has broken them, the first dead end is a proof.
        moves = {move for event in events for move in self.moves(event)}

        def stays_broken(need: Expression) -> bool:
            leaning = self.leanings[need]
            if len(leaning) == 1 and all(map(self.assigned.get, leaning)):
                return True
            return not any((f, way) in moves for f, lean in leaning.items() for way in (1, -1) if lean != -way)

        self._from_the_back(events, stays_broken)
        try:
            return self._from_the_back(events, patience=PATIENCE)
        except NoOrder:
            raise first_dead_end from None
        except Unsupported as feature:
            raise Unsupported(f"{len(events)} simultaneous {feature}; set some apart") from None

    def _from_the_back(
        self, events: list[Event], counts: Callable[[Expression], bool] | None = None, patience: int = 0
    ) -> list[Event]:
        """Take the events back one by one, each to a state in which those of its needs hold that `counts` picks."""
        state, undoings, alike = Scratch(self.state), dict[Event, Event](), dict[object, list[Event]]()
        for event in events:
            state.update((fluent, self.after[fluent]) for fluent in event.uses)
            state.update((~fluent, self.assigned[fluent]) for fluent in event.writes)
            needs = [need for need in event.needs if not counts or counts(need)]
            undoing = Event(event.moment, effects=list(self._undone(event)), keeps=needs)
            if patience:  # of events that are alike, only one order is tried
                kind = *event.needs, *event.effects
                undoing.after, alike[kind] = alike.get(kind, []), [undoing]
            undoings[undoing] = event
        return [undoings[taken.event] for taken in working_order(list(undoings), state, self.clock, patience)][::-1]

    def _undone(self, event: Event) -> Iterator[GroundEffect]:
        """A fluent gets its old value back with the last of its assignments, which the stand-in `~fluent` counts."""
        for fluent, sign, amount, _ in event.effects:
            yield GroundEffect(fluent, -1, amount, True) if sign else GroundEffect(~fluent, -1, 1, True)
            if not sign:
                old = self.state.values[fluent]
                yield GroundEffect(fluent, 0, Special.NO_VALUE if old is None else old, ("=", (FLUENT, ~fluent), 1))

    def _slack_if_last(self, event: Event) -> Any:
        """By how much the event's tightest inequality holds after all the others. On one counter, this is the order."""
        values = {fluent: self.after[fluent] or 0 for fluent in event.uses}
        for fluent, sign, amount, _ in event.effects:
            if sign or self.assigned[fluent] == 1:
                values[fluent] = values[fluent] - amount if sign else self.state.values[fluent] or 0
        forms = (inequality[0] for inequality in map(surplus, event.needs) if inequality)
        return min((form.constant + sum(k * values[f] for f, k in form.factors.items()) for form in forms), default=0)
