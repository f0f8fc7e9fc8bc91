"""Hunsberger's algorithm, as in his Table 3: rotating Dijkstra, with the links in the order of a heuristic.

Luke Hunsberger, "A Faster Algorithm for Checking the Dynamic Controllability of Simple Temporal Networks with
Uncertainty", ICAART 2014.

The table rotates the potential to the next activation point after every traversal (line 18). Any potential serves a
traversal, so here the rotation waits until a new edge breaks the current one. The edges and iterations are the same.
"""

from __future__ import annotations

from up_stnu.network.algorithms.graph import (
    CONTROLLABLE,
    NONE,
    NOT_CONTROLLABLE,
    STOPPED,
    Graph,
    Network,
    add_to_cycle,
    goes_on,
)
from up_stnu.network.algorithms.heap import Heap, pop, push
from up_stnu.network.algorithms.kernel import Ints, ints, record, step
from up_stnu.network.algorithms.search import START, Search, is_below, reach, reset
from up_stnu.network.algorithms.traversal import Traversal, insert_edges, list_all_outwards, make_new_edges, traverse


@record
class LinkOrder:
    link: Ints  # by place
    heap: Heap

    def __init__(self, links: int) -> None:
        self.link, self.heap = ints(links), Heap(links)


@step
def hunsberger(network: Network, graph: Graph, work: Traversal, order: LinkOrder) -> int:
    """The caller has found the first AllMax schedule, which is line 1."""
    list_all_outwards(network, graph, work)
    if not _order_links(network, graph, work, order):  # line 2
        return STOPPED
    local_iterations = 0  # line 4
    for global_iterations in range(network.links * network.links):  # lines 3, 5, 6, 12 and 13
        link, first_new = order.link[global_iterations % network.links], graph.edges  # lines 7 and 8
        traverse(network, graph, work, link)  # lines 9 and 10
        if not make_new_edges(network, graph, work, link):
            return STOPPED
        if _first_broken_edge(graph, work, first_new) != NONE:
            _rotate(network, graph, work, work.search, network.activation[link])  # line 18
            edge = _first_broken_edge(graph, work, first_new)
            if edge != NONE:  # line 11: the potential is now minus the distance to the edge's source
                while edge != START:
                    add_to_cycle(graph, edge)
                    edge = work.search.edge[graph.target[edge]]
                return NOT_CONTROLLABLE
        insert_edges(graph, work, first_new)
        local_iterations = local_iterations + 1 if graph.edges == first_new else 0  # lines 14, 15 and 17
        if local_iterations == network.links:  # line 16
            break
    return CONTROLLABLE


@step
def _order_links(network: Network, graph: Graph, work: Traversal, order: LinkOrder) -> bool:
    """The heuristic H: by descending Q, the number of activation points at an AllMax distance <= 0 from the link."""
    earliest = 0
    for link in range(network.links):
        time = work.potential.time[network.activation[link]]
        earliest = time if link == 0 else min(earliest, time)
    for link in range(network.links):
        _allmax_row(graph, work, work.search, network.contingent[link], -earliest)
        count = 0
        for other in range(network.links):
            count += is_below(work.search, network.activation[other], 1)
        push(order.heap, link, link - count * network.links)
        if not goes_on(graph, network.links):
            return False
    for place in range(network.links):
        order.link[place] = pop(order.heap)
    return True


@step
def _allmax_row(graph: Graph, work: Traversal, search: Search, start: int, last_key: int) -> None:
    """Dijkstra from `start`. Past `last_key` lies no activation point at a distance <= 0, so it stops there."""
    reset(search)
    reach(search, start, 0, START, NONE)
    push(work.heap, start, -work.potential.time[start])
    while work.heap.size > 0:
        point = pop(work.heap)
        distance, edge = search.distance[point], work.first_out[point]
        while edge != NONE:
            target, length = graph.target[edge], distance + graph.weight[edge]
            key = length - work.potential.time[target]
            if key <= last_key and reach(search, target, length, edge, point):
                push(work.heap, target, key)
            graph.steps += 1
            edge = graph.next_out[edge]


@step
def _first_broken_edge(graph: Graph, work: Traversal, first_new: int) -> int:
    for edge in range(first_new, graph.edges):
        if work.potential.time[graph.target[edge]] - work.potential.time[graph.source[edge]] > graph.weight[edge]:
            return edge
    return NONE


@step
def _rotate(network: Network, graph: Graph, work: Traversal, search: Search, sink: int) -> None:
    """Sink-Dijkstra: make the potential minus the distance to `sink`.

    Every point also gets a stand-in path to the sink that is too long ever to close a negative cycle. That keeps the
    potential finite where the real distance is not.
    """
    largest = 0
    for edge in range(network.constraints):
        largest = max(largest, network.weight[edge], -network.weight[edge])
    for link in range(network.links):
        largest = max(largest, network.upper[link])
    far = (network.points + 1) * largest + 1
    reset(search)
    reach(search, sink, 0, START, NONE)
    push(work.heap, sink, work.potential.time[sink])
    for stand_ins in range(2):
        if stand_ins:
            for point in range(network.points):
                if reach(search, point, far, START, NONE):
                    push(work.heap, point, far + work.potential.time[point])
        while work.heap.size > 0:
            point = pop(work.heap)
            distance, edge = search.distance[point], graph.first_in[point]
            while edge != NONE:
                source, length = graph.source[edge], distance + graph.weight[edge]
                if reach(search, source, length, edge, point):
                    push(work.heap, source, length + work.potential.time[source])
                edge = graph.next_in[edge]
    for point in range(network.points):
        work.potential.time[point] = -search.distance[point]
    graph.steps += graph.edges
