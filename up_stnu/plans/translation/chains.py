"""Passes resources on unit by unit, from those who produce them to those who consume them.

These are the chains of Policella, Cesta, Oddi and Smith, "From Precedence Constraint Posting to Partial Order
Schedules", AI Communications 2007. Whatever the order otherwise, a consumer's units are there before it takes them.

One sweep through the plan chains all resources, and tracks how late each step starts if all take their longest. A step
waits until it can have all that it needs. It then takes the units that came back last, and leaves older ones to others.
"""

from __future__ import annotations

import itertools
from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter, itemgetter

from up_stnu.plans.model.steps import step_at
from up_stnu.plans.model.trace import Access
from up_stnu.plans.translation.nogoods import Nogoods, Precedence
from up_stnu.plans.translation.orderings import Pair, Support
from up_stnu.plans.translation.windows import PLENTY, Windows

Change = tuple[Access, int]
"""The amount is above 0 for a producer, and below for a consumer."""
_Place = tuple[int, int, int]  # in the sweep: a time, a phase within that instant, and a point
_BEFORE, _CONSUMING, _AFTER = range(3)
_ready, _rank = attrgetter("ready"), attrgetter("ready", "number")


class Resource:
    """`handover` gives the ordering for a producer, a consumer and an amount.

    A unit is wanted `lead` before it is taken, and only with `at_once` can it be passed on within an instant.
    """

    def __init__(
        self,
        changes: Sequence[Change],
        stock: int,
        at_once: bool,
        lead: int,
        handover: Callable[[Access, Access, int], Pair],
    ) -> None:
        self.changes, self.stock, self.lead, self.handover = changes, stock, lead, handover
        self.producing = _BEFORE if at_once else _AFTER
        in_turn = sorted(changes, key=lambda change: 2 * change[0].moment.time + ((change[1] < 0) == at_once))
        self.suffices = min(itertools.accumulate(map(itemgetter(1), in_turn), initial=stock)) >= 0


def chain(
    resources: Sequence[Resource], windows: Windows, stated: Iterable[Precedence], nogoods: Nogoods
) -> list[Support] | None:
    """For each resource, which must suffice, its handovers. None if there are no chains that avoid the nogoods."""
    pools = [_Pool(resource, nogoods) for resource in resources]
    changes: dict[_Place, list[tuple[_Pool, Access, int]]] = defaultdict(list)
    for pool, resource in zip(pools, resources, strict=True):
        for access, amount in resource.changes:
            moment = access.moment
            phase = _CONSUMING if amount < 0 else resource.producing
            changes[moment.time, phase, moment.point].append((pool, access, amount))
            if amount < 0:
                step = step_at(moment.point)
                pool.wanted[step] = pool.wanted.get(step, 0) - amount
    waits: dict[_Place, list[Precedence]] = defaultdict(list)
    for precedence in stated:
        waits[windows.points[precedence.later].time, _CONSUMING, precedence.later].append(precedence)

    delays: dict[int | None, int] = defaultdict(int)  # by step
    for place in sorted([*changes, *(waits.keys() - changes.keys())]):
        (time, phase, point), together = place, changes.pop(place, ())
        step, wait = step_at(point), -PLENTY  # how long the step must wait here, beyond its planned time
        if phase != _CONSUMING:
            ready = time + windows.late[point] + delays[step]
            for pool, access, amount in together:
                pool.produce(step, access, amount, ready)
            continue
        for earlier, later, lag in waits.get(place, ()):
            ready = windows.latest(windows.points[earlier]) + delays[step_at(earlier)] + int(lag)
            wait = max(wait, ready - windows.earliest(windows.points[later]))
        earliest = time + windows.early[point]
        for pool, access, amount in together:
            if (late := pool.ready_for(step, access, -amount) - earliest) > wait:
                wait = late
        if step is not None and wait > delays[step]:
            delays[step] = wait
        for pool, access, amount in together:
            if not pool.consume(step, access, -amount, earliest + wait):
                return None
    return [pool.support() for pool in pools]


@dataclass(eq=False, slots=True)
class _Lot:
    ready: int  # in the worst outcome
    number: int
    left: int
    producer: Access | None  # None for the stock at the start
    is_reserved: bool  # for a later event of the producer's own step


class _Pool:
    def __init__(self, resource: Resource, nogoods: Nogoods) -> None:
        self._resource, self._nogoods = resource, nogoods
        self._lots = [_Lot(-PLENTY, 0, resource.stock, None, False)] if resource.stock else []  # all so far
        self._free = self._lots[:]  # those with something left, by when they are ready
        self._consumers: list[Access] = []
        self._counts: list[int] = []  # by consumer: the number of lots that came before it
        self._served: dict[tuple[_Lot, int], int] = {}  # amounts, by the lot and the number of the consumer
        self._has_alternative = False
        # A step that produces first and consumes later is best served by itself. So are the timed effects.
        self._own: dict[int | None, list[_Lot]] = defaultdict(list)
        self.wanted: dict[int | None, int] = {}  # what each has yet to consume

    def produce(self, step: int | None, producer: Access, amount: int, ready: int) -> None:
        ready += self._resource.lead
        if (wanted := self.wanted.get(step)) and (short := wanted - sum(lot.left for lot in self._own[step])) > 0:
            self._own[step].append(self._add(ready, min(amount, short), producer, True))
            amount -= short
        if amount > 0:
            self._add(ready, amount, producer, False)

    def _add(self, ready: int, amount: int, producer: Access, is_reserved: bool) -> _Lot:
        self._lots.append(lot := _Lot(ready, len(self._lots), amount, producer, is_reserved))
        insort(self._free, lot, key=_ready)
        return lot

    def ready_for(self, step: int | None, consumer: Access, amount: int) -> int:
        """When the consumer can have that many units at the earliest."""
        if step in self._own:
            amount -= sum(lot.left for lot in self._own[step])
        for lot in self._free if amount > 0 else ():
            if (not self._nogoods or self._may_serve(lot, consumer)) and (amount := amount - lot.left) <= 0:
                return lot.ready
        return -PLENTY

    def consume(self, step: int | None, consumer: Access, amount: int, time: int) -> bool:
        """Each consumer empties whole lots and splits at most one, so there are no more handovers than changes."""
        number, taken = len(self._consumers), {}
        self._consumers.append(consumer)
        self._counts.append(len(self._lots))
        self.wanted[step] -= amount
        for lot in self._by_preference(step, time) if len(self._free) > 1 else self._free:
            if lot not in taken and (not self._nogoods or self._may_serve(lot, consumer)):
                taken[lot] = self._served[lot, number] = lot.left if lot.left < amount else amount
                if not (amount := amount - taken[lot]):
                    break
        for lot, part in taken.items():
            self._take(lot, part)
        while amount and (moved := self._reroute(number, amount)):
            amount -= moved
        self._has_alternative |= bool(self._free)
        return not amount

    def _by_preference(self, step: int | None, time: int) -> Iterator[_Lot]:
        """The step's own; those that are ready in time, the latest first and the reserved ones last; then the rest."""
        free, in_time = self._free, bisect_right(self._free, time, key=_ready)
        yield from reversed(self._own.get(step, ()))
        for is_reserved in False, True:
            for index in range(in_time - 1, -1, -1):
                if free[index].is_reserved is is_reserved:
                    yield free[index]
        yield from map(free.__getitem__, range(in_time, len(free)))

    def _take(self, lot: _Lot, amount: int) -> None:
        lot.left -= amount
        if not lot.left:
            del self._free[-1 if self._free[-1] is lot else bisect_left(self._free, _rank(lot), key=_rank)]
            if lot.is_reserved and lot.producer:
                self._own[step_at(lot.producer.moment.point)].remove(lot)

    def _may_serve(self, lot: _Lot, consumer: Access) -> bool:
        if not lot.producer or lot.producer.moment.point not in self._nogoods.points:
            return True
        return self._resource.handover(lot.producer, consumer, 1).avoids(self._nogoods)

    def _reroute(self, number: int, amount: int) -> int:
        """The nogoods deny a consumer all that is left, so earlier ones make way: an augmenting path, as in a flow.

        Returns how many units it gets by that.
        """
        paths: dict[int, list[tuple[_Lot, int, int]]] = {number: []}  # each change is of a lot, a consumer and a sign
        queue, seen, served, users = [number], set[_Lot](), self._served, defaultdict(list)
        for lot, user in filter(served.get, served):
            users[lot].append(user)
        for needy in queue:
            consumer, count = self._consumers[needy], self._counts[needy]
            for lot in reversed(self._lots[:count]):
                if lot in seen or not self._may_serve(lot, consumer):
                    continue
                seen.add(lot)
                path = [*paths[needy], (lot, needy, 1)]
                if lot.left:
                    moved = min(amount, lot.left, *(served[given, other] for given, other, sign in path if sign < 0))
                    for given, other, sign in path:
                        served[given, other] = served.get((given, other), 0) + sign * moved
                    self._take(lot, moved)
                    return moved
                for other in users[lot]:
                    if other not in paths:
                        paths[other] = [*path, (lot, other, -1)]
                        queue.append(other)
        return 0

    def support(self) -> Support:
        handover, consumers = self._resource.handover, self._consumers
        pairs = [
            handover(lot.producer, consumers[number], amount)
            for (lot, number), amount in self._served.items()
            if amount and lot.producer
        ]
        return Support(pairs, has_alternative=self._has_alternative)
