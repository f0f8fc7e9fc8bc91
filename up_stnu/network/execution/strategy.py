"""The constraints and waits that make a controllable network dispatchable.

They are those of Paul Morris, "Dynamic Controllability and Dispatchability Relationships", CPAIOR 2014: search back
from every point that a negative edge enters, and keep the negative distances found on the way. An executor then needs
to look only at a point's own edges, and no table of all distances is ever made.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from up_stnu.collector import collector_paused
from up_stnu.errors import ExecutionError
from up_stnu.network.algorithms.backend import Run
from up_stnu.network.algorithms.graph import BYPASS, INTERIOR, NONE
from up_stnu.network.checking.check import run_exactly
from up_stnu.network.checking.scaled import Scaled
from up_stnu.network.model.arrays import Arrays, Edge, Point
from up_stnu.network.model.settings import Settings


class Wait(NamedTuple):
    """Until it learns that `contingent` has happened, the executor keeps ``activation - source <= weight``."""

    source: Point
    contingent: Point
    weight: Fraction
    activation: Point


class Strategy:
    """Times are in units of ``1 / scale``, and a contingent point counts from when the executor learns of it."""

    def __init__(self, net: Arrays, settings: Settings) -> None:
        scaled = Scaled(net, settings.reaction_time)
        result = run_exactly(scaled, settings._replace(algorithm="rul"), for_dispatch=True)
        if not result.controllable:
            raise ExecutionError("the network is not controllable, so there is no strategy to execute")
        self.net, self.scale, self.delay = net.copy(), scaled.scale, scaled.delay
        self._settings = Settings(reaction_time=settings.reaction_time, backend=settings.backend)
        with collector_paused(result.network.points):
            self._index(result)

    def _index(self, result: Run) -> None:
        net, network = self.net, result.network
        columns = network.activation, network.lower, network.upper
        self.links = dict(zip(net.contingents, zip(*columns, strict=True), strict=True))
        """By contingent point: its activation point and bounds."""
        self.activated: dict[int, list[int]] = defaultdict(list)
        for contingent, (activation, _, _) in self.links.items():
            self.activated[activation].append(contingent)

        self.followers: dict[int, list[tuple[int, int]]] = defaultdict(list)
        """By point: who must come after it, and by how much."""
        self.waiters: dict[int, list[tuple[int, int]]] = defaultdict(list)
        """By contingent point: who waits for it, and at most how long after its activation."""
        self.blockers = [0] * network.points
        """How many points must have happened before this one can be given a time."""
        for source, target, distance in _interiors(result):
            if source not in self.links:
                self.blockers[source] += 1
                if distance < 0:
                    self.followers[target].append((source, -distance))
                else:
                    self.waiters[target].append((source, self.links[target][2] - distance))

    @cached_property
    def constraints(self) -> tuple[Edge, ...]:
        """The ordinary edges that follow from the network, and are tighter than its own."""
        derived: dict[tuple[int, int], int] = {}
        # Maximum lags give very many of these, so they are not kept, but derived again when they are asked for.
        result = run_exactly(Scaled(self.net, self._settings.reaction_time), self._settings, for_dispatch=True)
        columns = result.graph.source, result.graph.target, result.graph.weight, result.graph.label
        rows = zip(*(column[result.network.given_edges : result.graph.edges] for column in columns), strict=True)
        for source, target, weight, label in rows:
            if label == BYPASS:
                target, weight = self.links[target][0], weight - self.links[target][1]
            if label != INTERIOR or weight < 0:
                weight += self.lag(source) - self.lag(target)
                derived[source, target] = min(weight, derived.get((source, target), weight))
        names, index = self.net.points, self.net.index
        given = [edge[:3] for edge in self.net.edges] + [(c, a, -lower) for a, lower, _, c, _ in self.net.links]
        for first, second, bound in given:
            pair = index[first], index[second]
            if pair in derived and bound * self.scale <= derived[pair]:
                del derived[pair]
        return tuple(Edge(names[u], names[v], Fraction(weight, self.scale)) for (u, v), weight in derived.items())

    @cached_property
    def waits(self) -> tuple[Wait, ...]:
        names = self.net.points
        return tuple(
            Wait(names[source], names[contingent], Fraction(-lag - self.lag(activation), self.scale), names[activation])
            for contingent, (activation, _, _) in self.links.items()
            for source, lag in self.waiters.get(contingent, ())
        )

    def lag(self, point: int) -> int:
        return self.delay if point in self.links else 0


def _interiors(result: Run) -> Iterator[tuple[int, int, int]]:
    """Each point that a search expanded, its root, and their distance."""
    sources, weights, next_in = result.graph.source, result.graph.weight, result.graph.next_in
    for root, edge in enumerate(result.graph.first_interior):
        newest_first = []
        while edge != NONE:
            newest_first.append((sources[edge], root, weights[edge]))
            edge = next_in[edge]
        yield from reversed(newest_first)
