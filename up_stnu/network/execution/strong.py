"""Strong controllability: one schedule for every outcome (Vidal and Fargier, JETAI 1999)."""

from __future__ import annotations

from fractions import Fraction

from up_stnu.network.checking.check import run_exactly
from up_stnu.network.checking.scaled import Scaled
from up_stnu.network.execution.policy import Policy, in_ticks
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.settings import Settings


def earliest_schedule(net: Arrays, settings: Settings) -> dict[Point, Fraction] | None:
    """The least non-negative solution of a network without links, or None if it has none."""
    scaled = Scaled(net, Fraction(0))
    result = run_exactly(scaled, settings._replace(algorithm="rul"))
    if not result.controllable:
        return None
    return {point: Fraction(time, scaled.scale) for point, time in zip(net.points, result.time, strict=True)}


def fixed_schedule(net: Arrays, settings: Settings) -> dict[Point, Fraction] | None:
    """Move each constraint onto the executor's points, at its worst outcome, and solve what results."""
    links, plain = Policy.blank(net, Scaled(net, Fraction(0)).scale, 0), Arrays()
    # By point: the executor's point from which a chain of links leads to it, and the least and the most that takes.
    chains = {p: (plain.add_point(name), 0, 0) for p, name in enumerate(net.points) if p not in net.link_ending}
    for end in filter(net.link_ending.__contains__, links.order):
        (root, least, most), (lower, upper) = chains[links.activation[end]], links.bounds[end]
        chains[end] = root, least + lower, most + upper
    places = {point: place for place, point in enumerate(links.order)}
    for source, target, weight in zip(net.sources, net.targets, in_ticks(net.weights, links.scale), strict=True):
        (first, soonest, _), (second, _, latest) = chains[source], chains[target]
        weight += soonest - latest
        if first == second:  # the links that both points follow move both alike
            while source != target:
                earlier, later = sorted((source, target), key=places.__getitem__)
                source, target = earlier, links.activation[later]
            _, least, most = chains[source]
            weight += most - least
        plain.add_edge(first, second, weight, links.scale)
    return earliest_schedule(plain, settings)
