"""Morris's traversal: the shortest allowable paths out of a contingent point, which bypass its lower-case edge.

It runs forwards, so the paths that it records are in reverse: last edge first, and the lower-case edge at the end.
"""

from __future__ import annotations

from up_stnu.network.algorithms.graph import (
    LOWER_BOUND,
    LOWER_CASE,
    NONE,
    ORDINARY,
    UPPER_BOUND,
    Graph,
    Network,
    build_allmax,
    count_work,
    insert,
    link_edge,
    list_outwards,
    make_room,
    new_edge,
    new_record,
)
from up_stnu.network.algorithms.heap import Heap, clear, pop, push
from up_stnu.network.algorithms.kernel import record, step
from up_stnu.network.algorithms.potential import Potential, raise_times, rank_points
from up_stnu.network.algorithms.search import Search, reach, record_path, reset

ENDLESS = 2**62


@record
class Traversal:
    heap: Heap
    queue: Heap  # the links, in the order in which they are to be traversed
    potential: Potential
    search: Search
    best: Search  # the tightest edge out of the activation point: by target if ordinary, else by points + label
    effort: int  # how many more edges may be looked at
    is_windowed: bool  # follow only the paths that ask for a time before the potential's, from an end at `earliest`
    earliest: int

    def __init__(self, network: Network) -> None:
        self.heap, self.potential = Heap(network.points), Potential(network.points)
        self.search, self.best = Search(network.points), Search(network.points + network.links)
        self.queue = Heap(network.links)
        self.effort, self.is_windowed, self.earliest = ENDLESS, False, 0


@step
def start_allmax(network: Network, graph: Graph, work: Traversal) -> bool:
    """Build the graph, and find the schedule in which everything takes its longest.

    One graph is both the OU-graph and, read without labels, the AllMax graph.
    """
    build_allmax(network, graph)
    rank_points(network, graph, work.potential)
    return raise_times(graph, work.potential, work.heap)


@step
def follow_bounds(network: Network, graph: Graph) -> None:
    """Let traversals follow the links' ordinary edges too, as they do in the papers."""
    for link in range(network.links):
        list_outwards(graph, link_edge(network, link, LOWER_BOUND))
        list_outwards(graph, link_edge(network, link, UPPER_BOUND))


@step
def insert_edges(graph: Graph, first: int) -> None:
    """Insert the edges from `first` on."""
    for edge in range(first, graph.edges):
        insert(graph, edge)
        list_outwards(graph, edge)


@step
def traverse(network: Network, graph: Graph, work: Traversal, link: int) -> bool:
    """Follow the extension sub-paths of `link`'s lower-case edge. False if the effort is spent before they end."""
    activation, contingent = network.activation[link], network.contingent[link]
    graph.iterations += 1
    reset(work.search)
    reset(work.best)
    _expand(network, graph, work, link, contingent, 0)
    while work.heap.size > 0 and work.effort >= 0:
        point = pop(work.heap)
        if point != activation:  # what lies beyond needs no detour through the link
            _expand(network, graph, work, link, point, work.search.distance[point])
    clear(work.heap)
    return work.effort >= 0


@step
def _expand(network: Network, graph: Graph, work: Traversal, link: int, point: int, distance: int) -> None:
    """No path goes on past a negative distance. The edges of the link's own end cost no effort."""
    is_start, edge = point == network.contingent[link], graph.first_out[point]
    while edge != NONE and distance >= 0 and work.effort >= 0:
        target, label, length = graph.target[edge], graph.label[edge], distance + graph.weight[edge]
        time = work.potential.time[target]
        if label != link and (not work.is_windowed or work.earliest + length < time):
            # On relaxing, not on settling: an ordinary and an upper-case edge to one point both matter.
            weight = network.lower[link] + length
            if length < 0 and (target != network.activation[link] or weight < 0):
                keeps_label = label != ORDINARY and weight < -network.lower[label]
                reach(work.best, network.points + label if keeps_label else target, weight, edge, point)
            if target != network.contingent[link] and reach(
                work.search, target, length, edge, NONE if is_start else point
            ):
                push(work.heap, target, length - time)
        work.effort -= not is_start
        graph.steps += 1
        edge = graph.next_out[edge]


@step
def make_new_edges(network: Network, graph: Graph, work: Traversal, link: int) -> None:
    """Make, but do not insert, the edges that the traversal of `link` gives."""
    count_work(graph, 1)
    make_room(graph, work.best.size, 1 + work.best.size + work.search.size, 0)
    found, lower_case = work.best.size, NONE
    if found > 0:
        _drop_known_edges(network, graph, work, network.activation[link])
    for index in range(found):
        place = work.best.reached[index]
        before, last, weight = work.best.via[place], work.best.edge[place], work.best.distance[place]
        if before == NONE:
            continue
        target = graph.target[last]
        label = ORDINARY if place == target else place - network.points
        if label != ORDINARY and work.best.edge[target] != NONE and work.best.distance[target] <= weight:
            continue
        if lower_case == NONE:
            lower_case = new_record(graph, link_edge(network, link, LOWER_CASE), NONE)
        at_start = before == network.contingent[link]
        path = lower_case if at_start else record_path(graph, work.search, before, lower_case)
        new_edge(graph, network.activation[link], target, weight, label, new_record(graph, last, path))


@step
def _drop_known_edges(network: Network, graph: Graph, work: Traversal, activation: int) -> None:
    """Only a strictly tighter edge counts as new. An edge that a newer one has beaten leaves the list on the way."""
    edge, kept = graph.first_out[activation], NONE
    while edge != NONE:
        label, weight = graph.label[edge], graph.weight[edge]
        place = graph.target[edge] if label == ORDINARY else network.points + label
        is_listed = work.best.edge[place] != NONE and work.best.via[place] == NONE
        if reach(work.best, place, weight, edge, NONE) or not is_listed:
            kept = edge
            if weight == work.best.distance[place]:
                work.best.via[place] = NONE
        else:
            graph.next_out[kept] = graph.next_out[edge]
        graph.steps += 1
        edge = graph.next_out[edge]
