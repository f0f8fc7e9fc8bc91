"""Bellman-Ford: the earliest time of every point, which serves as a potential function, or a negative cycle.

Points are scanned in an order that follows the precedence edges, and a point that is pushed later after its turn is
scanned again before the sweep moves on. Schedules then take little more than one pass, where first-in first-out order
takes a pass for every upper bound on the critical path. That order is the fallback, since it bounds the worst case.
"""

from __future__ import annotations

from up_stnu.network.algorithms.graph import NONE, Graph, Network, add_to_cycle, count_work
from up_stnu.network.algorithms.heap import ABSENT, Heap, clear, pop, push
from up_stnu.network.algorithms.kernel import Ints, ints, record, step

UNWALKED = -2
SWEEP_BUDGET = 12  # scans a point, before the fallback
EDGES_A_SCAN = 32  # a wider scan counts as several: a missed deadline has the origin scanned again and again


@record
class Potential:
    time: Ints  # time[v] - time[u] <= w on every edge
    cause: Ints  # the edge out of the point that set its time
    order: Ints
    rank: Ints  # the inverse of order
    scratch: Ints
    next_wait: Ints  # while ranking: the next edge to walk back along, or UNWALKED
    walked_from: Ints

    def __init__(self, points: int) -> None:
        self.time, self.cause = ints(points), ints(points, NONE)
        self.order, self.rank, self.scratch = ints(points), ints(points, NONE), ints(points)
        self.next_wait, self.walked_from = ints(points, UNWALKED), ints(points, NONE)


@step
def rank_points(network: Network, graph: Graph, potential: Potential) -> None:
    """Sort the points topologically along the given edges that say "not before", breaking cycles where needed."""
    # `scratch` counts the points that each one still waits for.
    for edge in range(network.constraints):
        potential.scratch[network.source[edge]] += network.weight[edge] <= network.delay
    for link in range(network.links):
        potential.scratch[network.contingent[link]] += 2  # its lower bound and its upper-case edge
        potential.scratch[network.activation[link]] += network.upper[link] <= network.delay
    placed, lowest, last = 0, 0, NONE
    for point in range(network.points):
        if potential.scratch[point] == 0:
            placed = _rank_next(potential, point, placed)
    for done in range(network.points):
        if done == placed:
            while potential.rank[lowest] != NONE:
                lowest += 1
            while last != NONE and potential.rank[last] != NONE:  # go on from what is left of the last walk
                last = potential.walked_from[last]
            last = _cycle_before(network, graph, potential, lowest if last == NONE else last)
            placed = _rank_next(potential, last, placed)
        edge = graph.first_in[potential.order[done]]
        while edge != NONE:
            if graph.weight[edge] <= network.delay:
                later = graph.source[edge]
                potential.scratch[later] -= 1
                if potential.scratch[later] == 0 and potential.rank[later] == NONE:
                    placed = _rank_next(potential, later, placed)
            edge = graph.next_in[edge]


@step
def _cycle_before(network: Network, graph: Graph, potential: Potential, point: int) -> int:
    """Walk back from `point` along what is not ranked yet, up to a point that waits only for the walk itself.

    To rank `point` itself would put it ahead of all that the cycle holds up, and Bellman-Ford could turn quadratic.
    """
    while potential.next_wait[point] != NONE:
        edge = potential.next_wait[point]
        potential.next_wait[point] = graph.first_out[point] if edge == UNWALKED else graph.next_out[edge]
        if edge != UNWALKED and graph.weight[edge] <= network.delay:
            earlier = graph.target[edge]
            if potential.rank[earlier] == NONE and potential.next_wait[earlier] == UNWALKED:
                potential.walked_from[earlier], point = point, earlier
    return point


@step
def _rank_next(potential: Potential, point: int, placed: int) -> int:
    potential.order[placed], potential.rank[point] = point, placed
    return placed + 1


@step
def bellman_ford(graph: Graph, potential: Potential, heap: Heap) -> bool:
    """Set the least non-negative times that meet every inserted edge, labels aside."""
    for point in range(len(potential.time)):
        potential.time[point], potential.cause[point] = 0, NONE
    return raise_times(graph, potential, heap)


@step
def raise_times(graph: Graph, potential: Potential, heap: Heap) -> bool:
    """The same from the times that there are, if edges have only been added since they were set."""
    points = len(potential.time)
    swept, scans, next_look = 0, 0, 2 * points
    while swept < points or heap.size > 0:
        in_order = scans < SWEEP_BUDGET * points
        if swept < points and (heap.size == 0 or not in_order):
            point = potential.order[swept]
            swept += 1
        else:
            point = pop(heap)
        now, edge, width = potential.time[point], graph.first_in[point], 0
        while edge != NONE:
            later, time = graph.source[edge], now - graph.weight[edge]
            if time > potential.time[later]:
                potential.time[later], potential.cause[later] = time, edge
                if potential.rank[later] < swept and heap.slot[later] == ABSENT:
                    push(heap, later, potential.rank[later] if in_order else scans)
            edge, width = graph.next_in[edge], width + 1
        count_work(graph, 1 + width)
        scans += 1 + width // EDGES_A_SCAN
        if scans >= next_look:
            next_look = scans + points
            if _find_cycle(graph, potential):
                clear(heap)
                return False
    return True


@step
def _find_cycle(graph: Graph, potential: Potential) -> bool:
    """Look for a cycle among the causes. Such a cycle is negative, and any negative cycle leads to one in the end."""
    # `scratch` holds the start of the walk that passed each point.
    for point in range(len(potential.cause)):
        potential.scratch[point] = NONE
    for start in range(len(potential.cause)):
        point = start
        while potential.scratch[point] == NONE and potential.cause[point] != NONE:
            potential.scratch[point] = start
            point = graph.target[potential.cause[point]]
        if potential.scratch[point] == start:
            while potential.scratch[point] == start:
                potential.scratch[point] = NONE
                add_to_cycle(graph, potential.cause[point])
                point = graph.target[potential.cause[point]]
            return True
    return False
