"""Tells which points of a search lie behind a finished root that the search passes, and need nothing from it.

A finished root's frontier edges stand for every path into its interior. So a point of that interior has nothing to add
to a later search that passes the root, unless the search has a shorter path to it. The point may be a finished root
itself, and so on. Without this, maximum lags carry every search through the whole future by slack paths.

docs/algorithms.md gives the argument.
"""

from __future__ import annotations

from typing import NamedTuple

from up_stnu.network.algorithms.graph import INTERIOR, NONE, Graph, new_edge
from up_stnu.network.algorithms.heap import Heap, allocate_heap, clear, pop, push, start_heap
from up_stnu.network.algorithms.kernel import INDEX, Allocate, Ints, inline, step
from up_stnu.network.algorithms.search import START, Search, allocate_search, is_below, reach, reset, start_search

CREDIT = 6  # edges that may be looked at here, for each that the searches look at


class Domination(NamedTuple):
    cover: Ints  # by point: one link's end that has it in its interior, or NONE; this much is kept from the start
    cover_distance: Ints  # from the point to that link's earliest end
    first: Ints  # by root: the list of the edges from its interior
    shift: Ints  # by root: how much less than its weight such an edge counts for
    known: Search  # distances by those edges; at START, a root that the search itself has passed
    heap: Heap  # the roots whose lists are yet to be read, earliest first
    credit: Ints  # one number


def allocate_domination(ints: Allocate, points: int) -> Domination:
    known, heap = allocate_search(ints, points), allocate_heap(ints, points)
    return Domination(ints(points), ints(points), ints(points), ints(points), known, heap, ints(1))


@step
def start_domination(domination: Domination) -> None:
    start_search(domination.known)
    start_heap(domination.heap)
    domination.credit[0] = 0
    for point in range(len(domination.first)):
        domination.first[point] = domination.cover[point] = NONE


@inline
def forget(domination: Domination) -> None:
    reset(domination.known)
    clear(domination.heap)


@inline
def is_covered(domination: Domination, search: Search, point: int, threshold: int) -> bool:
    """Whether the search passes the cover of `point`, whose frontier edges then do as well as going on from there."""
    cover = domination.cover[point]
    if cover == NONE or not is_below(search, cover, threshold):
        return False
    return search.distance[cover] + domination.cover_distance[point] <= search.distance[point]


@inline
def keep_interior(graph: Graph, domination: Domination, point: int, root: int, distance: int) -> None:
    edge = new_edge(graph, point, root, distance, INTERIOR, NONE)
    graph.next_in[edge], domination.first[root] = domination.first[root], edge


@inline
def note_passed(domination: Domination, time: Ints, point: int, distance: int, edges: int) -> None:
    """The search has expanded `point`, which took it `edges` edges."""
    domination.credit[0] += CREDIT * edges
    if domination.first[point] != NONE and reach(domination.known, point, distance, START, NONE):
        push(domination.heap, point, time[point])


@inline
def is_dominated(graph: Graph, domination: Domination, time: Ints, point: int, distance: int) -> bool:
    """Only an earlier root can dominate a point, so the lists are read only up to its time."""
    known, heap = domination.known, domination.heap
    if known.edge[point] >= 0 and known.distance[point] <= distance:
        return True
    if heap.size[0] > 0 and heap.key[0] <= time[point] and domination.credit[0] > 0:
        _read_lists(graph, domination, time, time[point])
    return known.edge[point] >= 0 and known.distance[point] <= distance


@step
def _read_lists(graph: Graph, domination: Domination, time: Ints, until: int) -> None:
    _, _, first, shift, known, heap, credit = domination
    while heap.size[0] > 0 and heap.key[0] <= until and credit[0] > 0:
        root = pop(heap)
        edge, distance = first[root], known.distance[root]
        while edge != NONE:
            edge &= INDEX
            point, length = graph.source[edge] & INDEX, distance + min(graph.weight[edge] - shift[root], 0)
            if reach(known, point, length, edge, root):
                if first[point] != NONE:
                    push(heap, point, time[point])
            elif length == known.distance[point]:
                known.edge[point] = edge
            edge = graph.next_in[edge]
            credit[0] -= 1
