"""Hindsight for the search for an order: which event went too soon, when another is stuck."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from up_stnu.clock import Clock
from up_stnu.plans.inputs.retiming_events import Event, Kind, Timeline
from up_stnu.plans.model.expressions import Expression, Value, evaluate, fluents_in
from up_stnu.plans.model.steps import step_at

TRIES_AN_EVENT, SPARE_TRIES = 20, 2000  # in all sweeps together


class Write(NamedTuple):
    event: Event
    adds: bool
    amount: Any
    before: Value


class NoOrder(Exception):
    """The search gives up."""


class Lessons:
    """What one sweep hands to the next. Each method that returns something true has noted a lesson."""

    def __init__(self, timeline: Timeline, clock: Clock) -> None:
        self.follows: dict[Event, dict[Event, None]] = defaultdict(dict)
        self.spares: dict[Event, dict[tuple[Event, Expression], None]] = defaultdict(dict)
        """From when an event comes up, nothing may break these needs of other events."""
        self._state, self._window, self._clock = timeline.state, timeline.window, clock
        self._tries = SPARE_TRIES + TRIES_AN_EVENT * len(timeline.events)
        self._writes: dict[int, list[Write]] = defaultdict(list)  # of the present sweep
        self._changes: dict[int, list[Write]] = defaultdict(list)

    def spend(self) -> None:
        self._clock.check()
        self._tries -= 1
        if self._tries < 0:
            raise NoOrder

    def begin_sweep(self) -> None:
        self._writes.clear()
        self._changes.clear()

    def note(self, fluent: int, write: Write, changed: bool) -> None:
        self._writes[fluent].append(write)
        if changed:
            self._changes[fluent].append(write)

    def open_later(self, writer: Event, holders: Iterable[Event | None]) -> bool:
        """The writer would break spans that have only just opened."""
        openers = []
        for holder in holders:
            self.spend()
            if holder is None or holder.kind is not Kind.OPEN or not self._may_pass(writer, holder):
                return False
            openers.append(holder)
        for opener in openers:
            self.follows[opener][writer] = None
        return bool(openers)

    def read_sooner(self, reader: Event, need: Expression) -> bool:
        """The need held until a moment ago."""
        for fluent in fluents_in(need):
            for write in reversed(self._changes.get(fluent, ())):
                if not self._may_pass(reader, write.event):
                    break
                if self._holds_with(need, fluent, write.before):
                    self.spares[write.event][reader, need] = None
                    return True
        return False

    def swap_writers(self, need: Expression) -> tuple[int, Value] | None:
        """The need would hold if another of a fluent's latest writers had come last: that fluent, and its value."""
        for fluent in fluents_in(need):
            later: list[Write] = []
            for write in reversed(self._writes.get(fluent, ())):
                if later and not self._may_pass(later[0].event, write.event):
                    break
                if later and not (write.adds and later[0].adds):
                    value = write.amount + (self._state.values[fluent] or 0) if write.adds else write.amount
                    if self._holds_with(need, fluent, value):
                        self.follows[write.event].update(dict.fromkeys(other.event for other in later))
                        self._writes[fluent] = [write]
                        return fluent, value
                self.spend()
                later.append(write)
        return None

    def _may_pass(self, event: Event, earlier: Event) -> bool:
        near = event.moment.time - earlier.moment.time <= self._window
        return near and step_at(event.moment.point) != step_at(earlier.moment.point)

    def _holds_with(self, need: Expression, fluent: int, value: Value) -> bool:
        self.spend()
        values = self._state.values
        values[fluent], present = value, values[fluent]
        holds = evaluate(need, self._state, []) is True
        values[fluent] = present
        return holds
