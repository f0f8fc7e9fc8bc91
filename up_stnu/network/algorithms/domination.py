"""Tells which points of a search lie behind a finished root that the search passes, and need nothing from it.

A finished root's frontier edges stand for every path into its interior. So a point of that interior has nothing to add
to a later search that passes the root, unless the search has a shorter path to it. The point may be a finished root
itself, and so on. Without this, maximum lags carry every search through the whole future by slack paths.

Nothing is lost. Followed backwards, any path into such a point leaves the root's interior at a frontier point, whose
edge to the root is no longer. No unfinished link lies in that interior, or it would have been finished first. The
argument repeats if the root is dominated in turn, and it ends, since roots dominate only in the order in which they
were finished. For the dispatcher, a wait counts only for what it guarantees in every outcome: that the point does not
precede the link's earliest end.
"""

from __future__ import annotations

from up_stnu.network.algorithms.graph import NONE, Graph
from up_stnu.network.algorithms.heap import Heap, clear, pop, push
from up_stnu.network.algorithms.kernel import Ints, extended, ints, record, step, with_gil
from up_stnu.network.algorithms.potential import Potential
from up_stnu.network.algorithms.search import START, Search, is_below, reach, reset

CREDIT = 6  # edges that may be looked at here, for each that the searches look at


@record
class Interiors:
    """The points that each root's search expanded, with their distances. The dispatcher is made from them."""

    begin: Ints  # by root
    end: Ints
    point: Ints
    distance: Ints
    size: int

    def __init__(self, points: int) -> None:
        self.begin, self.end, self.size = ints(points), ints(points), 0
        self.point, self.distance = ints(2 * points), ints(2 * points)


@record
class Domination:
    interiors: Interiors
    potential: Potential
    cover: Ints  # by point: one link's end that has it in its interior, or NONE; this much is kept from the start
    cover_distance: Ints  # from the point to that link's earliest end
    shift: Ints  # by root: how much less a distance in its interior counts for
    known: Search  # distances through the interiors; at START, a root that the search itself has passed
    heap: Heap  # the roots whose lists are yet to be read, earliest first
    credit: int

    def __init__(self, points: int, potential: Potential) -> None:
        self.potential, self.cover, self.cover_distance = potential, ints(points, NONE), ints(points)
        self.interiors, self.shift = Interiors(points), ints(points)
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
def keep_interior(interiors: Interiors, point: int, root: int, distance: int) -> None:
    """All of a root's points must be kept before those of the next."""
    if interiors.end[root] == 0:
        interiors.begin[root] = interiors.size
    interiors.point[interiors.size], interiors.distance[interiors.size] = point, distance
    interiors.size += 1
    interiors.end[root] = interiors.size


@with_gil
def grow_interiors(graph: Graph, interiors: Interiors) -> bool:
    """False if memory has run out."""
    try:
        interiors.distance = extended(interiors.distance, interiors.size, 2 * len(interiors.point))
        interiors.point = extended(interiors.point, interiors.size, 2 * len(interiors.point))
    except BaseException as failure:
        graph.failure = failure
    return graph.failure is None


@step
def note_passed(domination: Domination, point: int, distance: int, edges: int) -> None:
    """The search has expanded `point`, which took it `edges` edges."""
    domination.credit += CREDIT * edges
    if domination.interiors.end[point] > 0 and reach(domination.known, point, distance, START, NONE):
        push(domination.heap, point, domination.potential.time[point])


@step
def is_dominated(domination: Domination, point: int, distance: int) -> bool:
    """Only an earlier root can dominate a point, so the lists are read only up to its time."""
    if _is_known(domination.known, point, distance):
        return True
    until = domination.potential.time[point]
    while domination.heap.size > 0 and domination.heap.key[0] <= until and domination.credit > 0:
        _read_list(domination, domination.interiors, domination.known, pop(domination.heap))
    return _is_known(domination.known, point, distance)


@step
def _is_known(known: Search, point: int, distance: int) -> bool:
    return known.edge[point] >= 0 and known.distance[point] <= distance


@step
def _read_list(domination: Domination, interiors: Interiors, known: Search, root: int) -> None:
    distance, shift = known.distance[root], domination.shift[root]
    for place in range(interiors.begin[root], interiors.end[root]):
        point, length = interiors.point[place], distance + min(interiors.distance[place] - shift, 0)
        if reach(known, point, length, place, root):
            if interiors.end[point] > 0:
                push(domination.heap, point, domination.potential.time[point])
        elif length == known.distance[point]:
            known.edge[point] = place
    domination.credit -= interiors.end[root] - interiors.begin[root]
