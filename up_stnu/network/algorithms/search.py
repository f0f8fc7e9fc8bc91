"""The state of one Dijkstra search. It is reset in time that depends only on what the last search reached."""

from __future__ import annotations

from up_stnu.network.algorithms.graph import NONE, Graph, new_record
from up_stnu.network.algorithms.kernel import Ints, ints, record, step

START = -2  # stands for the edge by which a search reached its own starting point


@record
class Search:
    distance: Ints
    edge: Ints  # by which the point was reached, or NONE if it was not
    via: Ints  # the point that the search came from, or NONE at the start of a path
    path: Ints  # the point's first record, once `record_path` has written it down
    reached: Ints
    size: int  # how many points were reached

    def __init__(self, points: int) -> None:
        self.distance, self.edge, self.via = ints(points), ints(points, NONE), ints(points)
        self.path, self.reached, self.size = ints(points), ints(points), 0


@step
def reset(search: Search) -> None:
    for index in range(search.size):
        search.edge[search.reached[index]] = NONE
    search.size = 0


@step
def is_below(search: Search, point: int, bound: int) -> bool:
    return search.edge[point] != NONE and search.distance[point] < bound


@step
def reach(search: Search, point: int, distance: int, edge: int, via: int) -> bool:
    """Note a path to `point`, and say whether it is the shortest so far."""
    if search.edge[point] == NONE:
        search.reached[search.size] = point
        search.size += 1
        search.path[point] = NONE
    elif distance >= search.distance[point]:
        return False
    search.distance[point], search.edge[point], search.via[point] = distance, edge, via
    return True


@step
def record_path(graph: Graph, search: Search, point: int, tail: int) -> int:
    """Write down the edges from `point` back to where the search began, followed by the records `tail`.

    The search must have ended, and every call for one search must give the same `tail`.
    """
    first = point
    while point != NONE and search.path[point] == NONE:
        place = new_record(graph, search.edge[point], graph.records + 1)  # it goes on in the next record
        search.path[point] = place
        point = search.via[point]
        if point == NONE or search.path[point] != NONE:
            graph.record_next[place] = tail if point == NONE else search.path[point]
    return search.path[first]
