"""What is left of a network in the middle of an execution, as a network that can be checked."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from enum import Enum
from fractions import Fraction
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


def remaining(net: Arrays, times: Mapping[int, Fraction], now: Fraction, reaction_time: Fraction) -> Arrays:
    """Points keep their indices, and time 0 comes last. A link that has ended is gone, wherever its end fell.

    A link that has outrun its range keeps that range, and so is in conflict with the clock until it ends.
    """
    left = net.without_links()
    zero = left.add_point(Origin.TIME_ZERO)

    def not_before(point: int, time: Fraction, happened: bool = False) -> None:
        tag = Progress(net.points[point], time, happened)
        left.add_edge(point, zero, -time.numerator, time.denominator, tag)
        if happened:
            left.add_edge(zero, point, time.numerator, time.denominator, tag)

    for point in range(len(net.points)):
        if point in times:
            not_before(point, times[point], happened=True)
        elif point not in net.link_ending:
            not_before(point, now)
    known = now - reaction_time  # an end before this would have been learnt of
    for link, (activation, contingent) in enumerate(zip(net.activations, net.contingents, strict=True)):
        if contingent not in times:
            lower, upper = net.lowers[link], net.uppers[link]
            if activation in times and (elapsed := known - times[activation]) > upper:
                not_before(contingent, known)
            elif activation in times:
                lower = max(lower, elapsed)
            left.add_indexed_link(activation, lower, upper, contingent, net.link_tags[link])
    return left


class Obstacle:
    """A conflict, followed as links end, to spare the checks that could only find it again.

    While its links are as they were, it is still a proof. Once no link that it needs to be short is left, it is a
    cycle in the outcome where all the rest take their longest, and its length alone tells.
    """

    def __init__(self, certificate: Certificate, net: Arrays) -> None:
        self._length, self._is_touched = certificate.length, False
        self._edges: dict[int, list[UsedEdge]] = defaultdict(list)
        self._short: dict[int, tuple[int, Fraction]] = {}  # by contingent point: the activation and lower bound
        for edge in certificate.edges:
            if edge.kind != EdgeKind.CONSTRAINT:
                self._edges[net.index[edge.contingent]].append(edge)
            if edge.kind == EdgeKind.LOWER_CASE:
                self._short[net.index[edge.target]] = net.index[edge.source], edge.weight

    def link_ended(self, contingent: int, duration: Fraction) -> None:
        self._short.pop(contingent, None)
        for edge in self._edges.pop(contingent, ()):
            is_forward = edge.kind in (EdgeKind.LOWER_CASE, EdgeKind.UPPER_BOUND)
            self._length += edge.uses * ((duration if is_forward else -duration) - edge.weight)
            self._is_touched = True

    def stands(self, times: Mapping[int, Fraction], known: Fraction) -> bool:
        """True only if the network is still not controllable, when every end before `known` has been learnt of."""
        if not self._short:
            return self._length < 0
        outlasted = any(start in times and times[start] + lower < known for start, lower in self._short.values())
        return not self._is_touched and not outlasted
