"""A rule for every point's time that works whatever the durations are. Both the dispatcher and the simulator read it.

A point happens at the latest of the bounds in its rule. A bound is a lag after another point, or after time 0. If it is
a wait, it counts from the start of a link, and holds only until that link ends. No point depends on itself.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from up_stnu.exact import Exact, quotient
from up_stnu.network.checking.scaled import Scaled
from up_stnu.network.model.arrays import Arrays, Column

ZERO = -1  # time 0, in place of a point. A table by point keeps its last row for it.

Anchor = tuple[int, int | None]
"""The point from which a lag counts, and for a wait the contingent point that ends it."""
Lags = dict[Anchor, Any]
"""The rule of one point. No lag is negative, and a contingent point has only its activation, with a lag of 0."""


@dataclass(frozen=True)
class Policy:
    """Times are in units of ``1 / scale``, and a contingent point counts from when the executor learns of it."""

    net: Arrays
    scale: int
    delay: Any
    rules: list[Lags]

    @staticmethod
    def blank(net: Arrays, scale: int, delay: int) -> Policy:
        """Every point that the executor controls happens at time 0."""
        rules: list[Lags] = [{(ZERO, None): 0} for _ in net.points]
        for start, end in zip(net.activations, net.contingents, strict=True):
            rules[end] = {(start, None): 0}
        return Policy(net, scale, delay, rules)

    def lag(self, point: int) -> int:
        return self.delay if point in self.activation else 0

    def ticks(self, time: Exact, per: int = 1) -> Exact:
        """``time / per`` in the policy's units."""
        return quotient(time.numerator * self.scale, time.denominator * per)

    def with_rule(self, point: int, rule: Lags) -> Policy:
        return replace(self, rules=[*self.rules[:point], rule, *self.rules[point + 1 :]])

    def in_units(self, scale: int) -> Policy:
        """The same in another scale. Only a multiple of its own keeps every lag whole."""
        if scale == self.scale:
            return self
        ticks = replace(self, scale=scale).ticks
        rules = [{anchor: ticks(lag, self.scale) for anchor, lag in rule.items()} for rule in self.rules]
        return Policy(self.net, scale, ticks(self.delay, self.scale), rules)

    @cached_property
    def activation(self) -> dict[int, int]:
        """By contingent point, as are `bounds`."""
        return dict(zip(self.net.contingents, self.net.activations, strict=True))

    @cached_property
    def bounds(self) -> dict[int, tuple[int, int]]:
        lowers, uppers = in_ticks(self.net.lowers, self.scale), in_ticks(self.net.uppers, self.scale)
        return dict(zip(self.activation, zip(lowers, uppers, strict=True), strict=True))

    @cached_property
    def followers(self) -> list[list[tuple[int, Any, int | None]]]:
        """By point, for each bound that counts from it: whose it is, its lag, and what ends it. Links come first."""
        followers: list[list[tuple[int, Any, int | None]]] = [[] for _ in range(len(self.rules) + 1)]
        for point in sorted(range(len(self.rules)), key=self.activation.__contains__, reverse=True):
            for (since, until), lag in self.rules[point].items():
                followers[since].append((point, lag, until))
        return followers

    @cached_property
    def order(self) -> list[int]:
        """Each point after all that its rule names. That includes what ends a wait, since links come first."""
        blockers, order = list(map(len, self.rules)), [ZERO]
        for point in order:
            for later, _, _ in self.followers[point]:
                blockers[later] -= 1
                if not blockers[later]:
                    order.append(later)
        return order[1:]


def keeping_order(net: Arrays, reaction_time: Fraction, guide: Policy | None, patient: bool) -> Policy:
    """The guide, if there is one, together with the orderings of `net`, which then hold outside the ranges too.

    The guide is a strategy for `net`, perhaps with other bounds or fewer deadlines. A `patient` executor waits to
    learn of an end, even where the ranges show that it has come; only a reaction time makes those differ.
    """
    scaled = Scaled(net, reaction_time)
    guide = guide or Policy.blank(net, scaled.scale, scaled.delay)
    guide = guide.in_units(math.lcm(guide.scale, scaled.scale))
    policy = replace(guide, net=net, rules=[dict(rule) for rule in guide.rules])
    for later, earlier, gap in orderings(net, policy.scale):
        if later not in policy.activation and (patient or gap >= policy.lag(earlier)):
            tighten(policy.rules[later], (earlier, None), max(0, gap - policy.lag(earlier)))
    if len(policy.order) < len(net.points):
        _untie(policy)
    # A point that follows the end of a link has no need to wait for it as well.
    rules = [{anchor: lag for anchor, lag in rule.items() if (anchor[1], None) not in rule} for rule in policy.rules]
    return replace(policy, rules=rules)


def in_ticks(column: Column, scale: int) -> list[int]:
    """Rounded down."""
    pairs = zip(column.numerators, column.denominators, strict=True)
    return [numerator * scale // denominator for numerator, denominator in pairs]


def orderings(net: Arrays, scale: int) -> Iterator[tuple[int, int, int]]:
    """The later point, the earlier one and the least gap, of each edge that puts one point at or after another."""
    for source, target, weight in zip(net.sources, net.targets, in_ticks(net.weights, scale), strict=True):
        if weight <= 0 and source != target:
            yield source, target, -weight


def tighten(rule: Lags, anchor: Anchor, lag: int) -> None:
    rule[anchor] = max(lag, rule.get(anchor, 0))


def _untie(policy: Policy) -> None:
    """Points that each need the others happen together, once all that any of them needs from outside has happened."""
    import networkx

    left = set(range(len(policy.rules))) - set(policy.order)
    graph = networkx.DiGraph((point, later) for point in left for later, _, _ in policy.followers[point])
    for tied in (points for points in networkx.strongly_connected_components(graph) if len(points) > 1):
        leader, *others = sorted(tied - policy.activation.keys())
        merged: Lags = {}
        for point in (leader, *others):
            for anchor, lag in policy.rules[point].items():
                if anchor[0] not in tied:
                    tighten(merged, anchor, lag)
            policy.rules[point] = {(leader, None): 0}
        policy.rules[leader] = merged
