"""The labelled distance graph that the algorithms grow. An edge ``u -w-> v`` means ``v - u <= w``.

The network's own edges come first, then four for each link, then the derived ones. An edge never changes once it
exists, and a derived one keeps the path that it was reduced from, so a certificate can be read off at any time.
"""

from __future__ import annotations

from typing import NamedTuple

from up_stnu.network.algorithms.kernel import Allocate, Ints, inline, step

NONE = -1

# The four edges of a link (A, x, y, C).
LOWER_BOUND = 0  # C -(-x)-> A
UPPER_BOUND = 1  # A -y-> C
LOWER_CASE = 2  # A -c:x-> C
UPPER_CASE = 3  # C -C:(-y)-> A

# An upper-case edge's label is its link. The other labels are:
ORDINARY = -1
BYPASS = -2  # into a contingent point: an ordinary edge to the activation point, then the lower-case edge
INTERIOR = -3  # no part of the graph: a distance that a search found, kept for later ones and the dispatcher

# The places in `Graph.counts`.
EDGES, RECORDS, CYCLE, ITERATIONS = range(4)


class Network(NamedTuple):
    """A kernel's input, which it never changes."""

    points: int
    horizon: int  # a point that no edge enters, or NONE
    delay: int  # already in the weights: an edge up to this long may still say "not before"
    source: Ints
    target: Ints
    activation: Ints
    contingent: Ints
    weight: Ints
    lower: Ints
    upper: Ints


class Graph(NamedTuple):
    source: Ints
    target: Ints
    weight: Ints
    label: Ints  # of a derived or upper-case edge
    path: Ints  # of a derived edge: the first record of the path behind it
    next_in: Ints
    first_in: Ints  # by point: the head of the list of edges that enter it
    record_edge: Ints  # paths are linked lists of records, and share their tails
    record_next: Ints
    cycle: Ints  # the edges of the negative cycle, in order
    counts: Ints
    stop: Ints  # one number, which another thread sets to end the kernel


def allocate_graph(ints: Allocate, network: Network, spare: int) -> Graph:
    """A graph with room for `spare` derived edges, beyond what one more step of an algorithm may need."""
    spare += step_room(network)
    edges = given_edges(network) + spare
    graph = Graph(*map(ints, (*[edges] * 6, network.points, 2 * spare, 2 * spare, network.points + 2, 4, 1)))
    graph.stop[0] = graph.counts[EDGES] = 0
    return graph


@inline
def given_edges(network: Network) -> int:
    return len(network.source) + 4 * len(network.contingent)


@inline
def link_edge(network: Network, link: int, kind: int) -> int:
    return len(network.source) + 4 * link + kind


@inline
def step_room(network: Network) -> int:
    return 4 * network.points + 4


@inline
def has_room(network: Network, graph: Graph) -> bool:
    """Whether the edges and records that one search can lead to will fit."""
    room = step_room(network)
    return graph.counts[EDGES] + room <= len(graph.source) and graph.counts[RECORDS] + room <= len(graph.record_edge)


@inline
def new_edge(graph: Graph, source: int, target: int, weight: int, label: int, path: int) -> int:
    """Make an edge. Searches see it only after `insert`."""
    edge = graph.counts[EDGES]
    graph.counts[EDGES] = edge + 1
    graph.source[edge], graph.target[edge], graph.weight[edge] = source, target, weight
    graph.label[edge], graph.path[edge] = label, path
    return edge


@inline
def insert(graph: Graph, edge: int) -> None:
    target = graph.target[edge]
    graph.next_in[edge] = graph.first_in[target]
    graph.first_in[target] = edge


@inline
def new_record(graph: Graph, edge: int, rest: int) -> int:
    record = graph.counts[RECORDS]
    graph.counts[RECORDS] = record + 1
    graph.record_edge[record], graph.record_next[record] = edge, rest
    return record


@inline
def add_to_cycle(graph: Graph, edge: int) -> None:
    graph.cycle[graph.counts[CYCLE]] = edge
    graph.counts[CYCLE] += 1


@step
def build_allmax(network: Network, graph: Graph) -> None:
    """Insert all but the lower-case edges."""
    sources, targets, weights, next_in, first_in = (
        graph.source,
        graph.target,
        graph.weight,
        graph.next_in,
        graph.first_in,
    )
    for point in range(network.points):
        first_in[point] = NONE
    for edge in range(len(network.source)):
        target = network.target[edge]
        sources[edge], targets[edge], weights[edge] = network.source[edge], target, network.weight[edge]
        next_in[edge] = first_in[target]
        first_in[target] = edge
    graph.counts[EDGES] = len(network.source)
    graph.counts[RECORDS] = graph.counts[CYCLE] = graph.counts[ITERATIONS] = 0
    for link in range(len(network.contingent)):
        activation, contingent = network.activation[link], network.contingent[link]
        insert(graph, new_edge(graph, contingent, activation, -network.lower[link], ORDINARY, NONE))
        insert(graph, new_edge(graph, activation, contingent, network.upper[link], ORDINARY, NONE))
        new_edge(graph, activation, contingent, network.lower[link], ORDINARY, NONE)
        insert(graph, new_edge(graph, contingent, activation, -network.upper[link], link, NONE))
