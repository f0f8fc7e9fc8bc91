"""The working state of `rul`, and how it is set up."""

from __future__ import annotations

from up_stnu.network.algorithms.domination import Domination
from up_stnu.network.algorithms.graph import LOWER_CASE, NONE, ORDINARY, Graph, Network, insert, link_edge
from up_stnu.network.algorithms.heap import Heap, push
from up_stnu.network.algorithms.kernel import Ints, ints, record, step
from up_stnu.network.algorithms.potential import Potential
from up_stnu.network.algorithms.search import Search
from up_stnu.network.algorithms.settling import Links
from up_stnu.network.algorithms.traversal import Traversal

# The states of a point.
PLAIN = 0  # searches follow every edge into it
DONE = 1  # it has been a root: searches follow only the non-negative edges into it
WAITING = 2  # it must be a root before any search passes it
ACTIVE = 3  # it is a root now, or a root that waits for another


@record
class Work:
    for_dispatch: bool  # summarise every point
    heap: Heap
    potential: Potential
    search: Search
    loop_search: Search
    domination: Domination
    state: Ints
    link: Ints  # that ends in the point and is not settled, or NONE
    given: Ints  # the list of the ordinary edges into the point before any search
    heat: Ints  # how many searches have passed the point
    roots: Heap  # to search from, the next one on top
    caller: Ints  # by root: the root that waits for it
    hop: Ints  # and the path from it to that caller

    def __init__(self, points: int, graph: Graph, earlier: Traversal, links: Links, for_dispatch: bool) -> None:
        self.for_dispatch, self.heap, self.potential = for_dispatch, earlier.heap, earlier.potential
        self.search, self.loop_search = earlier.search, earlier.best
        self.domination = Domination(points, graph.interiors, self.potential)
        self.state, self.link, self.given, self.heat = ints(points, PLAIN), links.ending, ints(points), ints(points)
        self.roots, self.caller, self.hop = Heap(points), ints(points), ints(points)


@step
def switch_to_lower_case(network: Network, graph: Graph, work: Work) -> None:
    """Take out the upper-case edges of unsettled links, and leave their ends only the lower-case edge to enter by."""
    for point in range(network.points):
        edge, graph.first_in[point] = graph.first_in[point], NONE
        while edge != NONE:
            label, following = graph.label[edge], graph.next_in[edge]
            if label == ORDINARY or work.link[network.contingent[label]] == NONE:
                insert(graph, edge)
            edge = following
        work.given[point] = graph.first_in[point]
        if work.link[point] != NONE:
            graph.first_in[point] = NONE
            insert(graph, link_edge(network, work.link[point], LOWER_CASE))


@step
def list_roots(network: Network, work: Work) -> None:
    """Latest on top: a root's interior lies after it in the AllMax schedule, so few roots have to wait for another."""
    for point in range(network.points):
        link = work.link[point]
        if link != NONE or work.for_dispatch:
            work.state[point] = WAITING
            push(work.roots, point, threshold_of(network, link) - work.potential.time[point])


@step
def put_on_top(roots: Heap, root: int) -> None:
    push(roots, root, roots.key[0] - 1)


@step
def threshold_of(network: Network, link: int) -> int:
    return 0 if link == NONE else network.upper[link] - network.lower[link]
