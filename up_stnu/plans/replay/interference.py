"""The rules on how close interfering events may be in a plan as written: at one instant, and within epsilon."""

from __future__ import annotations

import itertools
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from up_stnu.clock import Clock
from up_stnu.errors import listed, some_of
from up_stnu.exact import show
from up_stnu.plans.model.expressions import FLUENT, NOT, Expression, is_nested
from up_stnu.plans.model.failures import InvalidAsWritten
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.steps import ORIGIN, Moment, step_at
from up_stnu.plans.model.trace import ADDS, Access, Trace, runs_of, strict_use_of, time_of
from up_stnu.plans.replay.sequencing import Event, NoOrder
from up_stnu.plans.replay.serial_order import events_of, serial_order

MOST_NAMED = 3  # events in a message


class Read(NamedTuple):
    access: Access
    value: Any
    fluents: list[int]


class Interference:
    """Judges each instant at which several things happen, and notes in the trace the order in which they work."""

    def __init__(self, trace: Trace, state: Fluents, strict: bool, clock: Clock) -> None:
        self._trace, self._state, self._strict, self._clock = trace, state, strict, clock
        self._tolerated: list[tuple[int, Moment, Moment]] = []

    def judge(self, reads: Sequence[Read], writes: Mapping[int, list[Access]]) -> None:
        """Call this while the state is still the one before the instant."""
        reads = [read for read in reads if read.access.moment.point != ORIGIN]  # a timed goal only looks on
        clash = self._first_interference(reads, writes)
        if clash is None:
            return
        if self._strict:
            raise self._refusal(*clash, "which PDDL 2.1 forbids; set them apart")
        try:
            order = serial_order(self._events(reads, writes), self._state, self._clock)
        except NoOrder as failure:
            raise self._in_no_order(failure) from None
        self._tolerated.append(clash)
        self._trace.ranks[clash[1].time] = {step_at(event.moment.point): rank for rank, event in enumerate(order)}

    def require_epsilon(self, epsilon: Fraction) -> None:
        """Refuse interfering events that are apart, but by less than `epsilon`."""
        least = epsilon * self._trace.ticks
        for fluent, accesses in self._trace.accesses.items():
            self._clock.check()
            for earlier, later in itertools.pairwise(runs_of(accesses, self._strict)):
                for first, second in _closer_than(least, earlier, later):
                    gap = self._trace.show_time(second.time - first.time)
                    cause = f"but are only {gap} apart, where epsilon is {show(epsilon)}"
                    raise self._refusal(fluent, first, second, cause)

    def warnings(self) -> list[str]:
        if not self._tolerated:
            return []
        more = len(self._tolerated) - 1
        likewise = f", as do events at {more} more instant{'s' * (more > 1)}" if more else ""
        return [
            f"{self._describe(*self._tolerated[0])}{likewise}. They work one after another, but PDDL 2.1 forbids this;"
            " the param 'strict' rejects it"
        ]

    def _actor(self, access: Access) -> int | None:
        """PDDL 2.1 takes the two ends of an action of no duration as two events."""
        return access.moment.point if self._strict else step_at(access.moment.point)

    def _first_interference(
        self, reads: Sequence[Read], writes: Mapping[int, list[Access]]
    ) -> tuple[int, Moment, Moment] | None:
        readers = defaultdict(list)
        for read in reads:
            for fluent in read.fluents:
                if fluent in writes:
                    readers[fluent].append(read.access)
        for fluent, writers in writes.items():
            if fluent in readers or (len(writers) > 1 and writers[0].role is not ADDS):  # or else all of them add
                # If any two interfere, so do two of these: one access, one by another actor, and one with another use.
                one, *rest = readers.get(fluent, []) + writers
                if not (by_another := next((other for other in rest if self._actor(other) != self._actor(one)), None)):
                    continue
                unlike = next((other for other in rest if strict_use_of(other) != strict_use_of(one)), one)
                for first, second in itertools.combinations((one, by_another, unlike), 2):
                    if self._actor(first) != self._actor(second) and strict_use_of(first) != strict_use_of(second):
                        return fluent, min(first.moment, second.moment), max(first.moment, second.moment)
        return None

    def _events(self, reads: Sequence[Read], writes: Mapping[int, list[Access]]) -> list[Event]:
        """One for each actor that takes part. The trace notes their moments as mutex happenings."""
        reads = [read for read in reads if any(fluent in writes for fluent in read.fluents)]
        self._trace.mutex_happenings.update(read.access.moment for read in reads)
        self._trace.mutex_happenings.update(write.moment for writers in writes.values() for write in writers)
        events = events_of([(read.access, need) for read in reads for need in self._needs(read)], writes)
        return sorted(events.values(), key=lambda event: event.moment)

    def _needs(self, read: Read) -> list[Expression]:
        """What must hold for the read to come out as it does before the instant."""
        expression, values = read.access.detail, self._state.values
        if expression is None or is_nested(expression):
            return [("=", (FLUENT, fluent), values[fluent]) for fluent in read.fluents if values[fluent] is not None]
        if isinstance(read.value, bool):
            return [expression if read.value else (NOT, expression)]
        return [("=", expression, read.value)]

    def _in_no_order(self, failure: NoOrder) -> InvalidAsWritten:
        (first, fluents), *rest = failure.stuck.items()
        fluent = next((f for f in fluents if any(f in event.writes for event, _ in rest)), next(iter(fluents)))
        moments = sorted([first.moment, *(event.moment for event, _ in rest if fluent in event.writes)])
        message = (
            f"{self._listed(moments)} work in no order: whichever comes last needs what another has changed,"
            f" {self._trace.show_fluent(fluent)}"
        )
        return InvalidAsWritten(message, self._trace.owner(moments[-1]))

    def _refusal(self, fluent: int, first: Moment, second: Moment, cause: str) -> InvalidAsWritten:
        culprit = self._trace.owner(second) or self._trace.owner(first)
        return InvalidAsWritten(f"{self._describe(fluent, first, second)}, {cause}", culprit)

    def _describe(self, fluent: int, *moments: Moment) -> str:
        return f"{self._listed(moments)} interfere on {self._trace.show_fluent(fluent)}"

    def _listed(self, moments: Sequence[Moment]) -> str:
        names = [self._trace.show_event(moment) for moment in moments]
        return some_of(names, MOST_NAMED) if len(names) > MOST_NAMED else listed(names)


def _closer_than(least: Fraction, earlier: list[Access], later: list[Access]) -> Iterable[tuple[Moment, Moment]]:
    for second in (access.moment for access in later):
        for index in reversed(range(bisect_left(earlier, second.time, key=time_of))):
            first = earlier[index].moment
            if second.time - first.time >= least:
                break
            if first.point != ORIGIN or second.point != ORIGIN:
                yield first, second
