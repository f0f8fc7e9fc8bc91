"""Strong controllability: one schedule for every outcome (Vidal and Fargier, JETAI 1999)."""

from __future__ import annotations

from fractions import Fraction
from graphlib import TopologicalSorter
from typing import NamedTuple

from up_stnu.network.checking.check import run_exactly
from up_stnu.network.checking.scaled import Scaled
from up_stnu.network.execution.policy import in_ticks
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.settings import Settings


class _Chain(NamedTuple):
    """The links that lead to a point from one that the executor controls."""

    root: int
    parent: int
    depth: int
    least: int
    most: int


def earliest_schedule(net: Arrays, settings: Settings) -> dict[Point, Fraction] | None:
    """The least non-negative solution of a network without links, or None if it has none."""
    scaled = Scaled(net, Fraction(0))
    result = run_exactly(scaled, settings._replace(algorithm="rul"))
    if not result.controllable:
        return None
    return {point: Fraction(time, scaled.scale) for point, time in zip(net.points, result.time, strict=True)}


def fixed_schedule(net: Arrays, settings: Settings) -> dict[Point, Fraction] | None:
    """Move each constraint onto the executor's points, at its worst outcome, and solve what results."""
    scale = Scaled(net, Fraction(0)).scale
    chains, plain = _chains(net, scale), Arrays()
    index = {point: plain.add_point(name) for point, name in enumerate(net.points) if point not in net.link_ending}
    for source, target, weight in zip(net.sources, net.targets, in_ticks(net.weights, scale), strict=True):
        before, after = chains[source], chains[target]
        weight += before.least - after.most
        if before.root == after.root:  # the links that both points follow move both alike
            shared = _last_shared(chains, source, target)
            weight += shared.most - shared.least
        plain.add_edge(index[before.root], index[after.root], weight, scale)
    return earliest_schedule(plain, settings)


def _chains(net: Arrays, scale: int) -> list[_Chain]:
    chains = [_Chain(point, point, 0, 0, 0) for point in range(len(net.points))]
    lowers, uppers = in_ticks(net.lowers, scale), in_ticks(net.uppers, scale)
    parents = {end: [start] for start, end in zip(net.activations, net.contingents, strict=True)}
    for end in filter(parents.__contains__, TopologicalSorter(parents).static_order()):
        (parent,), link = parents[end], net.link_ending[end]
        root, _, depth, least, most = chains[parent]
        chains[end] = _Chain(root, parent, depth + 1, least + lowers[link], most + uppers[link])
    return chains


def _last_shared(chains: list[_Chain], first: int, second: int) -> _Chain:
    while first != second:
        if chains[first].depth < chains[second].depth:
            first, second = second, first
        first = chains[first].parent
    return chains[first]
