"""The constraints and waits that make a controllable network dispatchable.

They are those of Paul Morris, "Dynamic Controllability and Dispatchability Relationships", CPAIOR 2014: search back
from every point that a negative edge enters, and keep the negative distances found on the way. An executor then needs
to look only at a point's own edges, and no table of all distances is ever made.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from up_stnu.collector import collector_paused
from up_stnu.errors import ExecutionError
from up_stnu.network.algorithms.backend import Run
from up_stnu.network.algorithms.graph import BYPASS
from up_stnu.network.checking.check import run_exactly
from up_stnu.network.checking.scaled import Scaled
from up_stnu.network.execution.policy import Policy, tighten
from up_stnu.network.model.arrays import Arrays, Edge, Point
from up_stnu.network.model.settings import Settings


class Wait(NamedTuple):
    """Until it learns that `contingent` has happened, the executor keeps ``activation - source <= weight``."""

    source: Point
    contingent: Point
    weight: Fraction
    activation: Point


def strategy_for(net: Arrays, settings: Settings) -> Policy:
    """The policy that puts every point as early as is safe."""
    scaled = Scaled(net, settings.reaction_time)
    result = _searched(scaled, settings)
    uppers = result.network.upper
    with collector_paused():
        policy = Policy.blank(net.copy(), scaled.scale, scaled.delay)
        for source, target, distance in _interiors(result):
            if source in policy.activation:
                continue
            if distance < 0:
                tighten(policy.rules[source], (target, None), -distance)
            else:
                longest = uppers[net.link_ending[target]]
                tighten(policy.rules[source], (policy.activation[target], target), longest - distance)
    return policy


def derived_constraints(policy: Policy, settings: Settings) -> tuple[Edge, ...]:
    """The ordinary edges that follow from the policy's network, and are tighter than its own.

    Maximum lags give very many of these, so they are not kept, but derived again when they are asked for.
    """
    net, derived = policy.net, dict[tuple[int, int], int]()
    scaled = Scaled(net, settings.reaction_time)
    for source, target, weight in _ordinary_edges(_searched(scaled, settings), net):
        weight += policy.lag(source) - policy.lag(target)
        derived[source, target] = min(weight, derived.get((source, target), weight))
    given = [edge[:3] for edge in net.edges] + [(c, a, -lower) for a, lower, _, c, _ in net.links]
    for first, second, bound in given:
        pair = net.index[first], net.index[second]
        if pair in derived and bound * scaled.scale <= derived[pair]:
            del derived[pair]
    return tuple(Edge(net.points[u], net.points[v], scaled.real(weight)) for (u, v), weight in derived.items())


def waits_of(policy: Policy) -> tuple[Wait, ...]:
    names = policy.net.points
    return tuple(
        Wait(names[point], names[end], Fraction(-lag - policy.lag(start), policy.scale), names[start])
        for point, rule in enumerate(policy.rules)
        for (start, end), lag in rule.items()
        if end is not None
    )


def _searched(scaled: Scaled, settings: Settings) -> Run:
    result = run_exactly(scaled, settings._replace(algorithm="rul"), for_dispatch=True)
    if not result.controllable:
        raise ExecutionError("the network is not controllable, so there is no strategy to execute")
    return result


def _interiors(result: Run) -> Iterator[tuple[int, int, int]]:
    """Each point that a search expanded, its root, and their distance."""
    interiors = result.graph.interiors
    points, distances = interiors.point, interiors.distance
    for root, places in enumerate(map(range, interiors.begin, interiors.end)):
        for place in places:
            yield points[place], root, distances[place]


def _ordinary_edges(result: Run, net: Arrays) -> Iterator[tuple[int, int, int]]:
    graph, derived = result.graph, slice(result.network.given_edges, result.graph.edges)
    columns = graph.source[derived], graph.target[derived], graph.weight[derived], graph.label[derived]
    for source, target, weight, label in zip(*columns, strict=True):
        if label == BYPASS:
            link = net.link_ending[target]
            target, weight = net.activations[link], weight - result.network.lower[link]
        yield source, target, weight
    yield from (edge for edge in _interiors(result) if edge[2] < 0)
