"""A sum of increases and decreases that must be high enough, and the few orderings that see to it."""

from __future__ import annotations

import itertools
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import Expression
from up_stnu.plans.model.steps import Moment, step_at
from up_stnu.plans.model.trace import Access, ends_of
from up_stnu.plans.translation.chains import Change
from up_stnu.plans.translation.history import Epoch
from up_stnu.plans.translation.holds import NO_ORDERING, Need, Protection, Row, Share
from up_stnu.plans.translation.windows import PLENTY, Windows


class Counter:
    """``sum(factor * fluent)`` within one epoch of each fluent, with every amount at its worst.

    It is counted in levels: whole multiples of `unit` from its value at the start.
    """

    def __init__(self, subject: Expression, terms: Iterable[tuple[Exact, Epoch]], windows: Windows) -> None:
        self.subject, self._windows = subject, windows
        self._base: Exact = 0
        amounts: dict[Moment, Exact] = defaultdict(int)
        accesses: dict[Moment, Access] = {}
        for factor, epoch in terms:
            self._base += factor * ends_of(epoch.base)[factor < 0]
            for add in epoch.adds:
                amounts[add.moment] += factor * ends_of(add.detail)[factor < 0]
                accesses.setdefault(add.moment, add)
        scale = math.lcm(*{amount.denominator for amount in amounts.values()})
        whole = {moment: amount.numerator * (scale // amount.denominator) for moment, amount in amounts.items()}
        divisor = math.gcd(*set(whole.values())) or 1
        self.unit: Exact = divisor if scale == 1 else Fraction(divisor, scale)
        self.changes = [Change(accesses[m], whole[m] // divisor) for m in sorted(whole) if whole[m]]
        self.lowest = sum(change.amount for change in self.changes if change.amount < 0)

    def level(self, least: Exact, strictly: bool) -> int:
        """The lowest level at which the sum is at least `least`, or strictly above it."""
        steps = Fraction(least - self._base, self.unit)
        return math.floor(steps) + 1 if strictly else math.ceil(steps)

    def protect(self, level: int, need: Need, epsilon: int) -> Protection | None:
        """Put enough helpers before the condition, and enough harmers after it. None if no choice of them will do."""
        helping, harming = self._own(need)
        missing = level - self.lowest - sum(abs(change.amount) for change in (*helping, *harming))
        if missing <= 0:
            return NO_ORDERING
        for helpers, harmers in self._rankings if need.first or need.last else ():
            offers = helpers.offer(need, helping, epsilon), harmers.offer(need, harming, epsilon)
            if found := _cheapest(*offers, missing):
                return found
        return None

    def _own(self, need: Need) -> tuple[list[Change], list[Change]]:
        """The changes of the condition's own step that are sure to come before it, or after it."""
        first, last, is_sure = need.first, need.last, self._windows.is_sure
        step = first and step_at(first.moment.point)
        if first is None or last is None or step is None:
            return [], []
        own, lead = self._by_step.get(step, ()), int(first is last)
        return (
            [change for change in own if change.amount > 0 and is_sure(change.access.moment, first.moment, lead)],
            [change for change in own if change.amount < 0 and is_sure(last.moment, change.access.moment, 0)],
        )

    @cached_property
    def _by_step(self) -> dict[int | None, list[Change]]:
        by_step = defaultdict(list)
        for change in self.changes:
            by_step[step_at(change.access.moment.point)].append(change)
        return by_step

    @cached_property
    def _rankings(self) -> list[tuple[_Ranking, _Ranking]]:
        """By their windows. In case that calls for an ordering which the plan does not have, by the plan as well."""
        windows = self._windows
        helpers, harmers = ([c for c in self.changes if (c.amount > 0) == helps] for helps in (True, False))
        return [
            (
                _Ranking(self.subject, helpers, 1, *clocks, windows),
                _Ranking(self.subject, harmers, -1, *clocks, windows),
            )
            for clocks in ((windows.earliest, windows.latest), (_planned, _planned))
        ]


def _planned(moment: Moment) -> int:
    return moment.time


class _Ranking:
    """Helpers (`sign` 1), the soonest done first; or harmers (-1), the last to begin first.

    Times are multiplied by the sign, so that both are handled as if they came before the condition.
    """

    def __init__(
        self,
        subject: Expression,
        changes: Sequence[Change],
        sign: int,
        earliest: Callable[[Moment], int],
        latest: Callable[[Moment], int],
        windows: Windows,
    ) -> None:
        self._sign, self._turn = sign, windows.turn
        own_edge, self._need_edge = (latest, earliest) if sign > 0 else (earliest, latest)
        ranked = sorted(changes, key=lambda c: (sign * own_edge(c.access.moment), self._signed_turn(c.access)))
        self.row = Row(subject, [change.access for change in ranked], follow=sign < 0)
        self.times = [sign * own_edge(change.access.moment) for change in ranked]
        self.sums = [0, *itertools.accumulate(abs(change.amount) for change in ranked)]
        self.turns = list(itertools.accumulate(map(self._signed_turn, self.row.members), max))
        self._places = {change.access.moment: place for place, change in enumerate(ranked)}

    def offer(self, need: Need, own: Sequence[Change], epsilon: int) -> _Offer:
        access, counted = need.first if self._sign > 0 else need.last, [(self._places[a.moment], n) for a, n in own]
        if access is None:
            return _Offer(self, None, 0, 0, 0, [])
        time, rank = self._signed_turn(access)
        # At an instant, a helper must be strictly earlier. A harmer may be simultaneous if it takes its turn later.
        limit = time, (-PLENTY if self._sign > 0 else rank) if need.instant else PLENTY
        edge, epsilon = self._sign * self._need_edge(access.moment), epsilon if need.instant else 0
        return _Offer(self, access, bisect_right(self.turns, limit), edge - epsilon, epsilon, counted)

    def _signed_turn(self, access: Access) -> tuple[int, int]:
        time, rank = self._turn(access)
        return self._sign * time, self._sign * rank


class _Offer(NamedTuple):
    """What a ranking can do for one condition: the plan has its first `most` on the right side of `access`."""

    ranking: _Ranking
    access: Access | None
    most: int
    edge: int  # a member whose time is this has no room to spare
    epsilon: int
    own: Sequence[tuple[int, int]]  # the places and amounts of members that have been counted already

    def gain(self, reach: int) -> int:
        return self.ranking.sums[reach] - sum(abs(amount) for place, amount in self.own if place < reach)

    def reach_with(self, room: int) -> int:
        return min(self.most, bisect_right(self.ranking.times, self.edge - room))

    def room(self, reach: int) -> int:
        return self.edge - self.ranking.times[reach - 1] if reach else PLENTY

    def least_reach(self, wanted: int) -> int:
        return bisect_left(range(self.most), wanted, key=self.gain)

    def shares(self, reach: int) -> list[Share]:
        if not reach or self.access is None:
            return []
        gap = abs(abs(self.ranking.turns[reach - 1][0]) - self.access.moment.time)
        return [Share(self.ranking.row, reach, self.access, min(self.epsilon, gap))]


def _cheapest(helpers: _Offer, harmers: _Offer, missing: int) -> Protection | None:
    """Make up what is missing with the orderings that leave most room."""
    offers = helpers, harmers
    if sum(offer.gain(offer.most) for offer in offers) < missing:
        return None
    good = min(offer.room(offer.most) for offer in offers)
    bad = max(offer.room(1) for offer in offers if offer.most) + 1
    while bad - good > 1:
        middle = (good + bad) // 2
        enough = sum(offer.gain(offer.reach_with(middle)) for offer in offers) >= missing
        good, bad = (middle, bad) if enough else (good, middle)
    before = helpers.least_reach(missing - harmers.gain(harmers.reach_with(good)))
    after = harmers.least_reach(missing - helpers.gain(before))
    return Protection(helpers.shares(before) + harmers.shares(after), min(helpers.room(before), harmers.room(after)))
