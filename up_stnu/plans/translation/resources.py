"""Recognises a counter that is borrowed and returned under guards or bounds, and has it chained."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field

from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import FLUENT, head_of
from up_stnu.plans.model.records import record
from up_stnu.plans.model.steps import Moment, step_at
from up_stnu.plans.model.trace import ADDS, Access, time_of
from up_stnu.plans.translation.causes import Why
from up_stnu.plans.translation.chains import Change, Resource, chain
from up_stnu.plans.translation.counters import Counter
from up_stnu.plans.translation.nogoods import Nogoods, Precedence
from up_stnu.plans.translation.orderings import Need, Pair, Support
from up_stnu.plans.translation.windows import PLENTY, Windows

# To chain a counter for one over-all condition takes a pass over all its changes. So that the whole stays linear, a
# counter gets this many passes, and more only while they are short. The report says if that was not enough.
MOST_PASSES, SHORT_WORK = 20, 10_000


@dataclass
class _Guards:
    """The levels that conditions ask of a counter: just before an event, just after it, and always."""

    before: dict[Moment, int] = field(default_factory=dict)
    after: dict[Moment, int] = field(default_factory=dict)
    always: int = -PLENTY
    floor: int | None = None  # that the chains keep, once there are any
    takes: dict[Moment, int] | None = None  # if the chains also keep it just before each instant
    passes: int = 0


class Resources:
    def __init__(self, windows: Windows, stated: Sequence[Precedence], epsilon: int, scheduling: bool) -> None:
        self._windows, self._stated, self._epsilon = windows, stated, epsilon
        self._bound_apart = not scheduling
        self._guards: dict[Counter, _Guards] = defaultdict(_Guards)
        self._guarded: list[Resource] = []
        self.cut_short: list[Counter] = []
        """The counters that ran out of passes."""

    def note(self, counter: Counter, level: int, need: Need) -> None:
        """Note a condition that must hold, whatever else does."""
        guards = self._guards[counter]
        if need.first:
            levels = guards.before if need.instant else guards.after
            levels[need.first.moment] = max(level, levels.get(need.first.moment, level))
        elif need.last is None:
            guards.always = max(guards.always, level)

    def find_guarded(self) -> None:
        """Of the counters that were noted, find those for which one floor serves many conditions."""
        for counter, guards in self._guards.items():
            for resource, takes in self._as_resource(counter, guards):
                if -resource.stock > counter.lowest and resource.suffices:
                    guards.floor, guards.takes = -resource.stock, takes
                    self._guarded.append(resource)
                    break

    def chain_guarded(self, nogoods: Nogoods) -> list[Support] | None:
        return chain(self._guarded, self._windows, self._stated, nogoods) if self._guarded else []

    def _as_resource(self, counter: Counter, guards: _Guards) -> Iterator[tuple[Resource, dict[Moment, int] | None]]:
        """By its consumers' guards, if all have one; or else by its bound."""
        before, after = guards.before, guards.after
        takes = {access.moment: amount for access, amount in counter.changes() if amount < 0} if before or after else {}
        if takes and all(moment in before or moment in after for moment in takes):
            floor = max(max(before.get(m, -PLENTY) + n, after.get(m, -PLENTY)) for m, n in takes.items())
            is_bound = guards.always > floor and self._bound_apart
            resource = self._resource(counter, list(counter.changes()), max(floor, guards.always), before, is_bound)
            yield resource, takes if before else None
        if guards.always <= 0 and counter.only_lends():
            guards.floor = 0
        else:
            yield self._resource(counter, list(counter.changes()), guards.always, (), self._bound_apart), None

    def covers(self, counter: Counter, level: int, need: Need) -> bool:
        guards = self._guards.get(counter)
        if guards is None or guards.floor is None:
            return False
        if not need.instant:
            return level <= guards.floor
        moment = need.instant.moment
        return guards.takes is not None and level <= guards.floor - guards.takes.get(moment, 0) * (
            moment in guards.before
        )

    def within(self, counter: Counter, level: int, need: Need) -> Support | None:
        """Chain a counter that must keep a level over an interval. What comes before that counts at its start."""
        guards, (first, last, nogoods) = self._guards[counter], need
        if not nogoods:
            guards.passes += 1
            if (guards.passes - MOST_PASSES) * counter.size > SHORT_WORK:
                self.cut_short += [counter] * (counter not in self.cut_short)
                return None
        start, end = time_of(first) if first else -1, time_of(last) if last else PLENTY
        changes = [change for change in counter.changes() if start < time_of(change[0]) < end]
        if first:
            past = [change for change in counter.changes() if time_of(change[0]) <= start]
            taken = sum(amount for _, amount in past if amount < 0) - max(level, 0)
            changes += [change for change in past if change[1] > 0] + [(first, taken)] * (taken < 0)
            level = min(level, 0)
        resource = self._resource(counter, changes, level, (), self._bound_apart and not first, first)
        if not resource.suffices or not (chained := chain([resource], self._windows, (), nogoods)):
            return None
        threats = (access for access, amount in counter.changes() if amount < 0 and time_of(access) >= end)
        pairs = [pair for pair in chained[0].orderings if isinstance(pair, Pair)]
        pairs += (Pair(Why.INVARIANT, counter.subject, last, threat, 0) for threat in threats if last)
        slacks = (self._windows.slack(pair.earlier.moment, pair.later.moment, pair.separation) for pair in pairs)
        support = Support(pairs, min(slacks, default=PLENTY), chained[0].has_alternative)
        return support if support.avoids(nogoods) else None

    def _resource(
        self,
        counter: Counter,
        changes: Sequence[Change],
        floor: int,
        readers: Container[Moment],
        all_apart: bool,
        opening: Access | None = None,
    ) -> Resource:
        """A unit is there epsilon before `readers` take it, and with `all_apart` before any other step does.

        What the plan produces by the time of `opening` is handed to that.
        """
        subject, epsilon, why = counter.subject, self._epsilon, Why.HANDOVER
        is_a_sum, unit = head_of(subject) != FLUENT, counter.unit * counter.sign

        def handover(producer: Access, consumer: Access, amount: int) -> Pair:
            if opening and time_of(producer) <= time_of(opening):
                consumer = opening
            earlier, later = producer.moment, consumer.moment
            apart = (readers and later in readers) or (all_apart and step_at(earlier.point) != step_at(later.point))
            separation = min(epsilon, later.time - earlier.time) if apart else 0
            if is_a_sum or consumer.role < ADDS:
                return Pair(Why.INVARIANT, subject, producer, consumer, separation)
            gives, takes = _part(producer, amount * unit), _part(consumer, -amount * unit)
            return record(Pair, (why, subject, gives, takes, separation))

        return Resource(changes, -floor, not readers, epsilon * (all_apart or bool(readers)), handover)


def _part(change: Access, amount: Exact) -> Access:
    """So much of an increase or a decrease."""
    return change if change.detail == amount and change.role is ADDS else Access(change.moment, ADDS, amount)
