"""The backward searches of `rul`, and the cycles that they can close."""

from __future__ import annotations

from up_stnu.network.algorithms.domination import is_dominated, note_passed
from up_stnu.network.algorithms.graph import (
    LOWER_CASE,
    NONE,
    ORDINARY,
    Graph,
    Network,
    add_to_cycle,
    count_work,
    link_edge,
    new_edge,
    new_record,
)
from up_stnu.network.algorithms.heap import clear, pop, push
from up_stnu.network.algorithms.kernel import step
from up_stnu.network.algorithms.rul_state import PLAIN, WAITING, Work
from up_stnu.network.algorithms.search import Search, reach, record_path, reset


@step
def is_interior(network: Network, search: Search, point: int, threshold: int) -> bool:
    return search.distance[point] < threshold and point != network.horizon


@step
def seed(graph: Graph, work: Work, search: Search, point: int, threshold: int, link: int) -> None:
    """Start paths along the given edges into `point`: all of them for a link, else the negative ones."""
    edge = work.given[point]
    while edge != NONE:
        source, weight = graph.source[edge], graph.weight[edge]
        if (link != NONE or weight < 0) and reach(search, source, weight, edge, NONE) and weight < threshold:
            push(work.heap, source, weight + work.potential.time[source])
        edge = graph.next_in[edge]


@step
def spread(
    network: Network, graph: Graph, work: Work, search: Search, threshold: int, prunes: bool, widest: int
) -> bool:
    """Run Dijkstra backwards through the interior, and say whether it came to an end.

    The potential is not kept up with the new edges, so a point may be expanded again. That costs less than a repair
    after every link. A search that does it too often gives up, and is repeated on a repaired potential. One that
    reaches more than `widest` points gives up too.
    """
    expansions = 0
    while work.heap.size > 0:
        point = pop(work.heap)
        if work.state[point] >= WAITING or point == network.horizon:
            continue
        if prunes and is_dominated(work.domination, point, search.distance[point]):
            continue
        expansions += 1
        if search.size > widest or expansions > 2 * search.size + (network.points >> 3):
            clear(work.heap)
            return False
        distance, edge, plain = search.distance[point], graph.first_in[point], work.state[point] == PLAIN
        width = 1
        while edge != NONE:
            source, weight = graph.source[edge], graph.weight[edge]
            length = distance + weight
            followed = plain or weight >= 0 or source == network.horizon  # only its frontier edges can be negative
            if followed and reach(search, source, length, edge, point) and length < threshold:
                push(work.heap, source, length + work.potential.time[source])
            edge, width = graph.next_in[edge], width + 1
        count_work(graph, width)
        if prunes:
            note_passed(work.domination, point, distance, width)
    return True


@step
def search_loops(network: Network, graph: Graph, work: Work, root: int, threshold: int) -> bool:
    """Look for a negative path from a contingent point into its own interior."""
    reset(work.loop_search)
    for index in range(work.search.size):
        point = work.search.reached[index]
        if work.state[point] == PLAIN and is_interior(network, work.search, point, threshold):
            seed(graph, work, work.loop_search, point, 0, NONE)
    return spread(network, graph, work, work.loop_search, 0, False, network.points)


@step
def close_loop(network: Network, graph: Graph, work: Work, loop: Search, root: int, tail: int) -> bool:
    """The cycle: the lower-case edge and the negative path out of `root`, then back to its upper-case edge."""
    last = root
    while loop.via[last] != NONE:
        last = loop.via[last]
    lower_case = link_edge(network, work.link[root], LOWER_CASE)
    add_hop_to_cycle(graph, new_record(graph, lower_case, record_path(graph, loop, root, NONE)))
    add_hop_to_cycle(graph, record_path(graph, work.search, graph.target[loop.edge[last]], tail))
    return False


@step
def close_cycle_of_roots(graph: Graph, work: Work, point: int, root: int, hop: int) -> bool:
    """Roots that wait for each other: each lies in the interior of its caller, so their hops add up to less than 0."""
    add_hop_to_cycle(graph, hop)
    while root != point:
        add_hop_to_cycle(graph, work.hop[root])
        root = work.caller[root]
    return False


@step
def add_hop_to_cycle(graph: Graph, path: int) -> None:
    # The certificate works out the edge's ends and weight from its path.
    add_to_cycle(graph, new_edge(graph, NONE, NONE, 0, ORDINARY, path))
