"""The state of one Dijkstra search. It is reset in time that depends only on what the last search reached."""

from __future__ import annotations

from typing import NamedTuple

from up_stnu.network.algorithms.graph import NONE, Graph, new_record
from up_stnu.network.algorithms.kernel import Allocate, Ints, inline, step

START = -2  # stands for the edge by which a search reached its own starting point


class Search(NamedTuple):
    distance: Ints
    edge: Ints  # by which the point was reached, or NONE if it was not
    via: Ints  # the point that the search came from, or NONE at the start of a path
    record: Ints  # the point's path, once `record_path` has written it down
    reached: Ints
    size: Ints  # one number: how many points were reached
    stack: Ints


def allocate_search(ints: Allocate, points: int) -> Search:
    return Search(ints(points), ints(points), ints(points), ints(points), ints(points), ints(1), ints(points))


@step
def start_search(search: Search) -> None:
    search.size[0] = 0
    for point in range(len(search.edge)):
        search.edge[point] = NONE


@inline
def reset(search: Search) -> None:
    for index in range(search.size[0]):
        search.edge[search.reached[index]] = NONE
    search.size[0] = 0


@inline
def is_below(search: Search, point: int, bound: int) -> bool:
    return search.edge[point] != NONE and search.distance[point] < bound


@inline
def reach(search: Search, point: int, distance: int, edge: int, via: int) -> bool:
    """Note a path to `point`, and say whether it is the shortest so far."""
    if search.edge[point] == NONE:
        search.reached[search.size[0]] = point
        search.size[0] += 1
        search.record[point] = NONE
    elif distance >= search.distance[point]:
        return False
    search.distance[point], search.edge[point], search.via[point] = distance, edge, via
    return True


@inline
def record_path(graph: Graph, search: Search, point: int, tail: int) -> int:
    """Write down the edges from `point` back to where the search began, followed by the records `tail`.

    The search must have ended, and every call for one search must give the same `tail`.
    """
    depth = 0
    while point != NONE and search.record[point] == NONE:
        search.stack[depth] = point
        depth += 1
        point = search.via[point]
    record = tail if point == NONE else search.record[point]
    while depth > 0:
        depth -= 1
        point = search.stack[depth]
        record = new_record(graph, search.edge[point], record)
        search.record[point] = record
    return record
