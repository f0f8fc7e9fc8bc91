"""Separations between events, held in a number of edges that is linear in the number of events.

Where n events must all precede m others, the edges go through added points, called hubs. A hub changes no separation,
and is placed so that it needs no foresight: with instant reaction it can be executed as the last of the earlier events
happens, and otherwise as the first of the later ones does.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from up_stnu.plans.model.expressions import Expression
from up_stnu.plans.model.trace import Access
from up_stnu.plans.translation.causes import Reason, Why

MOST_DIRECT = 2  # edges an event, past which hubs take fewer


class _Row(NamedTuple):
    """The earlier events from the index `anchor` on, forwards or backwards. Those who follow its first few share hubs.

    They follow by the gap that the plan has if it is `near`, and otherwise by epsilon.
    """

    near: bool
    anchor: int
    direction: int


class _Follower(NamedTuple):
    reach: int  # how many of the row's events it follows
    access: Access


class Precedences:
    def __init__(self, first_hub: int, instant_reaction: bool) -> None:
        self.edges: dict[tuple[int, int], tuple[int, Reason | None]] = {}
        """``(later point, earlier point)`` to the least time between them, in ticks, and its reason."""
        self.hubs = range(first_hub, first_hub)
        self._instant_reaction = instant_reaction

    def pair(self, why: Why, subject: Expression, earlier: Access, later: Access, separation: int) -> None:
        first, second = earlier.moment, later.moment
        if first.point != second.point:  # offsets from one point keep their distance by themselves
            reason = Reason(why, subject, earlier, later)
            self._add(second.point, first.point, separation + first.offset - second.offset, reason)

    def all_pairs(
        self,
        why: Why,
        subject: Expression,
        earlier: Sequence[Access],
        later: Sequence[Access],
        epsilon: int,
        cuts: Sequence[int] | None = None,
    ) -> None:
        """Keep each of `later` ``min(epsilon, gap)`` after the events of `earlier` that the plan has at or before it.

        `earlier` is in order of time. `cuts`, if given, says how many of them each later event follows.
        """
        times = [access.moment.time for access in earlier]
        if cuts is None:
            cuts = [bisect_right(times, access.moment.time) for access in later]
        if sum(cuts) <= MOST_DIRECT * (len(earlier) + len(later)):
            direct = [(range(cut), access) for access, cut in zip(later, cuts, strict=True)]
            rows: dict[_Row, list[_Follower]] = {}
        else:
            direct, rows = _into_rows(earlier, later, times, cuts, epsilon)
        for indices, access in direct:
            for index in indices:
                self.pair(why, subject, earlier[index], access, min(epsilon, access.moment.time - times[index]))
        for row, followers in rows.items():
            length = max(follower.reach for follower in followers)
            members = [earlier[row.anchor + row.direction * place] for place in range(length)]
            self._through_hubs(Reason(why, subject, None, None), members, followers, None if row.near else epsilon)

    def _through_hubs(
        self, reason: Reason, members: list[Access], followers: list[_Follower], epsilon: int | None
    ) -> None:
        """Each separation is a member's share plus a follower's. Without an `epsilon`, it is the gap in the plan."""
        before = [a.moment.offset + (-a.moment.time if epsilon is None else epsilon) for a in members]
        followers = sorted(followers, key=lambda follower: follower.reach)
        after = [(a.moment.time if epsilon is None else 0) - a.moment.offset for _, a in followers]
        shift = min(before) if self._instant_reaction else -max(after)
        covered = 0
        for (count, later), share in zip(followers, after, strict=True):
            if count > covered:
                self.hubs = range(self.hubs.start, self.hubs.stop + 1)
                if covered:
                    self._add(self.hubs[-1], self.hubs[-2], 0, None)
                for member, lead in zip(members[covered:count], before[covered:count], strict=True):
                    self._add(self.hubs[-1], member.moment.point, lead - shift, reason._replace(earlier=member))
                covered = count
            self._add(later.moment.point, self.hubs[-1], share + shift, reason._replace(later=later))

    def _add(self, later: int, earlier: int, separation: int, reason: Reason | None) -> None:
        known = self.edges.get((later, earlier))
        if known is None or separation > known[0]:
            self.edges[later, earlier] = separation, reason


def _into_rows(
    earlier: Sequence[Access], later: Sequence[Access], times: list[int], cuts: Sequence[int], epsilon: int
) -> tuple[list[tuple[range, Access]], dict[_Row, list[_Follower]]]:
    """Sort what each later event follows into rows, and the few indices that it must follow directly."""
    indices_at = defaultdict(list)
    for index, access in enumerate(earlier):
        indices_at[access.moment.point].append(index)
    direct, rows = [], defaultdict(list)
    for access, cut in zip(later, cuts, strict=True):
        split = bisect_right(times, access.moment.time - epsilon, 0, cut)
        for near, followed in ((False, range(split)), (True, range(split, cut))):
            # A row leaves out the follower's own point, which would pin the hub to itself.
            own = [index for index in indices_at.get(access.moment.point, ()) if index in followed]
            if own:
                direct.append((range(own[0], own[-1]), access))
            for row, count in _rows_around(own, followed, near):
                rows[row].append(_Follower(count, access))
    return direct, rows


def _rows_around(own: list[int], followed: range, near: bool) -> Iterator[tuple[_Row, int]]:
    """Far events are a prefix, which followers share from the front. Near ones end alike, so they count backwards."""
    if own:
        forwards, backwards = own[0] - followed.start, followed.stop - own[-1] - 1
    else:
        forwards, backwards = (0, len(followed)) if near else (len(followed), 0)
    if forwards:
        yield _Row(near, followed.start, 1), forwards
    if backwards:
        yield _Row(near, followed.stop - 1, -1), backwards
