"""The labelled distance graph that the algorithms grow. An edge ``u -w-> v`` means ``v - u <= w``.

The network's own edges come first, then four for each link, then the derived ones. An edge never changes once it
exists, and a derived one keeps the path that it was reduced from, so a certificate can be read off at any time.
An algorithm, or a step of one, that finds a negative cycle leaves it in the graph and returns False.
"""

from __future__ import annotations

from typing import Any

from up_stnu.network.algorithms.kernel import NO_INDICES, POLL, Indices, Ints, extended, ints, record, step, with_gil

NONE = -1
MOST_INDICES = 2**31 - 1

# The four edges of a link (A, x, y, C).
LOWER_BOUND = 0  # C -(-x)-> A
UPPER_BOUND = 1  # A -y-> C
LOWER_CASE = 2  # A -c:x-> C
UPPER_CASE = 3  # C -C:(-y)-> A

# An upper-case edge's label is its link. The other labels are:
ORDINARY = -1
BYPASS = -2  # into a contingent point: an ordinary edge to the activation point, then the lower-case edge


@record
class Network:
    """An algorithm's input, which it never changes. The columns are all int64 arrays, or all lists."""

    points: int
    constraints: int
    links: int
    given_edges: int
    horizon: int  # a point that no edge enters, or NONE
    delay: int  # already in the weights: an edge up to this long may still say "not before"
    source: Ints
    target: Ints
    weight: Ints
    activation: Ints
    contingent: Ints
    lower: Ints
    upper: Ints

    def __init__(self, points: int, horizon: int, delay: int, *columns: Any) -> None:
        self.source, self.target, self.weight, self.activation, self.contingent, self.lower, self.upper = columns
        self.points, self.constraints, self.links = points, len(self.source), len(self.contingent)
        self.horizon, self.delay, self.given_edges = horizon, delay, self.constraints + 4 * self.links


@record
class Interiors:
    """The points that the search from each root of `rul` expanded, and their distances."""

    begin: Ints  # by root
    end: Ints
    point: Indices
    distance: Ints
    size: int

    def __init__(self, points: int) -> None:
        self.begin, self.end, self.size = ints(points), ints(points), 0
        self.point, self.distance = NO_INDICES, ints(0)


@record
class Graph:
    edges: int
    source: Indices
    target: Indices
    weight: Ints
    label: Indices
    path: Indices  # of a derived edge: the first record of the path behind it
    next_in: Indices
    next_out: Indices
    first_in: Ints  # by point: the head of the list of edges that enter it
    first_out: Ints  # and of those that leave it, for the forward searches
    records: int
    record_edge: Indices  # paths are linked lists of records, and share their tails
    record_next: Indices
    interiors: Interiors  # the dispatcher is made from them
    cycle_size: int
    cycle: Ints  # the edges of the negative cycle, in order
    iterations: int
    steps: int  # since the last look at the clock
    look_at_clock: Any  # raises to end the run

    def __init__(self, network: Network, look_at_clock: Any) -> None:
        self.edges = self.records = self.cycle_size = self.iterations = self.steps = 0
        self.source = self.target = self.label = self.path = self.next_in = self.next_out = NO_INDICES
        self.weight, self.record_edge, self.record_next = ints(0), NO_INDICES, NO_INDICES
        self.first_in, self.first_out = ints(network.points, NONE), ints(network.points, NONE)
        self.cycle = ints(network.points + 2)
        self.interiors, self.look_at_clock = Interiors(network.points), look_at_clock


@step
def link_edge(network: Network, link: int, kind: int) -> int:
    return network.constraints + 4 * link + kind


@step
def count_work(graph: Graph, steps: int) -> None:
    """Now and then, this raises for a time-out or Ctrl-C."""
    graph.steps += steps
    if graph.steps >= POLL:
        _look_at_clock(graph)


@with_gil
def _look_at_clock(graph: Graph) -> None:
    graph.steps = 0
    graph.look_at_clock()  # Python runs its signal handlers here too


@step
def make_room(graph: Graph, edges: int, records: int, interiors: int) -> None:
    """Make sure that so many more will fit."""
    edges, records, interiors = graph.edges + edges, graph.records + records, graph.interiors.size + interiors
    if edges > len(graph.source) or records > len(graph.record_edge) or interiors > len(graph.interiors.point):
        _grow(graph, edges, records, interiors)


@with_gil
def _grow(graph: Graph, edges: int, records: int, interiors: int) -> None:
    if 2 * max(edges, records) > MOST_INDICES:
        raise MemoryError
    if edges > len(graph.source):
        graph.source = extended(graph.source, graph.edges, 2 * edges)
        graph.target = extended(graph.target, graph.edges, 2 * edges)
        graph.weight = extended(graph.weight, graph.edges, 2 * edges)
        graph.label = extended(graph.label, graph.edges, 2 * edges)
        graph.path = extended(graph.path, graph.edges, 2 * edges)
        graph.next_in = extended(graph.next_in, graph.edges, 2 * edges)
        graph.next_out = extended(graph.next_out, graph.edges, 2 * edges)
    if records > len(graph.record_edge):
        graph.record_edge = extended(graph.record_edge, graph.records, 2 * records)
        graph.record_next = extended(graph.record_next, graph.records, 2 * records)
    if interiors > len(graph.interiors.point):
        graph.interiors.point = extended(graph.interiors.point, graph.interiors.size, 2 * interiors)
        graph.interiors.distance = extended(graph.interiors.distance, graph.interiors.size, 2 * interiors)


@step
def new_edge(graph: Graph, source: int, target: int, weight: int, label: int, path: int) -> int:
    """Make an edge. Searches see it only after `insert`."""
    edge = graph.edges
    graph.edges = edge + 1
    graph.source[edge], graph.target[edge], graph.weight[edge] = source, target, weight
    graph.label[edge], graph.path[edge] = label, path
    return edge


@step
def insert(graph: Graph, edge: int) -> None:
    target = graph.target[edge]
    graph.next_in[edge] = graph.first_in[target]
    graph.first_in[target] = edge


@step
def list_outwards(graph: Graph, edge: int) -> None:
    source = graph.source[edge]
    graph.next_out[edge] = graph.first_out[source]
    graph.first_out[source] = edge


@step
def new_record(graph: Graph, edge: int, rest: int) -> int:
    place = graph.records
    graph.records = place + 1
    graph.record_edge[place], graph.record_next[place] = edge, rest
    return place


@step
def add_to_cycle(graph: Graph, edge: int) -> None:
    graph.cycle[graph.cycle_size] = edge
    graph.cycle_size += 1


@step
def build_allmax(network: Network, graph: Graph) -> None:
    """Make the given edges, and insert all but the lower-case ones.

    A link's ordinary edges are not listed outwards: a path gains as much by the other two, or by a derived edge.
    """
    make_room(graph, network.given_edges, 0, 0)
    for edge in range(network.constraints):
        insert(graph, new_edge(graph, network.source[edge], network.target[edge], network.weight[edge], ORDINARY, NONE))
        list_outwards(graph, edge)
    for link in range(network.links):
        activation, contingent = network.activation[link], network.contingent[link]
        insert(graph, new_edge(graph, contingent, activation, -network.lower[link], ORDINARY, NONE))
        insert(graph, new_edge(graph, activation, contingent, network.upper[link], ORDINARY, NONE))
        new_edge(graph, activation, contingent, network.lower[link], ORDINARY, NONE)
        insert(graph, new_edge(graph, contingent, activation, -network.upper[link], link, NONE))
        list_outwards(graph, link_edge(network, link, UPPER_CASE))
