"""Settles the links whose early end can be dealt with on the spot, so that they count as taking their longest.

A lower-case edge matters only together with a path from its contingent point that has just turned negative (Morris,
CP 2006). In a schedule such paths are few and short, since little has to happen before an end, or soon after it. If a
short traversal finds them all, each becomes an edge out of the activation point, and the lower-case edge is needed no
more. Nor is the label of the upper-case edge, which only kept it apart from that edge.

The traversal sees all those paths unless it passes another activation point: every lower-case edge and every derived
edge leaves one of those.
"""

from __future__ import annotations

from up_stnu.network.algorithms.graph import NONE, Graph, Network
from up_stnu.network.algorithms.kernel import Ints, ints, record, step
from up_stnu.network.algorithms.potential import raise_times
from up_stnu.network.algorithms.traversal import Traversal, insert_edges, make_new_edges, traverse

EFFORT = 32  # edges to look at, beyond those of the contingent point itself


@record
class Links:
    ending: Ints  # by point: the unsettled link that ends in it, or NONE
    first_starting: Ints  # by point: the list of all the links that start in it
    next_starting: Ints

    def __init__(self, network: Network) -> None:
        self.next_starting = ints(network.links)
        self.ending, self.first_starting = ints(network.points, NONE), ints(network.points, NONE)
        for link in range(network.links):
            activation = network.activation[link]
            self.ending[network.contingent[link]] = link
            self.next_starting[link], self.first_starting[activation] = self.first_starting[activation], link


@step
def settle_links(network: Network, graph: Graph, work: Traversal, links: Links) -> bool:
    """Settle what can be settled, earliest first, and keep the schedule up with the new edges."""
    first_new = graph.edges
    for place in range(network.points):
        point = work.potential.order[place]
        link, work.effort = links.ending[point], EFFORT
        if link == NONE or links.first_starting[point] != NONE:
            continue
        if traverse(network, graph, work, link) and _passes_no_link(network, work, links, link):
            make_new_edges(network, graph, work, link)
            links.ending[point] = NONE
    if graph.edges == first_new:
        return True
    insert_edges(graph, first_new)
    return raise_times(graph, work.potential, work.heap)


@step
def _passes_no_link(network: Network, work: Traversal, links: Links, link: int) -> bool:
    for index in range(work.search.size):
        point = work.search.reached[index]
        is_of_a_link = links.ending[point] != NONE or links.first_starting[point] != NONE
        if is_of_a_link and work.search.distance[point] >= 0 and point != network.activation[link]:
            return False
    return True
