"""RUL: one backward search from each contingent point, which bypasses its upper-case edge.

Cairo, Hunsberger and Rizzi (TIME 2018), as sped up by Hunsberger and Posenato (AAAI 2022). docs/algorithms.md explains
where this version goes further.

A search has a root and a threshold, which for a link is ``upper - lower``. Points nearer to the root than that are its
interior, and are expanded; the others that it reaches are its frontier, and each gets an edge to the root. Once a link
is done, those edges and its lower-case edge are all that enter its contingent point, which then stands for the link's
earliest end: the activation point of its own that the published algorithm asks for.

A plain point can be a root too, with threshold 0, as in Morris (CPAIOR 2014). Its frontier edges then summarise
everything behind its negative edges, and later searches skip those.
"""

from __future__ import annotations

from up_stnu.network.algorithms.graph import (
    BYPASS,
    INTERIOR,
    ITERATIONS,
    LOWER_CASE,
    NONE,
    ORDINARY,
    UPPER_BOUND,
    UPPER_CASE,
    Graph,
    Network,
    add_to_cycle,
    build_allmax,
    has_room,
    insert,
    link_edge,
    new_edge,
    new_record,
)
from up_stnu.network.algorithms.heap import start_heap
from up_stnu.network.algorithms.kernel import (
    CONTROLLABLE,
    FULL,
    NOT_CONTROLLABLE,
    STOPPED,
    inline,
)
from up_stnu.network.algorithms.potential import bellman_ford, rank_points
from up_stnu.network.algorithms.rul_search import (
    add_hop_to_cycle,
    close_cycle_of_roots,
    close_loop,
    is_covered,
    is_interior,
    search_loops,
    seed,
    spread,
)
from up_stnu.network.algorithms.rul_state import (
    ACTIVE,
    DEPTH,
    DONE,
    LINK_WORK,
    LONG,
    PLAIN,
    SUMMARY_WORK,
    WAITING,
    Work,
    allocate_work,
    push_root,
    stack_roots,
    switch_to_lower_case,
    threshold_of,
)
from up_stnu.network.algorithms.search import (
    is_below,
    record_path,
    reset,
    start_search,
)
from up_stnu.network.algorithms.settling import settle_links
from up_stnu.network.algorithms.shortcuts import (
    find_followers,
    find_shortcuts,
    has_shortcut,
)

PATHS_ARE_REVERSED = False
allocate = allocate_work

HOT = 4  # searches through a plain point before it is summarised
WIDEST_SUMMARY = 64  # frontier points
CHEAP_SEARCHES = 24  # times the number of points: what searches may reach in all before a run counts as long


def kernel(network: Network, graph: Graph, work: Work) -> int:
    """On success, ``work.potential.time[network.horizon]`` is the earliest time that can be guaranteed there."""
    build_allmax(network, graph)
    start_heap(work.heap)
    rank_points(network, graph, work.potential)
    start_search(work.search)
    unsettled = len(network.contingent)
    if not work.for_dispatch:  # an executor that is as early as it can be reacts to every end
        unsettled = settle_links(network, graph, work.settling, work.search, work.potential.order)
    status = bellman_ford(graph, work.potential, work.heap)
    if status != CONTROLLABLE or (unsettled == 0 and not work.for_dispatch):
        return status
    switch_to_lower_case(network, graph, work)
    stack_roots(network, graph, work)
    while work.counts[DEPTH] > 0:
        root = work.root[work.counts[DEPTH] - 1]
        unaffordable = work.counts[SUMMARY_WORK] > work.counts[LINK_WORK] and not work.for_dispatch
        if unaffordable and work.link[root] == NONE and work.state[root] >= WAITING:
            work.state[root], work.heat[root] = PLAIN, 0
        if work.state[root] < WAITING:
            work.counts[DEPTH] -= 1
            continue
        if graph.stop[0]:
            return STOPPED
        if not has_room(network, graph):
            return FULL
        status = _process(network, graph, work, root)
        if status != CONTROLLABLE:
            return status
    if len(network.contingent) == 0:
        return CONTROLLABLE
    return bellman_ford(graph, work.potential, work.heap)


@inline
def _process(network: Network, graph: Graph, work: Work, root: int) -> int:
    """Search from `root`. Either it gets done, or it stays on the stack to be searched from again."""
    search, link = work.search, work.link[root]
    threshold = threshold_of(network, link)
    work.state[root] = ACTIVE
    graph.counts[ITERATIONS] += 1
    reset(search)
    seed(network, graph, work, search, work.given[root], threshold, link)
    if not spread(network, graph, work, search, threshold, not work.for_dispatch):
        return _repair_potential(graph, work)
    work.counts[SUMMARY_WORK if link == NONE else LINK_WORK] += search.size[0]
    tail = NONE if link == NONE else new_record(graph, link_edge(network, link, UPPER_CASE), NONE)

    if is_below(search, root, 0):
        add_hop_to_cycle(graph, record_path(graph, search, root, tail))
        if link != NONE:
            add_to_cycle(graph, link_edge(network, link, UPPER_BOUND))
        return NOT_CONTROLLABLE
    if link != NONE and is_below(search, network.activation[link], network.upper[link]):
        add_hop_to_cycle(graph, record_path(graph, search, network.activation[link], tail))
        return NOT_CONTROLLABLE

    depth = work.counts[DEPTH]
    for index in range(search.size[0]):
        point = search.reached[index]
        if work.state[point] >= WAITING and point != root and is_interior(network, search, point, threshold):
            hop = record_path(graph, search, point, tail)
            if work.link[point] != NONE:
                hop = new_record(graph, link_edge(network, work.link[point], LOWER_CASE), hop)
            if work.state[point] == ACTIVE:
                return close_cycle_of_roots(graph, work, point, depth - 1, hop)
            push_root(work, point, depth - 1, hop)
    if work.counts[DEPTH] > depth:
        return CONTROLLABLE

    if is_below(search, root, threshold):
        if not search_loops(network, graph, work, root, threshold):
            return _repair_potential(graph, work)
        if is_below(work.loop_search, root, 0):
            return close_loop(network, graph, work, root, tail)
    _conclude(network, graph, work, root, tail)
    return CONTROLLABLE


@inline
def _repair_potential(graph: Graph, work: Work) -> int:
    return STOPPED if graph.stop[0] else bellman_ford(graph, work.potential, work.heap)


@inline
def _conclude(network: Network, graph: Graph, work: Work, root: int, tail: int) -> None:
    """Give the frontier its edges, and warm the interior.

    Shortcuts and summaries keep long plans from taking quadratic time, but most networks are done before they would
    pay. So they begin only once the searches have outgrown the graph, and summaries cost no more than the links do.
    """
    search, counts, link = work.search, work.counts, work.link[root]
    threshold, size = threshold_of(network, link), search.size[0]
    if not counts[LONG] and (work.for_dispatch or counts[LINK_WORK] >= CHEAP_SEARCHES * network.points):
        counts[LONG] = 1
        find_shortcuts(network, graph, work.given, work.potential, work.shortcuts)
    reset(work.loop_search)
    if counts[LONG] and size > 2:
        find_followers(network, graph, work.given, work.shortcuts, root, work.loop_search)
    if link == NONE and not work.for_dispatch:
        width = 0
        for index in range(size):
            width += _needs_edge(network, work, search.reached[index], threshold)
        if width > WIDEST_SUMMARY:
            work.state[root] = PLAIN  # and past HOT, so it stays so
            return
    work.state[root] = DONE
    covers = link != NONE and not is_below(search, root, threshold)  # no frontier edge stands for a path through itself
    for index in range(size):
        point = search.reached[index]
        if point == root or (link != NONE and point == network.activation[link]):
            continue
        if _needs_edge(network, work, point, threshold):
            path, label = record_path(graph, search, point, tail), ORDINARY if link == NONE else BYPASS
            insert(graph, new_edge(graph, point, root, search.distance[point] - threshold, label, path))
        elif search.distance[point] >= threshold:
            continue
        elif work.for_dispatch:
            new_edge(graph, point, root, search.distance[point], INTERIOR, NONE)
        elif not is_covered(work, point, threshold):
            # A cover that this search did not pass may yet serve an earlier root. One that it passed has failed.
            if covers and (work.cover[point] == NONE or is_below(search, work.cover[point], threshold)):
                work.cover[point], work.cover_distance[point] = root, search.distance[point] - threshold
            if counts[LONG] and work.state[point] == PLAIN:
                work.heat[point] += 1
                if work.heat[point] == HOT:
                    work.state[point] = WAITING


@inline
def _needs_edge(network: Network, work: Work, point: int, threshold: int) -> bool:
    distance = work.search.distance[point]
    if point == network.horizon:
        return True
    return distance >= threshold and not has_shortcut(work.shortcuts, work.loop_search, point, distance)
