"""The traversal that Morris's and Hunsberger's algorithms share: shortest allowable paths out of a contingent point.

It runs forwards, so the paths that it records are in reverse: last edge first, and the lower-case edge at the end.
"""

from __future__ import annotations

from typing import NamedTuple

from up_stnu.network.algorithms.graph import (
    EDGES,
    ITERATIONS,
    LOWER_CASE,
    NONE,
    ORDINARY,
    Graph,
    Network,
    build_allmax,
    insert,
    link_edge,
    new_edge,
    new_record,
)
from up_stnu.network.algorithms.heap import Heap, allocate_heap, pop, push, start_heap
from up_stnu.network.algorithms.kernel import Allocate, Ints, inline, step
from up_stnu.network.algorithms.potential import Potential, allocate_potential, rank_points
from up_stnu.network.algorithms.search import Search, allocate_search, reach, record_path, reset, start_search


class Traversal(NamedTuple):
    heap: Heap
    potential: Potential
    search: Search
    best: Search  # the tightest edge out of the activation point: by target if ordinary, else by points + label
    first_out: Ints
    next_out: Ints


def allocate_traversal(ints: Allocate, network: Network, graph: Graph) -> Traversal:
    points = network.points
    return Traversal(
        allocate_heap(ints, points),
        allocate_potential(ints, points),
        allocate_search(ints, points),
        allocate_search(ints, points + len(network.contingent)),
        ints(points),
        ints(len(graph.source)),
    )


@step
def start_traversals(network: Network, graph: Graph, work: Traversal) -> None:
    """Lines -1 and 0 of both tables. One graph is both the OU-graph and, read without labels, the AllMax graph."""
    build_allmax(network, graph)
    for edge in range(len(network.source)):
        graph.label[edge] = ORDINARY
    for point in range(network.points):
        work.first_out[point] = NONE
    for point in range(network.points):
        edge = graph.first_in[point]
        while edge != NONE:
            _insert_outwards(graph, work, edge)
            edge = graph.next_in[edge]
    start_heap(work.heap)
    start_search(work.search)
    start_search(work.best)
    rank_points(network, graph, work.potential)


@step
def insert_edges(graph: Graph, work: Traversal, first: int) -> None:
    """Insert the edges from `first` on."""
    for edge in range(first, graph.counts[EDGES]):
        insert(graph, edge)
        _insert_outwards(graph, work, edge)


@inline
def _insert_outwards(graph: Graph, work: Traversal, edge: int) -> None:
    work.next_out[edge] = work.first_out[graph.source[edge]]
    work.first_out[graph.source[edge]] = edge


@step
def traverse(network: Network, graph: Graph, work: Traversal, link: int) -> None:
    """Make, but do not insert, the new edges that the extension sub-paths of `link`'s lower-case edge give."""
    heap, search, best, time = work.heap, work.search, work.best, work.potential.time
    activation, contingent = network.activation[link], network.contingent[link]
    graph.counts[ITERATIONS] += 1
    _note_known_edges(network, graph, work, activation)
    reset(search)
    point, distance, via = contingent, 0, NONE
    while True:
        edge = work.first_out[point]
        while edge != NONE:
            target, label, length = graph.target[edge], graph.label[edge], distance + graph.weight[edge]
            if label != link:
                # On relaxing, not on settling: an ordinary and an upper-case edge to one point both matter.
                if length < 0:
                    weight = network.lower[link] + length
                    keeps_label = label != ORDINARY and weight < -network.lower[label]
                    reach(best, network.points + label if keeps_label else target, weight, edge, point)
                if target != contingent and reach(search, target, length, edge, via):
                    push(heap, target, length - time[target])
            edge = work.next_out[edge]
        distance = -1
        while distance < 0 and heap.size[0] > 0:  # no path goes on past a negative distance
            point = via = pop(heap)
            distance = search.distance[point]
        if distance < 0:
            break
    _make_new_edges(network, graph, work, link)


@inline
def _note_known_edges(network: Network, graph: Graph, work: Traversal, activation: int) -> None:
    """Only a strictly tighter edge counts as new, so the edges that exist set the marks to beat.

    An edge that a newer one has beaten is dropped from the list on the way.
    """
    reset(work.best)
    edge, kept = work.first_out[activation], NONE
    while edge != NONE:
        label = graph.label[edge]
        place = graph.target[edge] if label == ORDINARY else network.points + label
        if reach(work.best, place, graph.weight[edge], edge, NONE):
            kept = edge
        else:
            work.next_out[kept] = work.next_out[edge]
        edge = work.next_out[edge]


@inline
def _make_new_edges(network: Network, graph: Graph, work: Traversal, link: int) -> None:
    best, lower_case = work.best, NONE
    for index in range(best.size[0]):
        place = best.reached[index]
        before, last, weight = best.via[place], best.edge[place], best.distance[place]
        if before == NONE:
            continue
        target = graph.target[last]
        label = ORDINARY if place == target else place - network.points
        if label != ORDINARY and best.edge[target] != NONE and best.distance[target] <= weight:
            continue
        if lower_case == NONE:
            lower_case = new_record(graph, link_edge(network, link, LOWER_CASE), NONE)
        at_start = before == network.contingent[link]
        path = lower_case if at_start else record_path(graph, work.search, before, lower_case)
        new_edge(graph, network.activation[link], target, weight, label, new_record(graph, last, path))
