"""RUL: one backward search from each contingent point, which bypasses its upper-case edge.

Cairo, Hunsberger and Rizzi (TIME 2018), as sped up by Hunsberger and Posenato (AAAI 2022). docs/algorithms.md explains
where this version goes further. Links that `settling` has dealt with count as ordinary edges.

A search has a root and a threshold, which for a link is ``upper - lower``. Points nearer to the root than that are its
interior, and are expanded; the others that it reaches are its frontier, and each gets an edge to the root. Once a link
is done, those edges and its lower-case edge are all that enter its contingent point, which then stands for the link's
earliest end: the activation point of its own that the published algorithm asks for.

A plain point can be a root too, with threshold 0, as in Morris (CPAIOR 2014). Its frontier edges then summarise
everything behind its negative edges, and later searches skip those.
"""

from __future__ import annotations

from up_stnu.network.algorithms.domination import forget, is_dominated
from up_stnu.network.algorithms.graph import (
    BYPASS,
    LOWER_CASE,
    NONE,
    ORDINARY,
    UPPER_BOUND,
    UPPER_CASE,
    Graph,
    Interiors,
    Network,
    add_to_cycle,
    count_work,
    insert,
    link_edge,
    make_room,
    new_edge,
    new_record,
)
from up_stnu.network.algorithms.heap import pop
from up_stnu.network.algorithms.kernel import step
from up_stnu.network.algorithms.potential import bellman_ford
from up_stnu.network.algorithms.rul_search import (
    add_hop_to_cycle,
    close_cycle_of_roots,
    close_loop,
    is_interior,
    search_loops,
    seed,
    spread,
)
from up_stnu.network.algorithms.rul_state import (
    ACTIVE,
    DONE,
    PLAIN,
    WAITING,
    Work,
    list_roots,
    put_on_top,
    switch_to_lower_case,
    threshold_of,
)
from up_stnu.network.algorithms.search import Search, is_below, record_path, reset

HOT = 4  # searches through a plain point before it is summarised
WIDEST_SUMMARY = 64  # points that its own search may reach


@step
def rul(network: Network, graph: Graph, work: Work) -> bool:
    """On success, ``work.potential.time[network.horizon]`` is the earliest time that can be guaranteed there."""
    switch_to_lower_case(network, graph, work)
    list_roots(network, work)
    while work.roots.size > 0:
        root, room = work.roots.item[0], 4 * network.points + 4
        make_room(graph, room, room, network.points)
        count_work(graph, 1)
        if not _process(network, graph, work, work.search, root):
            return False
    return bellman_ford(graph, work.potential, work.heap)


@step
def _process(network: Network, graph: Graph, work: Work, search: Search, root: int) -> bool:
    """Search from `root`. Either it gets done, or it stays among the roots to be searched from again."""
    link = work.link[root]
    threshold = threshold_of(network, link)
    work.state[root] = ACTIVE
    put_on_top(work.roots, root)  # of those that tie with it too
    graph.iterations += 1
    reset(search)
    forget(work.domination)
    seed(graph, work, search, root, threshold, link)
    widest = WIDEST_SUMMARY if link == NONE and not work.for_dispatch else network.points
    has_ended = spread(network, graph, work, search, threshold, True, widest)
    if search.size > widest:
        work.state[pop(work.roots)] = PLAIN  # and past HOT, so it stays so
        return True
    if not has_ended:
        return bellman_ford(graph, work.potential, work.heap)
    tail = NONE if link == NONE else new_record(graph, link_edge(network, link, UPPER_CASE), NONE)

    if is_below(search, root, 0):
        add_hop_to_cycle(graph, record_path(graph, search, root, tail))
        if link != NONE:
            add_to_cycle(graph, link_edge(network, link, UPPER_BOUND))
        return False
    if link != NONE and is_below(search, network.activation[link], network.upper[link]):
        add_hop_to_cycle(graph, record_path(graph, search, network.activation[link], tail))
        return False

    for index in range(search.size):
        point = search.reached[index]
        if work.state[point] >= WAITING and point != root and is_interior(network, search, point, threshold):
            hop = record_path(graph, search, point, tail)
            if work.link[point] != NONE:
                hop = new_record(graph, link_edge(network, work.link[point], LOWER_CASE), hop)
            if work.state[point] == ACTIVE:
                return close_cycle_of_roots(graph, work, point, root, hop)
            work.caller[point], work.hop[point] = root, hop
            put_on_top(work.roots, point)
    if work.roots.item[0] != root:
        return True

    if is_below(search, root, threshold):
        if not search_loops(network, graph, work, root, threshold):
            return bellman_ford(graph, work.potential, work.heap)
        if is_below(work.loop_search, root, 0):
            return close_loop(network, graph, work, work.loop_search, root, tail)
    work.state[pop(work.roots)] = DONE
    _add_frontier(network, graph, work, search, root, tail)
    _keep_interior(network, work, graph.interiors, search, root)
    return True


@step
def _add_frontier(network: Network, graph: Graph, work: Work, search: Search, root: int, tail: int) -> None:
    link = work.link[root]
    threshold, label = threshold_of(network, link), ORDINARY if link == NONE else BYPASS
    for index in range(search.size):
        point = search.reached[index]
        distance = search.distance[point]
        is_own = point == root or (link != NONE and point == network.activation[link])
        if is_own or is_interior(network, search, point, threshold):
            continue
        if point == network.horizon or not is_dominated(work.domination, point, distance):
            path = NONE if work.for_dispatch else record_path(graph, search, point, tail)
            insert(graph, new_edge(graph, point, root, distance - threshold, label, path))


@step
def _keep_interior(network: Network, work: Work, interiors: Interiors, search: Search, root: int) -> None:
    """Keep what later searches may skip when they pass `root`, and have its hot points summarised."""
    threshold = threshold_of(network, work.link[root])
    # No frontier edge stands for a path through the root itself. And the dispatcher needs the interior's own waits.
    if not is_below(search, root, threshold) and not work.for_dispatch:
        work.domination.shift[root] = threshold
    interiors.begin[root] = interiors.size
    for index in range(search.size):
        point = search.reached[index]
        distance = search.distance[point]
        if point == root or not is_interior(network, search, point, threshold):
            continue
        if not is_dominated(work.domination, point, distance):
            interiors.point[interiors.size], interiors.distance[interiors.size] = point, distance
            interiors.size += 1
            work.heat[point] += 1
            if work.heat[point] == HOT and work.state[point] == PLAIN:
                work.state[point] = WAITING
    interiors.end[root] = interiors.size
