"""What is left of a network in the middle of an execution, as a network that can be checked."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from enum import Enum
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.certificate import Certificate, EdgeKind, UsedEdge


class Origin(Enum):
    """The point that stands for time 0 of an execution."""

    TIME_ZERO = "time 0"

    def __str__(self) -> str:
        return self.value


class Progress(NamedTuple):
    """The tag of an edge that an execution adds: `point` happened at `time`, or else it had not happened by then."""

    point: Point
    time: Fraction
    happened: bool


class Past:
    """When each point so far happened, by index."""

    def __init__(self, net: Arrays, reaction_time: Fraction) -> None:
        self.times: dict[int, Fraction] = {}
        self._net, self._reaction_time = net, reaction_time
        self._pinned = net.copy()  # and with edges that pin those times
        self._zero = self._pinned.add_point(Origin.TIME_ZERO)

    def record(self, point: int, time: Fraction) -> None:
        self.times[point], tag = time, Progress(self._net.points[point], time, True)
        self._pinned.add_edge(point, self._zero, -time.numerator, time.denominator, tag)
        self._pinned.add_edge(self._zero, point, time.numerator, time.denominator, tag)

    def remaining(self, now: Fraction) -> Arrays:
        """Points keep their indices, and time 0 comes last. A link that has ended is gone, wherever its end fell.

        A link that has outrun its range keeps that range, and so is in conflict with the clock until it ends.
        """
        net, times = self._net, self.times
        zero, known = self._zero, now - self._reaction_time  # an end before this would have been learnt of
        unended = [link for link, end in enumerate(net.contingents) if end not in times]
        left = self._pinned.with_links([link for link in unended if net.activations[link] not in times])
        for point, leader in self._leaders:
            if point not in times and (leader is None or leader in times):
                left.add_edge(point, zero, -now.numerator, now.denominator, Progress(net.points[point], now, False))
        for link in (link for link in unended if net.activations[link] in times):
            start, end, lower, upper = net.activations[link], net.contingents[link], net.lowers[link], net.uppers[link]
            if (elapsed := known - times[start]) > upper:
                left.add_edge(end, zero, -known.numerator, known.denominator, Progress(net.points[end], known, False))
            else:
                lower = max(lower, elapsed)
            left.add_indexed_link(start, lower, upper, end, net.link_tags[link])
        return left

    @cached_property
    def _leaders(self) -> list[tuple[int, int | None]]:
        """Each point to decide, with one that it strictly follows. It needs no edge to the clock until that happens."""
        net, leaders = self._net, dict[int, int]()
        for later, earlier, numerator in zip(net.sources, net.targets, net.weights.numerators, strict=True):
            if numerator < 0 and not (self._reaction_time and earlier in net.link_ending):
                leaders[later] = max(earlier, leaders.get(later, earlier))
        return [(point, leaders.get(point)) for point in range(len(net.points)) if point not in net.link_ending]


class Obstacle:
    """A conflict, followed as links end, to spare the checks that could only find it again.

    If it needs no link to be short, it is a cycle in the outcome where all take their longest, and its length alone
    tells. Any other is a proof only while its links are as they were.
    """

    def __init__(self, certificate: Certificate, net: Arrays) -> None:
        self._length = certificate.length
        self._edges: dict[int, list[UsedEdge]] = defaultdict(list)  # by contingent point
        for edge in certificate.edges:
            if edge.kind != EdgeKind.CONSTRAINT:
                self._edges[net.index[edge.contingent]].append(edge)
        self._short = [(net.index[e.source], e.weight) for e in certificate.edges if e.kind == EdgeKind.LOWER_CASE]

    def link_ended(self, contingent: int, duration: Fraction) -> None:
        for edge in self._edges.pop(contingent, ()):
            weight = duration if edge.kind == EdgeKind.UPPER_BOUND else -duration
            self._length = Fraction(0) if self._short else self._length + edge.uses * (weight - edge.weight)

    def stands(self, times: Mapping[int, Fraction], known: Fraction) -> bool:
        """True only if the network is still not controllable, when every end before `known` has been learnt of."""
        outlasted = any(start in times and times[start] + lower < known for start, lower in self._short)
        return self._length < 0 and not outlasted
