"""Morris's rounds, with each traversal cut off where it could no longer move the AllMax schedule.

Let every point keep its time in that schedule, unless an early end pulls it forward. Each then has a window, and a
constraint that holds between any two times in the windows cannot matter, however long a path it would lead to. So the
links are taken in the order of their earliest ends, and a traversal follows only the paths that ask for a time before
the schedule's. Where such a path passes a start, that link's earliest end moves forward. Where it turns negative, it
gives an edge as usual. A round that gives no new edge proves the network controllable; docs/algorithms.md says why.

A maximum lag with some slack is thus never followed. If much is tight, the rounds give up and leave it to `rul`.
"""

from __future__ import annotations

from up_stnu.network.algorithms.graph import NONE, Graph, Network
from up_stnu.network.algorithms.heap import ABSENT, Heap, pop, push
from up_stnu.network.algorithms.kernel import step
from up_stnu.network.algorithms.potential import raise_times
from up_stnu.network.algorithms.settling import Links
from up_stnu.network.algorithms.traversal import Traversal, insert_edges, make_new_edges, traverse

PASSES = 48  # the effort of all the rounds together, in passes over the graph


@step
def check_in_windows(network: Network, graph: Graph, work: Traversal, links: Links) -> bool:
    """False with no cycle in the graph if the rounds give up."""
    size = graph.edges + network.points
    work.is_windowed, work.effort = True, PASSES * size
    while work.effort > 0:
        first_new = graph.edges
        _traverse_in_order(network, graph, work, links, work.queue)
        if work.effort >= 0 and graph.edges == first_new:
            return True
        insert_edges(graph, first_new)
        if not raise_times(graph, work.potential, work.heap):
            return False
        work.effort -= size
    return False


@step
def _traverse_in_order(network: Network, graph: Graph, work: Traversal, links: Links, ends: Heap) -> None:
    """One round, or as much of it as the effort allows."""
    for link in range(network.links):
        if links.ending[network.contingent[link]] != NONE:
            push(ends, link, work.potential.time[network.activation[link]] + network.lower[link])
    while ends.size > 0:
        work.earliest = ends.key[0]
        link = pop(ends)
        if not traverse(network, graph, work, link):
            break
        make_new_edges(network, graph, work, link)
        _pull_forward(network, work, links, ends, network.contingent[link], 0)
        for index in range(work.search.size):
            point = work.search.reached[index]
            if work.search.distance[point] >= 0 and point != network.activation[link]:
                _pull_forward(network, work, links, ends, point, work.search.distance[point])


@step
def _pull_forward(network: Network, work: Traversal, links: Links, ends: Heap, start: int, distance: int) -> None:
    """A link that has left the heap ends no later than the one that pulls, so it cannot move."""
    link = links.first_starting[start]
    while link != NONE:
        end = work.earliest + distance + network.lower[link]
        if ends.slot[link] != ABSENT and end < ends.key[ends.slot[link]]:
            push(ends, link, end)
        work.effort -= 1
        link = links.next_starting[link]
