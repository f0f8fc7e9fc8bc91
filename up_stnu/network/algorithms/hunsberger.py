"""Hunsberger's algorithm, as in his Table 3: rotating Dijkstra, with the links in the order of a heuristic.

Luke Hunsberger, "A Faster Algorithm for Checking the Dynamic Controllability of Simple Temporal Networks with
Uncertainty", ICAART 2014.

The table rotates the potential to the next activation point after every traversal (line 18). Any potential serves a
traversal, so here the rotation waits until a new edge breaks the current one. The edges and iterations are the same.
"""

from __future__ import annotations

from typing import NamedTuple

from up_stnu.network.algorithms.graph import EDGES, NONE, Graph, Network, add_to_cycle, has_room
from up_stnu.network.algorithms.heap import pop, push
from up_stnu.network.algorithms.kernel import CONTROLLABLE, FULL, NOT_CONTROLLABLE, STOPPED, Allocate, Ints, step
from up_stnu.network.algorithms.potential import bellman_ford
from up_stnu.network.algorithms.search import START, is_below, reach, reset
from up_stnu.network.algorithms.traversal import (
    Traversal,
    allocate_traversal,
    insert_edges,
    start_traversals,
    traverse,
)

PATHS_ARE_REVERSED = True


class Work(NamedTuple):
    traversal: Traversal
    order: Ints


def allocate(ints: Allocate, network: Network, graph: Graph) -> Work:
    return Work(allocate_traversal(ints, network, graph), ints(len(network.contingent)))


def kernel(network: Network, graph: Graph, state: Work) -> int:
    work, order = state
    links = len(network.contingent)
    start_traversals(network, graph, work)
    status = bellman_ford(graph, work.potential, work.heap)  # line 1
    if status != CONTROLLABLE:
        return status
    _order_links(network, graph, work, order)  # line 2
    local_iterations = 0  # line 4
    for global_iterations in range(links * links):  # lines 3, 5, 6, 12 and 13
        if graph.stop[0]:
            return STOPPED
        if not has_room(network, graph):
            return FULL
        link, first_new = order[global_iterations % links], graph.counts[EDGES]  # lines 7 and 8
        traverse(network, graph, work, link)  # lines 9 and 10
        if _first_broken_edge(graph, work, first_new) != NONE:
            _rotate(network, graph, work, network.activation[link])  # line 18
            edge = _first_broken_edge(graph, work, first_new)
            if edge != NONE:  # line 11: the potential is now minus the distance to the edge's source
                while edge != START:
                    add_to_cycle(graph, edge)
                    edge = work.search.edge[graph.target[edge]]
                return NOT_CONTROLLABLE
        insert_edges(graph, work, first_new)
        local_iterations = local_iterations + 1 if graph.counts[EDGES] == first_new else 0  # lines 14, 15 and 17
        if local_iterations == links:  # line 16
            break
    return CONTROLLABLE


@step
def _order_links(network: Network, graph: Graph, work: Traversal, order: Ints) -> None:
    """The heuristic H: by descending Q, the number of activation points at an AllMax distance <= 0 from the link."""
    links, time = len(order), work.potential.time
    if links == 0:
        return
    earliest = time[network.activation[0]]
    for link in range(links):
        earliest = min(earliest, time[network.activation[link]])
    for link in range(links):
        order[link] = 0
        if not graph.stop[0]:
            _allmax_row(graph, work, network.contingent[link], -earliest)
            for other in range(links):
                order[link] += is_below(work.search, network.activation[other], 1)
    for link in range(links):
        push(work.heap, link, link - order[link] * links)
    for place in range(links):
        order[place] = pop(work.heap)


@step
def _allmax_row(graph: Graph, work: Traversal, start: int, last_key: int) -> None:
    """Dijkstra from `start`. Past `last_key` lies no activation point at a distance <= 0, so it stops there."""
    heap, search, time = work.heap, work.search, work.potential.time
    reset(search)
    reach(search, start, 0, START, NONE)
    push(heap, start, -time[start])
    while heap.size[0] > 0:
        point = pop(heap)
        distance, edge = search.distance[point], work.first_out[point]
        while edge != NONE:
            target, length = graph.target[edge], distance + graph.weight[edge]
            if length - time[target] <= last_key and reach(search, target, length, edge, point):
                push(heap, target, length - time[target])
            edge = work.next_out[edge]


@step
def _first_broken_edge(graph: Graph, work: Traversal, first_new: int) -> int:
    time = work.potential.time
    for edge in range(first_new, graph.counts[EDGES]):
        if time[graph.target[edge]] - time[graph.source[edge]] > graph.weight[edge]:
            return edge
    return NONE


@step
def _rotate(network: Network, graph: Graph, work: Traversal, sink: int) -> None:
    """Sink-Dijkstra: make the potential minus the distance to `sink`.

    Every point also gets a stand-in path to the sink that is too long ever to close a negative cycle. That keeps the
    potential finite where the real distance is not.
    """
    heap, search, time = work.heap, work.search, work.potential.time
    largest = 0
    for edge in range(len(network.weight)):
        largest = max(largest, abs(network.weight[edge]))
    for link in range(len(network.upper)):
        largest = max(largest, network.upper[link])
    far = (network.points + 1) * largest + 1
    reset(search)
    reach(search, sink, 0, START, NONE)
    push(heap, sink, time[sink])
    for stand_ins in range(2):
        if stand_ins:
            for point in range(network.points):
                if reach(search, point, far, START, NONE):
                    push(heap, point, far + time[point])
        while heap.size[0] > 0:
            point = pop(heap)
            distance, edge = search.distance[point], graph.first_in[point]
            while edge != NONE:
                source, length = graph.source[edge], distance + graph.weight[edge]
                if reach(search, source, length, edge, point):
                    push(heap, source, length + time[source])
                edge = graph.next_in[edge]
    for point in range(network.points):
        time[point] = -search.distance[point]
