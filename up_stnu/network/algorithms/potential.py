"""Bellman-Ford: the earliest time of every point, which serves as a potential function, or a negative cycle.

Points are scanned in an order that follows the precedence edges, and a point that is pushed later after its turn is
scanned again before the sweep moves on. Schedules then take little more than one pass, where first-in first-out order
takes a pass for every upper bound on the critical path. That order is the fallback, since it bounds the worst case.
"""

from __future__ import annotations

from typing import NamedTuple

from up_stnu.network.algorithms.graph import NONE, Graph, Network, add_to_cycle
from up_stnu.network.algorithms.heap import ABSENT, Heap, clear, pop, push
from up_stnu.network.algorithms.kernel import CONTROLLABLE, INDEX, NOT_CONTROLLABLE, POLL, STOPPED, Allocate, Ints, step

SWEEP_BUDGET = 12  # scans a point, before the fallback
EDGES_A_SCAN = 32  # a wider scan counts as several: a missed deadline has the origin scanned again and again


class Potential(NamedTuple):
    time: Ints  # time[v] - time[u] <= w on every edge
    cause: Ints  # the edge out of the point that set its time
    order: Ints
    rank: Ints  # the inverse of order
    scratch: Ints


def allocate_potential(ints: Allocate, points: int) -> Potential:
    return Potential(ints(points), ints(points), ints(points), ints(points), ints(points))


@step
def rank_points(network: Network, graph: Graph, potential: Potential) -> None:
    """Sort the points topologically along the given edges that say "not before". Cycles break at the lowest index."""
    order, rank, waiting = potential.order, potential.rank, potential.scratch
    source, weight, next_in, first_in = graph.source, graph.weight, graph.next_in, graph.first_in
    points = len(order)
    for point in range(points):
        rank[point], waiting[point] = NONE, 0
    for edge in range(len(network.source)):
        waiting[source[edge]] += weight[edge] <= network.delay
    for link in range(len(network.contingent)):
        waiting[network.contingent[link]] += 2  # its lower bound and its upper-case edge
        waiting[network.activation[link]] += network.upper[link] <= network.delay
    placed = 0
    for point in range(points):
        if waiting[point] == 0:
            order[placed], rank[point] = point, placed
            placed += 1
    lowest = 0
    for done in range(points):
        if done == placed:
            while rank[lowest] != NONE:
                lowest += 1
            order[placed], rank[lowest] = lowest, placed
            placed += 1
        edge = first_in[order[done]]
        while edge != NONE:
            if weight[edge] <= network.delay:
                later = source[edge]
                waiting[later] -= 1
                if waiting[later] == 0 and rank[later] == NONE:
                    order[placed], rank[later] = later, placed
                    placed += 1
            edge = next_in[edge]


@step
def bellman_ford(graph: Graph, potential: Potential, heap: Heap) -> int:
    """Set the least non-negative times that meet every inserted edge, labels aside."""
    time, cause, order, rank, _ = potential
    source, weight, next_in, first_in = graph.source, graph.weight, graph.next_in, graph.first_in
    points = len(order)
    for point in range(points):
        time[point], cause[point] = 0, NONE
    swept, scans, next_poll, next_look = 0, 0, POLL, 2 * points
    while swept < points or heap.size[0] > 0:
        in_order = scans < SWEEP_BUDGET * points
        if swept < points and (heap.size[0] == 0 or not in_order):
            point = order[swept]
            swept += 1
        else:
            point = pop(heap)
        now, edge, width = time[point], first_in[point], 0
        while edge != NONE:
            edge &= INDEX
            later = source[edge] & INDEX
            if now - weight[edge] > time[later]:
                time[later], cause[later] = now - weight[edge], edge
                if rank[later] < swept and heap.slot[later] == ABSENT:
                    push(heap, later, rank[later] if in_order else scans)
            edge, width = next_in[edge], width + 1
        scans += 1 + width // EDGES_A_SCAN
        if scans >= next_poll:
            next_poll = scans + POLL
            if graph.stop[0]:
                return STOPPED
        if scans >= next_look:
            next_look = scans + points
            if _find_cycle(graph, potential):
                clear(heap)
                return NOT_CONTROLLABLE
    return CONTROLLABLE


@step
def _find_cycle(graph: Graph, potential: Potential) -> bool:
    """Look for a cycle among the causes. Such a cycle is negative, and any negative cycle leads to one in the end."""
    cause, walk = potential.cause, potential.scratch
    for point in range(len(cause)):
        walk[point] = NONE
    for start in range(len(cause)):
        point = start
        while walk[point] == NONE and cause[point] != NONE:
            walk[point] = start
            point = graph.target[cause[point]]
        if walk[point] == start:
            while walk[point] == start:
                walk[point] = NONE
                add_to_cycle(graph, cause[point])
                point = graph.target[cause[point]]
            return True
    return False
