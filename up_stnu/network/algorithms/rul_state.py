"""The working state of `rul`, and how it is set up."""

from __future__ import annotations

from typing import NamedTuple

from up_stnu.network.algorithms.domination import Domination, allocate_domination, start_domination
from up_stnu.network.algorithms.graph import (
    LOWER_CASE,
    NONE,
    UPPER_CASE,
    Graph,
    Network,
    insert,
    link_edge,
)
from up_stnu.network.algorithms.heap import Heap, allocate_heap, pop, push
from up_stnu.network.algorithms.kernel import (
    Allocate,
    Ints,
    inline,
    step,
)
from up_stnu.network.algorithms.potential import Potential, allocate_potential
from up_stnu.network.algorithms.search import (
    Search,
    allocate_search,
    start_search,
)
from up_stnu.network.algorithms.settling import Settling, allocate_settling
from up_stnu.network.algorithms.shortcuts import (
    Shortcuts,
    allocate_shortcuts,
)

# The states of a point.
PLAIN = 0  # searches follow every edge into it
DONE = 1  # it has been a root: searches follow only the non-negative edges into it
WAITING = 2  # it must be a root before any search passes it
ACTIVE = 3  # it is a root now, or a root that waits for another

# The places in `Work.counts`.
DEPTH, LINK_WORK, SUMMARY_WORK, LONG = range(4)


class Work(NamedTuple):
    for_dispatch: bool  # summarise every point, and keep every interior
    heap: Heap
    potential: Potential
    search: Search
    loop_search: Search
    shortcuts: Shortcuts
    settling: Settling
    domination: Domination
    state: Ints
    link: Ints  # that ends in the point and is not settled, or NONE
    given: Ints  # the list of the ordinary edges into the point before any search
    heat: Ints  # how many searches have passed the point
    root: Ints  # the stack of roots to search from
    caller: Ints  # the place on the stack of the root that waits for this one
    hop: Ints  # the path from this root to its caller
    counts: Ints


def allocate_work(ints: Allocate, network: Network, graph: Graph, for_dispatch: bool = False) -> Work:
    points, stack = network.points, len(graph.record_edge)
    return Work(
        for_dispatch,
        allocate_heap(ints, points),
        allocate_potential(ints, points),
        allocate_search(ints, points),
        allocate_search(ints, points),
        allocate_shortcuts(ints, points),
        allocate_settling(ints, network),
        allocate_domination(ints, points),
        *map(ints, (*[points] * 4, stack + points, stack + points, stack + points, 4)),
    )


@step
def switch_to_lower_case(network: Network, graph: Graph, work: Work) -> None:
    """Take out the upper-case edges of unsettled links, and leave their ends only the lower-case edge to enter by."""
    for point in range(network.points):
        work.state[point], work.link[point], work.heat[point] = PLAIN, NONE, 0
    for link in range(len(network.contingent)):
        if work.for_dispatch or not work.settling.settled[link]:
            work.state[network.contingent[link]], work.link[network.contingent[link]] = WAITING, link
    for point in range(network.points):
        if work.for_dispatch or work.settling.activates[point]:
            _remove_upper_case_edges(network, graph, work.link, point)
        work.given[point] = graph.first_in[point]
        if work.link[point] != NONE:
            graph.first_in[point] = NONE
            insert(graph, link_edge(network, work.link[point], LOWER_CASE))


@inline
def _remove_upper_case_edges(network: Network, graph: Graph, link_of: Ints, point: int) -> None:
    edge, kept = graph.first_in[point], NONE
    while edge != NONE:
        link = link_of[graph.source[edge]]
        if link == NONE or edge != link_edge(network, link, UPPER_CASE):
            kept = edge
        elif kept == NONE:
            graph.first_in[point] = graph.next_in[edge]
        else:
            graph.next_in[kept] = graph.next_in[edge]
        edge = graph.next_in[edge]


@step
def stack_roots(network: Network, graph: Graph, work: Work) -> None:
    """Latest on top: a root's interior lies after it in the AllMax schedule, so few roots have to wait for another."""
    start_search(work.loop_search)
    start_domination(work.domination)
    work.counts[DEPTH] = work.counts[LINK_WORK] = work.counts[SUMMARY_WORK] = work.counts[LONG] = 0
    for point in range(network.points):
        link = work.link[point]
        if link != NONE or work.for_dispatch:
            work.state[point] = WAITING
            push(work.heap, point, work.potential.time[point] - threshold_of(network, link))
    while work.heap.size[0] > 0:
        push_root(work, pop(work.heap), NONE, NONE)


@inline
def push_root(work: Work, root: int, caller: int, hop: int) -> None:
    depth = work.counts[DEPTH]
    work.root[depth], work.caller[depth], work.hop[depth] = root, caller, hop
    work.counts[DEPTH] = depth + 1


@inline
def threshold_of(network: Network, link: int) -> int:
    return 0 if link == NONE else network.upper[link] - network.lower[link]
