"""Passes a resource on unit by unit, from those who give it back to those who take it.

These are the chains of Policella, Cesta, Oddi and Smith, "From Precedence Constraint Posting to Partial Order
Schedules", AI Communications 2007. Whatever the order otherwise, a taker's units are there before it takes them.
"""

from __future__ import annotations

import heapq
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from up_stnu.plans.model.steps import step_at
from up_stnu.plans.model.trace import Access
from up_stnu.plans.translation.policy import Chaining, Option, Policy
from up_stnu.plans.translation.windows import PLENTY, Windows

MOST_PIECES = 20  # for each change, past which first fit has cut the resource too fine to be worth a try


class Change(NamedTuple):
    access: Access
    amount: int  # above 0 if it gives, below if it takes


class Handover(NamedTuple):
    giver: Access
    taker: Access
    amount: int


@dataclass
class _Lot:
    ready: int  # in the worst outcome
    amount: int
    giver: Access | None  # None for the stock at the start


class Chainer:
    """`options` gathers the handovers that could have been otherwise."""

    def __init__(self, windows: Windows, policy: Policy, epsilon: int, options: set[Option]) -> None:
        self._windows, self._policy, self._epsilon, self._options = windows, policy, epsilon, options
        self._wary = {point for point, _ in policy.shunned}
        self.had_choice = False

    def chain(self, changes: Sequence[Change], stock: int, apart: bool) -> list[Handover] | None:
        """`changes` are in an order in which a giver may serve any later taker. None if the stock runs out.

        With `apart`, a unit is wanted a little before it is taken.
        """
        if stock < 0:
            return None
        best, most = None, -PLENTY
        for handovers in filter(lambda found: found is not None, self._attempts(changes, stock, apart)):
            assert handovers is not None
            room = min((self._room(handover, apart) for handover in handovers), default=PLENTY)
            if room > most:
                best, most = handovers, room
            if room >= 0 or self._policy != Policy():
                break
        return best

    def _attempts(self, changes: Sequence[Change], stock: int, apart: bool) -> Iterator[list[Handover] | None]:
        """Whoever gives first and takes later is best served by itself, unless others need that in between."""
        if self._policy.chaining is Chaining.FIRST_FIT and all(c.amount < 0 or c.access.moment.point for c in changes):
            yield self._first_fit(changes, stock) if not _own_handovers(changes, False) else None
        snug, tried = self._policy.chaining is Chaining.SNUG, -1
        for own in (_own_handovers(changes, True), _own_handovers(changes, False), []):
            if len(own) != tried:
                tried, rest = len(own), self._from_pool(_without(changes, own), stock, snug, apart)
                yield None if rest is None else own + rest
        # Lots that are given out oldest first suit takers at fixed times. One at an uncertain end can need an old lot.
        if any(self._windows.earliest(c.access.moment) != c.access.moment.time for c in changes if c.amount < 0):
            yield self._from_pool(changes, stock, True, apart)

    def _room(self, handover: Handover, apart: bool) -> int:
        return self._windows.room(handover.giver.moment, handover.taker.moment, self._epsilon * apart)

    def _from_pool(self, changes: Sequence[Change], stock: int, snug: bool, apart: bool) -> list[Handover] | None:
        """Each taker empties whole lots and splits at most one, so there are no more handovers than changes."""
        pool, handovers = [_Lot(-PLENTY, stock, None)] if stock else [], []
        for access, amount in changes:
            if amount > 0:
                insort(pool, _Lot(self._windows.latest(access.moment), amount, access), key=_ready)
                stock += amount
                continue
            if (stock := stock + amount) < 0:
                return None
            in_time = self._windows.earliest(access.moment) - self._epsilon * apart
            while amount:
                index = max(0, bisect_right(pool, in_time, key=_ready) - 1) if snug else 0
                if access.moment.point in self._wary:
                    index = self._least_shunned(pool, index, access)
                lot = pool[index]
                taken = min(lot.amount, -amount)
                if lot.giver:
                    handovers.append(Handover(lot.giver, access, taken))
                    if stock and len(pool) > 1:
                        self._note_option(handovers[-1])
                amount, lot.amount = amount + taken, lot.amount - taken
                if not lot.amount:
                    del pool[index]
                self.had_choice |= stock > 0
        return handovers

    def _least_shunned(self, pool: list[_Lot], preferred: int, taker: Access) -> int:
        def dislike(index: int) -> tuple[int, int]:
            giver = pool[index].giver
            shunned = self._policy.shunned.get((taker.moment.point, giver.moment.point), 0) if giver else 0
            return shunned, abs(index - preferred)

        return min(range(len(pool)), key=dislike)

    def _first_fit(self, changes: Sequence[Change], stock: int) -> list[Handover] | None:
        """Units have numbers, and a borrower gives back the very ones that it took."""
        free: list[tuple[int, int, Access | None]] = [(0, stock, None)] if stock else []  # first unit, count, giver
        held: dict[int | None, list[tuple[int, int]]] = defaultdict(list)
        handed: dict[tuple[Access, Access], int] = defaultdict(int)
        numbered, pieces = stock, MOST_PIECES * len(changes)
        for access, amount in changes:
            own = held[step_at(access.moment.point)]
            while amount > 0:
                if not own:
                    own.append((numbered, amount))
                    numbered += amount
                first, count = own.pop()
                if count > amount:
                    own.append((first + amount, count - amount))
                heapq.heappush(free, (first, min(count, amount), access))
                amount -= min(count, amount)
            while amount < 0:
                if not free or (pieces := pieces - 1) < 0:
                    return None
                first, count, giver = heapq.heappop(free)
                taken = min(count, -amount)
                if taken < count:
                    heapq.heappush(free, (first + taken, count - taken, giver))
                own.append((first, taken))
                amount += taken
                if giver:
                    handed[giver, access] += taken
        self.had_choice = True
        return [Handover(giver, taker, amount) for (giver, taker), amount in handed.items()]

    def _note_option(self, handover: Handover) -> None:
        self._options.add((handover.taker.moment.point, handover.giver.moment.point))


def _ready(lot: _Lot) -> int:
    return lot.ready


def _own_handovers(changes: Sequence[Change], calendar: bool) -> list[Handover]:
    """What each step gives and later takes back. With `calendar`, the problem's timed effects count as one step."""
    given: dict[int | None, list[Change]] = defaultdict(list)
    handovers = []
    for access, amount in changes:
        actor = step_at(access.moment.point)
        if amount > 0 and (calendar or actor is not None):
            given[actor].append(Change(access, amount))
        while amount < 0 and given.get(actor):
            giver, left = given[actor].pop()
            handovers.append(Handover(giver, access, min(left, -amount)))
            if left > -amount:
                given[actor].append(Change(giver, left + amount))
            amount += handovers[-1].amount
    return handovers


def _without(changes: Sequence[Change], handovers: Sequence[Handover]) -> Sequence[Change]:
    settled: dict[int, int] = defaultdict(int)
    for giver, taker, amount in handovers:
        settled[id(giver)] += amount
        settled[id(taker)] -= amount
    left = (Change(access, amount - settled.get(id(access), 0)) for access, amount in changes)
    return [change for change in left if change.amount] if handovers else changes
