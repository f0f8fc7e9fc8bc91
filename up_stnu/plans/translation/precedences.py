"""Separations between events, held in a number of edges that is linear in the number of events.

Where n events must all precede m others, the edges go through added points, called hubs. A hub changes no separation,
and is placed so that it needs no foresight: with instant reaction it can be executed as the last of the earlier events
happens, and otherwise as the first of the later ones does.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from up_stnu.plans.model.trace import Access

MOST_DIRECT = 2  # edges an event, past which hubs take fewer


class Reason(NamedTuple):
    """Why one event follows another. An edge at a hub knows only one of the two."""

    kind: str
    subject: Any  # the expression that both events concern
    earlier: Access | None
    later: Access | None


class _Stretch(NamedTuple):
    near: bool
    anchor: int
    direction: int


class Precedences:
    def __init__(self, first_hub: int, instant_reaction: bool) -> None:
        self.edges: dict[tuple[int, int], tuple[int, Reason | None]] = {}
        """``(later point, earlier point)`` to the least time between them, in ticks, and its reason."""
        self.hubs = range(first_hub, first_hub)
        self._instant_reaction = instant_reaction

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
        times = [access.moment.time for access in earlier]
        if cuts is None:
            cuts = [bisect_right(times, access.moment.time) for access in later]
        if sum(cuts) <= MOST_DIRECT * (len(earlier) + len(later)):
            for access, cut in zip(later, cuts, strict=True):
                self._follow(kind, subject, earlier[:cut], access, epsilon)
            return
        places = defaultdict(list)
        for index, access in enumerate(earlier):
            places[access.moment.point].append(index)
        # The events at least epsilon before a later one are a prefix, and the nearer ones, which keep their gap, are
        # the rest. Such stretches share hubs if they begin or end in the same place. A stretch leaves out the later
        # event's own point, which would pin the hub to itself.
        stretches: dict[_Stretch, list[tuple[int, Access]]] = defaultdict(list)
        for access, cut in zip(later, cuts, strict=True):
            split = bisect_right(times, access.moment.time - epsilon, 0, cut)
            for near, first, stop in ((False, 0, split), (True, split, cut)):
                if own := [index for index in places.get(access.moment.point, ()) if first <= index < stop]:
                    self._follow(kind, subject, earlier[own[0] : own[-1]], access, epsilon)
                    forwards, backwards = own[0] - first, stop - own[-1] - 1
                else:
                    forwards, backwards = (0, stop - first) if near else (stop - first, 0)
                if forwards:
                    stretches[_Stretch(near, first, 1)].append((forwards, access))
                if backwards:
                    stretches[_Stretch(near, stop - 1, -1)].append((backwards, access))
        for (near, anchor, direction), sinks in stretches.items():
            members = (earlier[anchor + direction * index] for index in range(max(count for count, _ in sinks)))
            self._through_hubs(
                kind,
                subject,
                [(a.moment.offset + (-a.moment.time if near else epsilon), a) for a in members],
                [(count, (a.moment.time if near else 0) - a.moment.offset, a) for count, a in sinks],
            )

    def _follow(self, kind: str, subject: Any, earlier: Sequence[Access], later: Access, epsilon: int) -> None:
        for first in earlier:
            self.pair(kind, subject, first, later, min(epsilon, later.moment.time - first.moment.time))

    def _through_hubs(
        self, kind: str, subject: Any, sources: list[tuple[int, Access]], sinks: list[tuple[int, int, Access]]
    ) -> None:
        """A sink ``(count, b, _)`` follows each of the first `count` sources ``(a, _)`` by ``a + b``."""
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
