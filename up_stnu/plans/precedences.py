"""Separations between events, held in a number of edges that is linear in the number of events.

Where n events must all precede m others, the edges go through added points, called hubs. A hub changes no separation,
and is placed so that it needs no foresight: with instant reaction it can be executed as the last of the earlier events
happens, and otherwise as the first of the later ones does.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from up_stnu.exact import Exact
from up_stnu.plans.trace import Access


class Reason(NamedTuple):
    """Why one event follows another. An edge at a hub knows only one of the two."""

    kind: str
    subject: Any  # the expression that both events concern
    earlier: Access | None
    later: Access | None


class Precedences:
    def __init__(self, first_hub: int, instant_reaction: bool, uncertainty: Callable[[int], Exact]) -> None:
        self.edges: dict[tuple[int, int], tuple[int, Reason | None]] = {}
        """``(later point, earlier point)`` to the least time between them, in ticks, and its reason."""
        self.hubs = range(first_hub, first_hub)
        self._instant_reaction = instant_reaction
        self._uncertainty = uncertainty  # of a point: the width of the range that leads to it

    def pair(self, kind: str, subject: Any, earlier: Access, later: Access, separation: int) -> None:
        first, second = earlier.moment, later.moment
        if first.point != second.point:  # offsets from one point keep their distance by themselves
            reason = Reason(kind, subject, earlier, later)
            self._add(second.point, first.point, separation + first.offset - second.offset, reason)

    def all_pairs(
        self,
        kind: str,
        subject: Any,
        earlier: Sequence[Access],
        later: Sequence[Access],
        epsilon: int,
        cuts: Sequence[int] | None = None,
    ) -> None:
        """Keep each of `later` ``min(epsilon, gap)`` after the events of `earlier` that the plan has at or before it.

        `earlier` is in order of time. `cuts`, if given, says how many of them each later event follows.
        """
        if cuts is None:
            times = [access.moment.time for access in earlier]
            cuts = [bisect_right(times, access.moment.time) for access in later]
        if sum(cuts) <= 2 * (len(earlier) + len(later)):
            for second, cut in zip(later, cuts, strict=True):
                self._follow(kind, subject, earlier[:cut], second, epsilon)
            return
        # An uncertain end on both sides would pin the hub to itself, so it gets edges of its own. If there are several,
        # the widest is enough: what it asks of the others is at least what the hub does.
        on_both_sides = {access.moment.point for access in earlier} & {access.moment.point for access in later}
        widest = max(sorted(on_both_sides), key=self._uncertainty, default=None)
        if widest is not None and self._uncertainty(widest):
            own = [index for index, access in enumerate(earlier) if access.moment.point == widest]
            rest = []
            for second, cut in zip(later, cuts, strict=True):
                if second.moment.point == widest:
                    self._follow(kind, subject, earlier[:cut], second, epsilon)
                else:
                    self._follow(kind, subject, [earlier[index] for index in own if index < cut], second, epsilon)
                    rest.append((second, cut - bisect_left(own, cut)))
            earlier = [access for access in earlier if access.moment.point != widest]
        else:
            rest = list(zip(later, cuts, strict=True))
        self._split_by_gap(kind, subject, earlier, rest, epsilon)

    def _follow(self, kind: str, subject: Any, earlier: Sequence[Access], later: Access, epsilon: int) -> None:
        for first in earlier:
            self.pair(kind, subject, first, later, min(epsilon, later.moment.time - first.moment.time))

    def _split_by_gap(
        self, kind: str, subject: Any, earlier: Sequence[Access], later: list[tuple[Access, int]], epsilon: int
    ) -> None:
        """The events at least epsilon before a later one are a prefix. The nearer ones, the rest, keep their gap."""
        times = [access.moment.time for access in earlier]
        far, near = [], defaultdict(list)
        for access, cut in later:
            time, _, offset = access.moment
            split = bisect_right(times, time - epsilon, 0, cut)
            if split:
                far.append((split, -offset, access))
            if split < cut:
                near[cut].append((cut - split, time - offset, access))
        self._through_hubs(kind, subject, [(a.moment.offset + epsilon, a) for a in earlier], far)
        for cut, sinks in near.items():
            nearest = earlier[cut - max(count for count, _, _ in sinks) : cut][::-1]
            self._through_hubs(kind, subject, [(a.moment.offset - a.moment.time, a) for a in nearest], sinks)

    def _through_hubs(
        self, kind: str, subject: Any, sources: list[tuple[int, Access]], sinks: list[tuple[int, int, Access]]
    ) -> None:
        """A sink ``(count, b, _)`` follows each of the first `count` sources ``(a, _)`` by ``a + b``."""
        if not sinks:
            return
        shift = min(a for a, _ in sources) if self._instant_reaction else -max(b for _, b, _ in sinks)
        covered, hub = 0, None
        for count, b, later in sorted(sinks, key=lambda sink: sink[0]):
            if hub is None or count > covered:
                previous, hub = hub, self.hubs.stop
                self.hubs = range(self.hubs.start, hub + 1)
                if previous is not None:
                    self._add(hub, previous, 0, None)
                for a, earlier in sources[covered:count]:
                    self._add(hub, earlier.moment.point, a - shift, Reason(kind, subject, earlier, None))
                covered = count
            self._add(later.moment.point, hub, b + shift, Reason(kind, subject, None, later))

    def _add(self, later: int, earlier: int, separation: int, reason: Reason | None) -> None:
        known = self.edges.get((later, earlier))
        if known is None or separation > known[0]:
            self.edges[later, earlier] = separation, reason
