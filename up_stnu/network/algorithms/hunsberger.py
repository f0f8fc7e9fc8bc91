"""Hunsberger's algorithm, as in his Table 3: rotating Dijkstra, with the links in the order of a heuristic.

Luke Hunsberger, "A Faster Algorithm for Checking the Dynamic Controllability of Simple Temporal Networks with
Uncertainty", ICAART 2014.

The table rotates the potential to the next activation point after every traversal (line 18). Any potential serves a
traversal, so here the rotation waits until a new edge breaks the current one. The edges and iterations are the same.
"""

from __future__ import annotations

from up_stnu.network.algorithms.graph import NONE, Graph, Network, add_to_cycle, count_work
from up_stnu.network.algorithms.heap import clear, pop, push
from up_stnu.network.algorithms.kernel import Ints, step
from up_stnu.network.algorithms.search import START, is_below, reach, reset
from up_stnu.network.algorithms.traversal import Traversal, follow_bounds, insert_edges, make_new_edges, traverse


@step
def hunsberger(network: Network, graph: Graph, work: Traversal) -> bool:
    """The caller has found the first AllMax schedule, which is line 1."""
    follow_bounds(network, graph)
    _order_links(network, graph, work, work.potential.scratch)  # line 2
    local_iterations = 0  # line 4
    for global_iterations in range(network.links * network.links):  # lines 3, 5, 6, 12 and 13
        link, first_new = pop(work.queue), graph.edges  # lines 7 and 8
        push(work.queue, link, network.links + global_iterations)  # to the back
        traverse(network, graph, work, link)  # lines 9 and 10
        make_new_edges(network, graph, work, link)
        if _first_broken_edge(graph, work, first_new) != NONE:
            _rotate(network, graph, work, network.activation[link])  # line 18
            edge = _first_broken_edge(graph, work, first_new)
            if edge != NONE:  # line 11: the potential is now minus the distance to the edge's source
                while edge != START:
                    add_to_cycle(graph, edge)
                    edge = work.search.edge[graph.target[edge]]
                return False
        insert_edges(graph, first_new)
        local_iterations = local_iterations + 1 if graph.edges == first_new else 0  # lines 14, 15 and 17
        if local_iterations == network.links:  # line 16
            break
    return True


@step
def _order_links(network: Network, graph: Graph, work: Traversal, counts: Ints) -> None:
    """The heuristic H: by descending Q, the number of activation points at an AllMax distance <= 0 from the link."""
    latest = 0  # past this key lies no contingent point at such a distance
    for link in range(network.links):
        latest, counts[link] = max(latest, work.potential.time[network.contingent[link]]), 0
    for other in range(network.links):
        reset(work.search)
        _offer(work, network.activation[other], 0, START)
        _sink_dijkstra(graph, work, latest)
        for link in range(network.links):
            counts[link] += is_below(work.search, network.contingent[link], 1)
        count_work(graph, network.links)
    for link in range(network.links):
        push(work.queue, link, link - counts[link] * network.links)


@step
def _first_broken_edge(graph: Graph, work: Traversal, first_new: int) -> int:
    for edge in range(first_new, graph.edges):
        if work.potential.time[graph.target[edge]] - work.potential.time[graph.source[edge]] > graph.weight[edge]:
            return edge
    return NONE


@step
def _rotate(network: Network, graph: Graph, work: Traversal, sink: int) -> None:
    """Make the potential minus the distance to `sink`.

    Every point also gets a stand-in path to the sink that is too long ever to close a negative cycle. That keeps the
    potential finite where the real distance is not.
    """
    largest = 0
    for edge in range(graph.edges):  # no derived edge is longer than the given ones
        largest = max(largest, graph.weight[edge], -graph.weight[edge])
    far = (network.points + 1) * largest + 1
    reset(work.search)
    _offer(work, sink, 0, START)
    _sink_dijkstra(graph, work, 2 * far)  # no distance and no time exceeds `far`
    for point in range(network.points):
        _offer(work, point, far, START)
    _sink_dijkstra(graph, work, 2 * far)
    for point in range(network.points):
        work.potential.time[point] = -work.search.distance[point]


@step
def _sink_dijkstra(graph: Graph, work: Traversal, last_key: int) -> None:
    """Search backwards from the points that have been offered."""
    while work.heap.size > 0 and work.heap.key[0] <= last_key:
        point = pop(work.heap)
        distance, edge = work.search.distance[point], graph.first_in[point]
        while edge != NONE:
            _offer(work, graph.source[edge], distance + graph.weight[edge], edge)
            graph.steps += 1
            edge = graph.next_in[edge]
    clear(work.heap)


@step
def _offer(work: Traversal, point: int, distance: int, edge: int) -> None:
    if reach(work.search, point, distance, edge, NONE):
        push(work.heap, point, distance + work.potential.time[point])
