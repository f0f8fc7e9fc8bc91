"""Settles the links whose early end can be dealt with on the spot, so that they count as taking their longest.

A lower-case edge matters only together with a path from its contingent point that has just turned negative (Morris,
CP 2006). In a schedule such paths are few and short, since little has to happen before an end, or soon after it. If a
short search finds them all, each becomes an edge out of the activation point, and the lower-case edge is needed no
more. Nor is the label of the upper-case edge, which only kept it apart from that edge.

The search sees all those paths unless it would have to go on from another activation point: every lower-case edge and
every derived edge leaves one of those. The link's own activation point ends a path too, which there has closed a loop
that is either negative or better left out.
"""

from __future__ import annotations

from typing import NamedTuple

from up_stnu.network.algorithms.graph import (
    EDGES,
    ITERATIONS,
    LOWER_CASE,
    NONE,
    ORDINARY,
    RECORDS,
    UPPER_CASE,
    Graph,
    Network,
    insert,
    link_edge,
    new_edge,
    new_record,
)
from up_stnu.network.algorithms.kernel import Allocate, Ints, inline, step
from up_stnu.network.algorithms.search import START, Search, reach, reset

EFFORT = 32  # edges to look at, beyond those of the contingent point itself


class Settling(NamedTuple):
    link: Ints  # by point: the link that ends in it, or NONE
    activates: Ints  # by point: whether a link starts in it
    first_out: Ints  # by point: the list of the edges that a search follows from it
    next_out: Ints
    settled: Ints  # by link


def allocate_settling(ints: Allocate, network: Network) -> Settling:
    points, links = network.points, len(network.contingent)
    return Settling(*map(ints, (points, points, points, len(network.source) + 4 * links, links)))


@step
def settle_links(network: Network, graph: Graph, settling: Settling, search: Search, order: Ints) -> int:
    """Settle what can be settled, taking the ends in the given order of points. Returns how many links are left."""
    link_of, activates, first_out, next_out, settled = settling
    for point in range(network.points):
        link_of[point], activates[point], first_out[point] = NONE, 0, NONE
    for edge in range(len(network.source)):
        source = network.source[edge]
        next_out[edge], first_out[source] = first_out[source], edge
    left = len(network.contingent)
    for link in range(left):
        link_of[network.contingent[link]], activates[network.activation[link]], settled[link] = link, 1, 0
    for point in order:
        link = link_of[point]
        if link == NONE or activates[point]:
            continue
        if first_out[point] != NONE:
            if not _finds_all_paths(network, graph, settling, search, link) or not _has_room(graph, search):
                continue
            _add_edges(network, graph, search, link)
        upper_case = link_edge(network, link, UPPER_CASE)
        next_out[upper_case], first_out[point], settled[link] = first_out[point], upper_case, 1
        left -= 1
    graph.counts[ITERATIONS] += len(network.contingent) - left
    return left


@inline
def _finds_all_paths(network: Network, graph: Graph, settling: Settling, search: Search, link: int) -> bool:
    """Search forwards from the link's end, up to the points at a negative distance."""
    reset(search)
    reach(search, network.contingent[link], 0, START, NONE)
    index, effort = 0, EFFORT
    while index < search.size[0]:
        point, is_start = search.reached[index], index == 0
        index += 1
        distance, edge, other = search.distance[point], settling.first_out[point], settling.link[point]
        if distance < 0 or point == network.activation[link]:
            continue
        if settling.activates[point] or (not is_start and other != NONE and not settling.settled[other]):
            return False
        while edge != NONE:
            target, length = graph.target[edge], distance + graph.weight[edge]
            effort -= not is_start
            # A point that may have been expanded would have to be expanded again.
            if effort < 0 or (search.edge[target] != NONE and max(length, -1) < search.distance[target]):
                return False
            reach(search, target, length, edge, NONE if is_start else point)
            edge = settling.next_out[edge]
    return True


@inline
def _has_room(graph: Graph, search: Search) -> bool:
    edges = search.size[0]
    records = edges * min(edges + 1, EFFORT + 2)
    return graph.counts[EDGES] + edges <= len(graph.source) and graph.counts[RECORDS] + records <= len(
        graph.record_edge
    )


@inline
def _add_edges(network: Network, graph: Graph, search: Search, link: int) -> None:
    activation = network.activation[link]
    for index in range(1, search.size[0]):
        point = search.reached[index]
        weight = network.lower[link] + search.distance[point]
        if search.distance[point] < 0 and (point != activation or weight < 0):
            path, last = NONE, point
            while last != NONE:
                path, last = new_record(graph, search.edge[last], path), search.via[last]
            path = new_record(graph, link_edge(network, link, LOWER_CASE), path)
            insert(graph, new_edge(graph, activation, point, weight, ORDINARY, path))
