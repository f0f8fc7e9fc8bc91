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

from up_stnu.network.algorithms.graph import NONE, Interiors
from up_stnu.network.algorithms.heap import Heap, clear, pop, push
from up_stnu.network.algorithms.kernel import Ints, ints, record, step
from up_stnu.network.algorithms.potential import Potential
from up_stnu.network.algorithms.search import START, Search, reach, reset

CREDIT = 9  # edges that may be looked at here, for each that the searches look at


@record
class Domination:
    interiors: Interiors
    potential: Potential
    shift: Ints  # by root: how much less a distance in its interior counts for
    known: Search  # distances through the interiors; at START, a root that the search itself has passed
    heap: Heap  # the roots whose lists are yet to be read, earliest first
    credit: int

    def __init__(self, points: int, interiors: Interiors, potential: Potential) -> None:
        self.interiors, self.potential, self.shift = interiors, potential, ints(points)
        self.known, self.heap, self.credit = Search(points), Heap(points), 0


@step
def forget(domination: Domination) -> None:
    reset(domination.known)
    clear(domination.heap)


@step
def note_passed(domination: Domination, point: int, distance: int, edges: int) -> None:
    """The search has expanded `point`, which took it `edges` edges."""
    domination.credit += CREDIT * edges
    if _has_interior(domination.interiors, point) and reach(domination.known, point, distance, START, NONE):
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
def _has_interior(interiors: Interiors, point: int) -> bool:
    return interiors.end[point] > interiors.begin[point]


@step
def _is_known(known: Search, point: int, distance: int) -> bool:
    return known.edge[point] >= 0 and known.distance[point] <= distance


@step
def _read_list(domination: Domination, interiors: Interiors, known: Search, root: int) -> None:
    distance, shift = known.distance[root], domination.shift[root]
    for place in range(interiors.begin[root], interiors.end[root]):
        point, length = interiors.point[place], distance + min(interiors.distance[place] - shift, 0)
        if reach(known, point, length, place, root):
            if _has_interior(interiors, point):
                push(domination.heap, point, domination.potential.time[point])
        elif length == known.distance[point]:
            known.edge[point] = place
    domination.credit -= interiors.end[root] - interiors.begin[root]
