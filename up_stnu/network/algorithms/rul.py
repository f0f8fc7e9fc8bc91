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

from up_stnu.network.algorithms.domination import forget, is_covered, is_dominated, keep_interior
from up_stnu.network.algorithms.graph import (
    BYPASS,
    EDGES,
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
from up_stnu.network.algorithms.heap import Heap, start_heap
from up_stnu.network.algorithms.kernel import (
    CONTROLLABLE,
    FULL,
    NOT_CONTROLLABLE,
    STOPPED,
    inline,
)
from up_stnu.network.algorithms.potential import Potential, bellman_ford, rank_points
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
    if graph.counts[EDGES] == 0:  # else the graph was full, and the run goes on
        status = _start(network, graph, work)
        if status != CONTROLLABLE or work.counts[DEPTH] == 0:
            return status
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
def _start(network: Network, graph: Graph, work: Work) -> int:
    """Find the schedule in which everything takes its longest, and stack the roots if there are any."""
    build_allmax(network, graph)
    start_heap(work.heap)
    start_search(work.search)
    rank_points(network, graph, work.potential)
    work.counts[DEPTH] = 0
    # An executor that is as early as it can be reacts to every end, so for it nothing is settled.
    searches = work.for_dispatch or settle_links(network, graph, work.settling, work.search, work.potential.order) > 0
    status = bellman_ford(graph, work.potential, work.heap)
    if status == CONTROLLABLE and searches:
        switch_to_lower_case(network, graph, work)
        stack_roots(network, graph, work)
    return status


@inline
def _process(network: Network, graph: Graph, work: Work, root: int) -> int:
    """Search from `root`. Either it gets done, or it stays on the stack to be searched from again."""
    search, link = work.search, work.link[root]
    threshold = threshold_of(network, link)
    work.state[root] = ACTIVE
    graph.counts[ITERATIONS] += 1
    reset(search)
    forget(work.domination)
    seed(graph, work.heap, work.potential.time, search, work.given[root], threshold, link)
    if not spread(network, graph, work, search, threshold, True):
        return _repair_potential(graph, work.potential, work.heap)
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
            return _repair_potential(graph, work.potential, work.heap)
        if is_below(work.loop_search, root, 0):
            return close_loop(network, graph, work, root, tail)
    _conclude(network, graph, work, root, tail)
    return CONTROLLABLE


@inline
def _repair_potential(graph: Graph, potential: Potential, heap: Heap) -> int:
    return STOPPED if graph.stop[0] else bellman_ford(graph, potential, heap)


@inline
def _conclude(network: Network, graph: Graph, work: Work, root: int, tail: int) -> None:
    """Finish `root`, unless it is a plain point whose summary would be too wide.

    Shortcuts, domination and summaries keep long plans from taking quadratic time, but most networks are done before
    they would pay. So they begin only once the searches have outgrown the graph, and summaries cost no more than the
    links do.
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
            width += _needs_edge(network, graph, work, search.reached[index], threshold)
        if width > WIDEST_SUMMARY:
            work.state[root] = PLAIN  # and past HOT, so it stays so
            return
    work.state[root] = DONE
    _add_frontier(network, graph, work, root, tail)
    _note_interior(network, graph, work, root)


@inline
def _add_frontier(network: Network, graph: Graph, work: Work, root: int, tail: int) -> None:
    search, link = work.search, work.link[root]
    threshold, label = threshold_of(network, link), ORDINARY if link == NONE else BYPASS
    for index in range(search.size[0]):
        point = search.reached[index]
        is_own = point == root or (link != NONE and point == network.activation[link])
        if not is_own and _needs_edge(network, graph, work, point, threshold):
            path = NONE if work.for_dispatch else record_path(graph, search, point, tail)
            insert(graph, new_edge(graph, point, root, search.distance[point] - threshold, label, path))


@inline
def _note_interior(network: Network, graph: Graph, work: Work, root: int) -> None:
    """Note what later searches may skip when they pass `root`, and warm it."""
    search, domination, link, is_long = work.search, work.domination, work.link[root], work.counts[LONG] != 0
    threshold = threshold_of(network, link)
    # No frontier edge stands for a path through the root itself. And the dispatcher needs the interior's own waits.
    covers = link != NONE and not is_below(search, root, threshold) and not work.for_dispatch
    domination.shift[root] = threshold if covers else 0
    for index in range(search.size[0]):
        point = search.reached[index]
        distance = search.distance[point]
        if point == root or not is_interior(network, search, point, threshold):
            continue
        if is_covered(domination, search, point, threshold):
            continue
        if is_long and is_dominated(graph, domination, work.potential.time, point, distance):
            continue
        # A cover that this search did not pass may yet serve an earlier root. One that it passed has failed.
        if covers and (domination.cover[point] == NONE or is_below(search, domination.cover[point], threshold)):
            domination.cover[point], domination.cover_distance[point] = root, distance - threshold
        if is_long:
            keep_interior(graph, domination, point, root, distance)
            if work.state[point] == PLAIN:
                work.heat[point] += 1
                if work.heat[point] == HOT:
                    work.state[point] = WAITING


@inline
def _needs_edge(network: Network, graph: Graph, work: Work, point: int, threshold: int) -> bool:
    distance = work.search.distance[point]
    if point == network.horizon:
        return True
    if distance < threshold or not work.counts[LONG]:
        return distance >= threshold
    if is_dominated(graph, work.domination, work.potential.time, point, distance):
        return False
    return not has_shortcut(work.shortcuts, work.loop_search, point, distance)
