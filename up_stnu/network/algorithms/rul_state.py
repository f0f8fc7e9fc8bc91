"""The working state of `rul`, and how it is set up."""

from __future__ import annotations

from up_stnu.network.algorithms.domination import Domination
from up_stnu.network.algorithms.graph import LOWER_CASE, NONE, UPPER_CASE, Graph, Network, insert, link_edge
from up_stnu.network.algorithms.heap import Heap, pop, push
from up_stnu.network.algorithms.kernel import Ints, extended, ints, record, step, with_gil
from up_stnu.network.algorithms.potential import Potential
from up_stnu.network.algorithms.search import Search
from up_stnu.network.algorithms.settling import Links
from up_stnu.network.algorithms.shortcuts import Shortcuts
from up_stnu.network.algorithms.traversal import Traversal

# The states of a point.
PLAIN = 0  # searches follow every edge into it
DONE = 1  # it has been a root: searches follow only the non-negative edges into it
WAITING = 2  # it must be a root before any search passes it
ACTIVE = 3  # it is a root now, or a root that waits for another


@record
class Work:
    for_dispatch: bool  # summarise every point, and keep every interior
    heap: Heap
    potential: Potential
    search: Search
    loop_search: Search
    shortcuts: Shortcuts
    domination: Domination
    state: Ints
    link: Ints  # that ends in the point and is not settled, or NONE
    given: Ints  # the list of the ordinary edges into the point before any search
    heat: Ints  # how many searches have passed the point
    depth: int
    root: Ints  # the stack of roots to search from
    caller: Ints  # the place on the stack of the root that waits for this one
    hop: Ints  # the path from this root to its caller
    link_work: int  # how many points the searches from links have reached
    summary_work: int  # and those from plain points
    is_long: bool

    def __init__(self, points: int, earlier: Traversal, links: Links, for_dispatch: bool) -> None:
        self.for_dispatch, self.heap, self.potential = for_dispatch, earlier.heap, earlier.potential
        self.search, self.loop_search = earlier.search, earlier.best
        self.state, self.link, self.given, self.heat = ints(points, PLAIN), links.ending, ints(points), ints(points)
        self.shortcuts, self.domination = Shortcuts(points, self.given), Domination(points, self.potential)
        self.depth, self.root, self.caller, self.hop = 0, ints(2 * points), ints(2 * points), ints(2 * points)
        self.link_work, self.summary_work, self.is_long = 0, 0, False


@step
def switch_to_lower_case(network: Network, graph: Graph, work: Work) -> None:
    """Take out the upper-case edges of unsettled links, and leave their ends only the lower-case edge to enter by."""
    for point in range(network.points):
        _remove_upper_case_edges(network, graph, work, point)
        work.given[point] = graph.first_in[point]
        if work.link[point] != NONE:
            graph.first_in[point] = NONE
            insert(graph, link_edge(network, work.link[point], LOWER_CASE))


@step
def _remove_upper_case_edges(network: Network, graph: Graph, work: Work, point: int) -> None:
    edge, kept = graph.first_in[point], NONE
    while edge != NONE:
        link = work.link[graph.source[edge]]
        if link == NONE or edge != link_edge(network, link, UPPER_CASE):
            kept = edge
        elif kept == NONE:
            graph.first_in[point] = graph.next_in[edge]
        else:
            graph.next_in[kept] = graph.next_in[edge]
        edge = graph.next_in[edge]


@step
def stack_roots(network: Network, work: Work) -> None:
    """Latest on top: a root's interior lies after it in the AllMax schedule, so few roots have to wait for another."""
    for point in range(network.points):
        link = work.link[point]
        if link != NONE or work.for_dispatch:
            work.state[point] = WAITING
            push(work.heap, point, work.potential.time[point] - threshold_of(network, link))
    while work.heap.size > 0:
        push_root(work, pop(work.heap), NONE, NONE)


@step
def push_root(work: Work, root: int, caller: int, hop: int) -> None:
    work.root[work.depth], work.caller[work.depth], work.hop[work.depth] = root, caller, hop
    work.depth += 1


@with_gil
def grow_stack(graph: Graph, work: Work) -> bool:
    """False if memory has run out."""
    try:
        work.caller = extended(work.caller, work.depth, 2 * len(work.root))
        work.hop = extended(work.hop, work.depth, 2 * len(work.root))
        work.root = extended(work.root, work.depth, 2 * len(work.root))
    except BaseException as failure:
        graph.failure = failure
    return graph.failure is None


@step
def threshold_of(network: Network, link: int) -> int:
    return 0 if link == NONE else network.upper[link] - network.lower[link]
