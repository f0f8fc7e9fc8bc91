"""A rule for every point's time that works whatever the durations are. Both the dispatcher and the simulator read it.

A point happens at the latest of: its release time; each point that it is after, plus a lag; and for each of its waits,
the end of the link or a lag after the link's start, whichever is sooner. No point depends on itself.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from up_stnu.network.checking.scaled import Scaled
from up_stnu.network.execution.strategy import Strategy
from up_stnu.network.model.arrays import Arrays

Lags = dict[int, int]
"""By point. No lag is negative."""


@dataclass(frozen=True)
class Policy:
    """Times are in units of ``1 / scale``, and a contingent point counts from when the executor learns of it."""

    scale: int
    delay: int
    activation: dict[int, int]
    """By contingent point."""
    release: list[int]
    after: list[Lags]
    waits: list[Lags]

    @staticmethod
    def of(strategy: Strategy) -> Policy:
        """Just what the plain dispatcher does."""
        policy = _blank(strategy.net, strategy.scale, strategy.delay)
        for lags, arcs in (policy.after, strategy.followers), (policy.waits, strategy.waiters):
            for earlier, points in arcs.items():
                for point, lag in points:
                    _raise(lags[point], earlier, lag)
        return policy

    def lag(self, point: int) -> int:
        return self.delay if point in self.activation else 0

    def needs(self, point: int) -> set[int]:
        """The points that must have happened before this one has a time."""
        if point in self.activation:
            return {self.activation[point]}
        return {*self.after[point], *(self.activation[contingent] for contingent in self.waits[point])}

    @cached_property
    def dependents(self) -> list[list[int]]:
        """The inverse of `needs`."""
        dependents: list[list[int]] = [[] for _ in self.after]
        for point in range(len(self.after)):
            for earlier in self.needs(point):
                dependents[earlier].append(point)
        return dependents

    @cached_property
    def blockers(self) -> list[int]:
        return [len(self.needs(point)) for point in range(len(self.after))]

    @cached_property
    def waiters(self) -> dict[int, list[int]]:
        """By contingent point."""
        waiters = defaultdict(list)
        for point, waits in enumerate(self.waits):
            for contingent in waits:
                waiters[contingent].append(point)
        return dict(waiters)

    @cached_property
    def order(self) -> list[int]:
        """Each point after those that it needs."""
        blockers = self.blockers[:]
        order = [point for point, count in enumerate(blockers) if not count]
        for point in order:
            for later in self.dependents[point]:
                blockers[later] -= 1
                if not blockers[later]:
                    order.append(later)
        return order

    def in_units(self, scale: int) -> Policy:
        """The same in a multiple of its scale."""
        if (factor := scale // self.scale) == 1:
            return self
        after, waits = (
            [{p: lag * factor for p, lag in lags.items()} for lags in by] for by in (self.after, self.waits)
        )
        return Policy(scale, self.delay * factor, self.activation, [t * factor for t in self.release], after, waits)


def keeping_order(net: Arrays, reaction_time: Fraction, strategy: Strategy | None, patient: bool) -> Policy:
    """The strategy, if there is one, together with the orderings of `net`, which then hold outside the ranges too.

    The strategy is for `net`, perhaps with other bounds or fewer deadlines. A `patient` executor waits to learn of an
    end, even where the ranges show that it has come; only a reaction time makes those two differ.
    """
    scaled = Scaled(net, reaction_time)
    policy = Policy.of(strategy) if strategy else _blank(net, scaled.scale, scaled.delay)
    if policy.scale % scaled.scale:
        policy = policy.in_units(math.lcm(policy.scale, scaled.scale))
    for later, earlier, gap in orderings(net, policy.scale):
        if later not in policy.activation and (patient or gap >= policy.lag(earlier)):
            _raise(policy.after[later], earlier, max(0, gap - policy.lag(earlier)))
    if len(policy.order) < len(net.points):
        _untie(policy)
    waits = [
        {c: lag for c, lag in by.items() if c not in after}
        for by, after in zip(policy.waits, policy.after, strict=True)
    ]
    return replace(policy, waits=waits)


def orderings(net: Arrays, scale: int) -> Iterator[tuple[int, int, int]]:
    """The later point, the earlier one and the least gap, of each edge that puts one point at or after another."""
    edges = zip(net.sources, net.targets, net.weights.numerators, net.weights.denominators, strict=True)
    for source, target, numerator, denominator in edges:
        if numerator <= 0 and source != target:
            yield source, target, -numerator * (scale // denominator)


def _blank(net: Arrays, scale: int, delay: int) -> Policy:
    activation = dict(zip(net.contingents, net.activations, strict=True))
    return Policy(scale, delay, activation, [0] * len(net.points), [{} for _ in net.points], [{} for _ in net.points])


def _raise(lags: Lags, point: int, lag: int) -> None:
    lags[point] = max(lag, lags.get(point, 0))


def _untie(policy: Policy) -> None:
    """Points that each need the others happen together, once all that any of them needs from outside has happened."""
    for tied in _circles(policy):
        leader, *others = sorted(tied - policy.activation.keys())
        after: Lags = {}
        waits: Lags = {}
        for point in (leader, *others):
            for merged, lags in (after, policy.after[point]), (waits, policy.waits[point]):
                for earlier, lag in lags.items():
                    if (earlier if merged is after else policy.activation[earlier]) not in tied:
                        _raise(merged, earlier, lag)
            policy.after[point], policy.waits[point] = {leader: 0}, {}
        policy.after[leader], policy.waits[leader] = after, waits


def _circles(policy: Policy) -> list[set[int]]:
    import networkx

    left = set(range(len(policy.after))) - set(policy.order)
    graph = networkx.DiGraph((point, later) for point in left for later in policy.dependents[point])
    return [points for points in networkx.strongly_connected_components(graph) if len(points) > 1]
