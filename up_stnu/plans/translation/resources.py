"""Recognises a counter that is borrowed and returned under guards or bounds, and has it chained."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from up_stnu.plans.model.expressions import FLUENT
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.steps import Moment, step_at
from up_stnu.plans.model.trace import Access, Role, ends_of
from up_stnu.plans.translation.causes import Reason, Why
from up_stnu.plans.translation.chains import Chainer, Change, Handover
from up_stnu.plans.translation.counters import Counter
from up_stnu.plans.translation.holds import Need, Pair, Protection
from up_stnu.plans.translation.windows import PLENTY, Windows

WORK_A_CHANGE, WORK_ANYWAY = 20, 10_000  # that chains within single spans may take, which keeps the whole linear


@dataclass
class _Guards:
    """The levels that conditions ask of a counter: just before an event, just after it, and always."""

    before: dict[Moment, int] = field(default_factory=dict)
    after: dict[Moment, int] = field(default_factory=dict)
    always: int = -PLENTY
    floor: int | None = None  # that the chains keep, once there are any
    takes: dict[Moment, int] = field(default_factory=dict)
    work: int = 0


class Resources:
    def __init__(self, chainer: Chainer, windows: Windows, rules: Rules, epsilon: int) -> None:
        self._chainer, self._windows, self._epsilon = chainer, windows, epsilon
        self._bound_apart = not rules.scheduling
        self._guards: dict[Counter, _Guards] = defaultdict(_Guards)

    def note(self, counter: Counter, level: int, need: Need) -> None:
        """Note a condition that must hold, whatever else does."""
        guards = self._guards[counter]
        if need.first:
            levels = guards.before if need.instant else guards.after
            levels[need.first.moment] = max(level, levels.get(need.first.moment, level))
        elif need.last is None:
            guards.always = max(guards.always, level)

    def chain_guarded(self) -> list[Pair]:
        """Chain each counter whose takers all have a guard. One floor then serves for all those guards."""
        pairs: list[Pair] = []
        for counter, guards in self._guards.items():
            takes = {access.moment: amount for access, amount in counter.changes if amount < 0}
            if not takes or not all(moment in guards.before or moment in guards.after for moment in takes):
                continue
            floors = (max(guards.before.get(m, -PLENTY) + n, guards.after.get(m, -PLENTY)) for m, n in takes.items())
            floor, strictly = max(guards.always, *floors), bool(guards.before)
            if floor <= counter.lowest:
                continue
            handovers = self._chainer.chain(_in_turn(counter.changes, givers_first=not strictly), -floor, strictly)
            if handovers is not None:
                guards.floor, guards.takes = floor, takes
                pairs += (self._pair(counter, h, h.taker.moment in guards.before) for h in handovers)
        return pairs

    def covers(self, counter: Counter, level: int, need: Need) -> bool:
        guards = self._guards.get(counter)
        if guards is None or guards.floor is None:
            return False
        if not need.instant:
            return level <= guards.floor
        moment = need.instant.moment
        return bool(guards.before) and level <= guards.floor - guards.takes.get(moment, 0) * (moment in guards.before)

    def within(self, counter: Counter, level: int, need: Need) -> Protection | None:
        """Chain a counter that must keep a level throughout a span. What comes before the span counts at its start."""
        guards, first, last = self._guards[counter], need.first, need.last
        guards.work += len(counter.changes)
        if guards.work > WORK_ANYWAY + WORK_A_CHANGE * len(counter.changes):
            return None
        start, end = first.moment.time if first else -1, last.moment.time if last else PLENTY
        changes = [change for change in counter.changes if start < change.access.moment.time < end]
        if first:
            past = [change for change in counter.changes if change.access.moment.time <= start]
            taken = sum(change.amount for change in past if change.amount < 0) - max(level, 0)
            opening = [*(change for change in past if change.amount > 0), *[Change(first, taken)] * (taken < 0)]
            changes, level = opening + _in_turn(changes, givers_first=True), min(level, 0)
        else:
            changes = _in_turn(changes, givers_first=True)
        apart = self._bound_apart and not first
        handovers = self._chainer.chain(changes, -level, apart)
        if handovers is None:
            return None
        served = (h._replace(taker=first) if first and h.giver.moment.time <= start else h for h in handovers)
        pairs = [self._pair(counter, h, apart and not _is_own(h)) for h in served]
        later = (access for access, amount in counter.changes if amount < 0 and access.moment.time >= end)
        pairs += (Pair(Reason(Why.SPAN, counter.subject, last, access), 0) for access in later)
        rooms = (self._windows.room(r.earlier.moment, r.later.moment, gap) for r, gap in pairs if r.earlier and r.later)
        return Protection(pairs, min(rooms, default=PLENTY))

    def _pair(self, counter: Counter, handover: Handover, apart: bool) -> Pair:
        giver, taker, amount = handover
        separation = min(self._epsilon, taker.moment.time - giver.moment.time) if apart else 0
        if counter.subject[0] != FLUENT or taker.role < Role.ADDS:
            return Pair(Reason(Why.SPAN, counter.subject, giver, taker), separation)
        units = amount * counter.unit * (1 if sum(ends_of(giver.detail)) > 0 else -1)
        gives, takes = Access(giver.moment, Role.ADDS, units), Access(taker.moment, Role.ADDS, -units)
        return Pair(Reason(Why.HANDOVER, counter.subject, gives, takes), separation)


def _in_turn(changes: Sequence[Change], givers_first: bool) -> list[Change]:
    """Who comes first at one instant decides whether a unit can be passed on within it."""
    return sorted(changes, key=lambda change: (change.access.moment.time, (change.amount > 0) != givers_first))


def _is_own(handover: Handover) -> bool:
    return step_at(handover.giver.moment.point) == step_at(handover.taker.moment.point)
