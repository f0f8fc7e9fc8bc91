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
from up_stnu.plans.model.records import record
from up_stnu.plans.model.steps import is_end
from up_stnu.plans.model.trace import Access
from up_stnu.plans.translation.causes import Reason, Why
from up_stnu.plans.translation.orderings import Lineup, Share

MOST_DIRECT = 2  # edges an event, past which hubs take fewer


class _Stretch(NamedTuple):
    """The earlier events from the index `anchor` on, forwards or backwards. Those who follow its first few share hubs.

    They follow by the gap that the plan has if it is `near`, and otherwise by epsilon.
    """

    near: bool
    anchor: int
    direction: int


class _Follower(NamedTuple):
    reach: int  # how many of the members it follows
    access: Access


class Precedences:
    def __init__(self, first_hub: int, instant_reaction: bool) -> None:
        self.edges: dict[tuple[int, int], tuple[int, Reason | None]] = {}
        """By a later point and an earlier one: the least time between them in ticks, and its reason."""
        self.hubs = range(first_hub, first_hub)
        self._instant_reaction = instant_reaction

    def further(self) -> Precedences:
        """An empty one for more of them, whose hubs come after these."""
        return Precedences(self.hubs.stop, self._instant_reaction)

    def has(self, later: int, earlier: int, separation: int) -> bool:
        return (known := self.edges.get((later, earlier))) is not None and known[0] >= separation

    def pair(self, why: Why, subject: Expression, earlier: Access, later: Access, separation: int) -> None:
        (_, first, lead), (_, second, lag) = earlier.moment, later.moment
        if first != second:  # offsets from one point keep their distance by themselves
            self._add(second, first, separation + lead - lag, record(Reason, (why, subject, earlier, later)))

    def around(self, lineup: Lineup, shares: Sequence[Share]) -> None:
        """Keep each sharer after the first few members of the lineup, or before them."""
        places: dict[int, int] = {}
        for place, member in enumerate(lineup.members):
            places.setdefault(member.moment.point, place)
        few = sum(share.reach for share in shares) <= MOST_DIRECT * (len(lineup.members) + len(shares))
        sign, followers = -1 if lineup.follow else 1, []
        for _, reach, access, separation in shares:
            # A member at the sharer's own point pins the hub to that point, which it cannot be if that is uncertain.
            own = places.get(access.moment.point, reach) if is_end(access.moment.point) else reach
            shared = 0 if few else min(own, reach)
            for member in lineup.members[shared:reach]:
                earlier, later = (access, member) if lineup.follow else (member, access)
                self.pair(Why.SUPPLY, lineup.subject, earlier, later, separation)
            if shared:
                followers.append((_Follower(shared, access), separation - sign * access.moment.offset))
        if followers:
            members = lineup.members[: max(follower.reach for follower, _ in followers)]
            leads = [(member, sign * member.moment.offset) for member in members]
            self._through_hubs(Reason(Why.SUPPLY, lineup.subject, None, None), leads, followers, lineup.follow)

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
        if cuts is None and len(earlier) == 1:
            for access in later:
                if (gap := access.moment.time - earlier[0].moment.time) >= 0:
                    self.pair(why, subject, earlier[0], access, gap if gap < epsilon else epsilon)
            return
        times = [access.moment.time for access in earlier]
        if cuts is None:
            cuts = [bisect_right(times, access.moment.time) for access in later]
        if sum(cuts) <= MOST_DIRECT * (len(earlier) + len(later)):
            direct = [(range(cut), access) for access, cut in zip(later, cuts, strict=True)]
            stretches: dict[_Stretch, list[_Follower]] = {}
        else:
            direct, stretches = _into_stretches(earlier, later, times, cuts, epsilon)
        for indices, access in direct:
            for index in indices:
                self.pair(why, subject, earlier[index], access, min(epsilon, access.moment.time - times[index]))
        for stretch, followers in stretches.items():
            length = max(follower.reach for follower in followers)
            members = [earlier[stretch.anchor + stretch.direction * place] for place in range(length)]
            leads = [(a, a.moment.offset + (-a.moment.time if stretch.near else epsilon)) for a in members]
            lags = [(f, f.access.moment.time * stretch.near - f.access.moment.offset) for f in followers]
            self._through_hubs(Reason(why, subject, None, None), leads, lags, mirrored=False)

    def _through_hubs(
        self,
        reason: Reason,
        members: Sequence[tuple[Access, int]],
        followers: Sequence[tuple[_Follower, int]],
        mirrored: bool,
    ) -> None:
        """Each comes with its part of the separation. If `mirrored`, the followers come before the members."""
        earlier, later = (followers, members) if mirrored else (members, followers)
        shift = min(part for _, part in earlier) if self._instant_reaction else -max(part for _, part in later)

        def join(access: Access, part: int, is_earlier: bool) -> None:
            if is_earlier:
                self._add(self.hubs[-1], access.moment.point, part - shift, reason._replace(earlier=access))
            else:
                self._add(access.moment.point, self.hubs[-1], part + shift, reason._replace(later=access))

        covered = 0
        for (reach, access), part in sorted(followers, key=lambda entry: entry[0].reach):
            if reach > covered:
                self.hubs = range(self.hubs.start, self.hubs.stop + 1)
                if covered:
                    self._add(self.hubs[-1 - mirrored], self.hubs[-2 + mirrored], 0, None)
                for member, lead in members[covered:reach]:
                    join(member, lead, not mirrored)
                covered = reach
            join(access, part, mirrored)

    def _add(self, later: int, earlier: int, separation: int, reason: Reason | None) -> None:
        edge = separation, reason
        if separation > self.edges.setdefault((later, earlier), edge)[0]:
            self.edges[later, earlier] = edge


def _into_stretches(
    earlier: Sequence[Access], later: Sequence[Access], times: list[int], cuts: Sequence[int], epsilon: int
) -> tuple[list[tuple[range, Access]], dict[_Stretch, list[_Follower]]]:
    """Sort what each later event follows into stretches, and the few indices that it must follow directly."""
    indices_at = defaultdict(list)
    for index, access in enumerate(earlier):
        indices_at[access.moment.point].append(index)
    direct, stretches = [], defaultdict(list)
    for access, cut in zip(later, cuts, strict=True):
        split = bisect_right(times, access.moment.time - epsilon, 0, cut)
        for near, followed in ((False, range(split)), (True, range(split, cut))):
            # A stretch leaves out the follower's own point, which would pin the hub to itself.
            own = [index for index in indices_at.get(access.moment.point, ()) if index in followed]
            if own:
                direct.append((range(own[0], own[-1]), access))
            for stretch, count in _stretches_around(own, followed, near):
                stretches[stretch].append(_Follower(count, access))
    return direct, stretches


def _stretches_around(own: list[int], followed: range, near: bool) -> Iterator[tuple[_Stretch, int]]:
    """Far events are a prefix, which followers share from the front. Near ones end alike, so they count backwards."""
    if own:
        forwards, backwards = own[0] - followed.start, followed.stop - own[-1] - 1
    else:
        forwards, backwards = (0, len(followed)) if near else (len(followed), 0)
    if forwards:
        yield _Stretch(near, followed.start, 1), forwards
    if backwards:
        yield _Stretch(near, followed.stop - 1, -1), backwards
