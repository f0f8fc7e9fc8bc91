"""A sum of increases and decreases that must be high enough, and the few orderings that see to it."""

from __future__ import annotations

import itertools
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from up_stnu.exact import Exact, quotient
from up_stnu.plans.model.expressions import Expression
from up_stnu.plans.model.steps import Moment, step_at
from up_stnu.plans.model.trace import Access, Spread, ends_of
from up_stnu.plans.translation.chains import Change
from up_stnu.plans.translation.epochs import Epoch
from up_stnu.plans.translation.orderings import NO_ORDERING, Lineup, Need, Share, Support
from up_stnu.plans.translation.windows import PLENTY, Windows


class Counter:
    """``sum(factor * fluent)`` within one epoch of each fluent, with every amount at its worst.

    It is counted in levels: whole multiples of `unit` from its value at the start.
    """

    def __init__(self, subject: Expression, terms: Sequence[tuple[Exact, Epoch]], windows: Windows) -> None:
        self.subject, self._windows = subject, windows
        self._base: Exact = 0
        worst: list[dict[Exact | Spread, Exact]] = []  # for each term, by the few distinct amounts of its writes
        for factor, epoch in terms:
            self._base += factor * ends_of(epoch.base)[factor < 0]
            worst.append({amount: factor * ends_of(amount)[factor < 0] for amount in epoch.amounts})
        self.sign = 1 if terms[0][0] > 0 else -1
        distinct = {amount for amounts in worst for amount in amounts.values()}
        scale = math.lcm(*(amount.denominator for amount in distinct))
        self.unit = quotient(math.gcd(*(int(amount * scale) for amount in distinct)) or 1, scale)
        self._accesses = [add for _, epoch in terms for add in epoch.adds]
        self._amounts: list[int] = []
        for (_, epoch), amounts in zip(terms, worst, strict=True):
            levels = {amount: counted // self.unit for amount, counted in amounts.items()}
            self._amounts += [levels[add.detail] for add in epoch.adds]
        if len(terms) > 1 or not terms[0][1].is_in_order:
            self._accesses, self._amounts = _netted(self.changes())
        self.size, self.lowest = len(self._amounts), sum([amount for amount in self._amounts if amount < 0])

    def changes(self) -> Iterator[Change]:
        """In the order of their moments."""
        return itertools.compress(zip(self._accesses, self._amounts, strict=True), self._amounts)

    def level(self, least: Exact, strictly: bool) -> int:
        """The lowest level at which the sum is at least `least`, or strictly above it."""
        return (least - self._base) // self.unit + 1 if strictly else -((self._base - least) // self.unit)

    def only_lends(self) -> bool:
        """Whether each step consumes only what it is sure to have produced itself, so the level stays 0 or more."""
        lent: dict[int | None, tuple[Moment, int]] = {}  # by step: when it last produced, and what is left of that
        for access, amount in self.changes():
            moment = access.moment
            since, left = lent.get(step := step_at(moment.point)) or (moment, 0)
            if amount < 0 and (left + amount < 0 or not self._windows.is_sure(since, moment, 0)):
                return False
            lent[step] = (moment, amount) if amount > 0 else (since, left + amount)
        return True

    def support(self, level: int, need: Need, epsilon: int) -> Support | None:
        """Put enough producers before the condition, and enough consumers after it. None if there are not enough."""
        produced, consumed = self._own(need)
        missing = level - self.lowest - sum(abs(amount) for _, amount in (*produced, *consumed))
        if missing <= 0:
            return NO_ORDERING
        if not (need.first or need.last):
            return None
        epsilon = epsilon if need.instant else 0
        rankings = self._ranked(self._allowed(need, epsilon, produced + consumed)) if need.nogoods else self._rankings
        offers = [(ups.offer(need, produced, epsilon), downs.offer(need, consumed, epsilon)) for ups, downs in rankings]
        has_spare = sum(offer.gain(offer.most) for offer in offers[-1]) > missing
        found = next(filter(None, (_cheapest(*both, missing) for both in offers)), None)
        return found and found._replace(has_alternative=has_spare)

    def _allowed(self, need: Need, epsilon: int, own: list[Change]) -> list[Change]:
        """The changes that the nogoods let us put on the right side of the condition."""
        first, last, nogoods = need

        def is_allowed(moment: Moment, amount: int) -> bool:
            if amount > 0:
                return not first or nogoods.allow_events(moment, first.moment, epsilon)
            return not last or nogoods.allow_events(last.moment, moment, epsilon)

        return [change for change in self.changes() if is_allowed(change[0].moment, change[1]) or change in own]

    def _own(self, need: Need) -> tuple[list[Change], list[Change]]:
        """The changes of the condition's own step that are sure to come before it, or after it."""
        first, last, is_sure = need.first, need.last, self._windows.is_sure
        step = first and step_at(first.moment.point)
        if first is None or last is None or step is None:
            return [], []
        own, lead = self._by_step.get(step, ()), int(first is last)
        return (
            [(access, amount) for access, amount in own if amount > 0 and is_sure(access.moment, first.moment, lead)],
            [(access, amount) for access, amount in own if amount < 0 and is_sure(last.moment, access.moment, 0)],
        )

    @cached_property
    def _by_step(self) -> dict[int | None, list[Change]]:
        by_step = defaultdict(list)
        for change in self.changes():
            by_step[step_at(change[0].moment.point)].append(change)
        return by_step

    @cached_property
    def _rankings(self) -> list[tuple[_Ranking, _Ranking]]:
        return self._ranked(list(self.changes()))

    def _ranked(self, changes: Sequence[Change]) -> list[tuple[_Ranking, _Ranking]]:
        """By their windows. In case that calls for an ordering which the plan does not have, by the plan as well."""
        windows = self._windows
        producers, consumers = ([c for c in changes if (c[1] > 0) == adds] for adds in (True, False))
        return [
            (
                _Ranking(self.subject, producers, 1, *clocks, windows),
                _Ranking(self.subject, consumers, -1, *clocks, windows),
            )
            for clocks in ((windows.earliest, windows.latest), (_planned, _planned))
        ]


def _netted(changes: Iterable[Change]) -> tuple[list[Access], list[int]]:
    """One change for each moment, in their order."""
    net: dict[Moment, Change] = {}
    for add, amount in changes:
        access, before = net.get(add.moment) or (add, 0)
        net[add.moment] = access, before + amount
    moments = sorted(net)
    return [net[moment][0] for moment in moments], [net[moment][1] for moment in moments]


def _planned(moment: Moment) -> int:
    return moment.time


class _Ranking:
    """Producers (`sign` 1), the soonest done first; or consumers (-1), the last to begin first.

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
        ranked = sorted(changes, key=lambda c: (sign * own_edge(c[0].moment), self._signed_turn(c[0])))
        self.lineup = Lineup(subject, [access for access, _ in ranked], follow=sign < 0)
        self.times = [sign * own_edge(access.moment) for access in self.lineup.members]
        self.sums = [0, *itertools.accumulate(abs(amount) for _, amount in ranked)]
        self.turns = list(itertools.accumulate(map(self._signed_turn, self.lineup.members), max))
        self._places = {access.moment: place for place, access in enumerate(self.lineup.members)}

    def offer(self, need: Need, own: Sequence[Change], epsilon: int) -> _Offer:
        access, counted = need.first if self._sign > 0 else need.last, [(self._places[a.moment], n) for a, n in own]
        if access is None:
            return _Offer(self, None, 0, 0, 0, [])
        time, rank = self._signed_turn(access)
        # At an instant, a producer must be strictly earlier. A consumer may be simultaneous if it takes its turn later.
        limit = time, (-PLENTY if self._sign > 0 else rank) if need.instant else PLENTY
        edge = self._sign * self._need_edge(access.moment)
        return _Offer(self, access, bisect_right(self.turns, limit), edge - epsilon, epsilon, counted)

    def _signed_turn(self, access: Access) -> tuple[int, int]:
        time, rank = self._turn(access)
        return self._sign * time, self._sign * rank


class _Offer(NamedTuple):
    """What a ranking can do for one condition: the plan has its first `most` on the right side of `access`."""

    ranking: _Ranking
    access: Access | None
    most: int
    edge: int  # a member whose time is this has no slack to spare
    epsilon: int
    own: Sequence[tuple[int, int]]  # the places and amounts of members that have been counted already

    def gain(self, reach: int) -> int:
        return self.ranking.sums[reach] - sum(abs(amount) for place, amount in self.own if place < reach)

    def reach_with(self, slack: int) -> int:
        return min(self.most, bisect_right(self.ranking.times, self.edge - slack))

    def slack(self, reach: int) -> int:
        return self.edge - self.ranking.times[reach - 1] if reach else PLENTY

    def least_reach(self, wanted: int) -> int:
        return bisect_left(range(self.most), wanted, key=self.gain)

    def shares(self, reach: int) -> list[Share]:
        if not reach or self.access is None:
            return []
        gap = abs(abs(self.ranking.turns[reach - 1][0]) - self.access.moment.time)
        return [Share(self.ranking.lineup, reach, self.access, min(self.epsilon, gap))]


def _cheapest(producers: _Offer, consumers: _Offer, missing: int) -> Support | None:
    """Make up what is missing with the orderings that leave most slack."""
    offers = producers, consumers
    if sum(offer.gain(offer.most) for offer in offers) < missing:
        return None
    good = min(offer.slack(offer.most) for offer in offers)
    bad = max(offer.slack(1) for offer in offers if offer.most) + 1
    while bad - good > 1:
        middle = (good + bad) // 2
        enough = sum(offer.gain(offer.reach_with(middle)) for offer in offers) >= missing
        good, bad = (middle, bad) if enough else (good, middle)
    before = producers.least_reach(missing - consumers.gain(consumers.reach_with(good)))
    after = consumers.least_reach(missing - producers.gain(before))
    slack = min(producers.slack(before), consumers.slack(after))
    return Support(producers.shares(before) + consumers.shares(after), slack)
