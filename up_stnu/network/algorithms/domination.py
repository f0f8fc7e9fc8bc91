"""Tells which points of a search lie behind a finished root that the search passes, and need nothing from it.

A finished root's frontier edges stand for every path into its interior. So a point of that interior has nothing to add
to a later search that passes the root, unless the search has a shorter path to it. The point may be a finished root
itself, and so on. Without this, maximum lags carry every search through the whole future by slack paths.

docs/algorithms.md gives the argument.
"""

from __future__ import annotations

from up_stnu.network.algorithms.graph import INTERIOR, NONE, Graph, new_edge
from up_stnu.network.algorithms.heap import Heap, clear, pop, push
from up_stnu.network.algorithms.kernel import Ints, ints, record, step
from up_stnu.network.algorithms.potential import Potential
from up_stnu.network.algorithms.search import START, Search, is_below, reach, reset

CREDIT = 6  # edges that may be looked at here, for each that the searches look at


@record
class Domination:
    potential: Potential
    cover: Ints  # by point: one link's end that has it in its interior, or NONE; this much is kept from the start
    cover_distance: Ints  # from the point to that link's earliest end
    shift: Ints  # by root: how much less than its weight an edge from its interior counts for
    known: Search  # distances by those edges; at START, a root that the search itself has passed
    heap: Heap  # the roots whose lists are yet to be read, earliest first
    credit: int

    def __init__(self, points: int, potential: Potential) -> None:
        self.potential, self.cover, self.cover_distance = potential, ints(points, NONE), ints(points)
        self.shift = ints(points)
        self.known, self.heap, self.credit = Search(points), Heap(points), 0


@step
def forget(domination: Domination) -> None:
    reset(domination.known)
    clear(domination.heap)


@step
def is_covered(domination: Domination, search: Search, point: int, threshold: int) -> bool:
    """Whether the search passes the cover of `point`, whose frontier edges then do as well as going on from there."""
    cover = domination.cover[point]
    if cover == NONE or not is_below(search, cover, threshold):
        return False
    return search.distance[cover] + domination.cover_distance[point] <= search.distance[point]


@step
def keep_interior(graph: Graph, point: int, root: int, distance: int) -> None:
    edge = new_edge(graph, point, root, distance, INTERIOR, NONE)
    graph.next_in[edge], graph.first_interior[root] = graph.first_interior[root], edge


@step
def note_passed(graph: Graph, domination: Domination, point: int, distance: int, edges: int) -> None:
    """The search has expanded `point`, which took it `edges` edges."""
    domination.credit += CREDIT * edges
    if graph.first_interior[point] != NONE and reach(domination.known, point, distance, START, NONE):
        push(domination.heap, point, domination.potential.time[point])


@step
def is_dominated(graph: Graph, domination: Domination, point: int, distance: int) -> bool:
    """Only an earlier root can dominate a point, so the lists are read only up to its time."""
    if _is_known(domination.known, point, distance):
        return True
    until = domination.potential.time[point]
    while domination.heap.size > 0 and domination.heap.key[0] <= until and domination.credit > 0:
        _read_list(graph, domination, domination.known, pop(domination.heap))
    return _is_known(domination.known, point, distance)


@step
def _is_known(known: Search, point: int, distance: int) -> bool:
    return known.edge[point] >= 0 and known.distance[point] <= distance


@step
def _read_list(graph: Graph, domination: Domination, known: Search, root: int) -> None:
    edge, distance = graph.first_interior[root], known.distance[root]
    while edge != NONE:
        point, length = graph.source[edge], distance + min(graph.weight[edge] - domination.shift[root], 0)
        if reach(known, point, length, edge, root):
            if graph.first_interior[point] != NONE:
                push(domination.heap, point, domination.potential.time[point])
        elif length == known.distance[point]:
            known.edge[point] = edge
        edge = graph.next_in[edge]
        domination.credit -= 1
