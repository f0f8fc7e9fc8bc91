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

from up_stnu.network.algorithms.domination import (
    Domination,
    Interiors,
    forget,
    grow_interiors,
    is_covered,
    is_dominated,
    keep_interior,
)
from up_stnu.network.algorithms.graph import (
    BYPASS,
    CONTROLLABLE,
    LOWER_CASE,
    NONE,
    NOT_CONTROLLABLE,
    ORDINARY,
    STOPPED,
    UPPER_BOUND,
    UPPER_CASE,
    Graph,
    Network,
    add_to_cycle,
    goes_on,
    insert,
    link_edge,
    make_room,
    new_edge,
    new_record,
)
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
    grow_stack,
    push_root,
    stack_roots,
    switch_to_lower_case,
    threshold_of,
)
from up_stnu.network.algorithms.search import Search, is_below, record_path, reset
from up_stnu.network.algorithms.shortcuts import find_followers, find_shortcuts, has_shortcut

HOT = 4  # searches through a plain point before it is summarised
WIDEST_SUMMARY = 64  # frontier points
CHEAP_SEARCHES = 24  # times the number of points: what searches may reach in all before a run counts as long


@step
def rul(network: Network, graph: Graph, work: Work) -> int:
    """On success, ``work.potential.time[network.horizon]`` is the earliest time that can be guaranteed there."""
    switch_to_lower_case(network, graph, work)
    stack_roots(network, work)
    while work.depth > 0:
        root = work.root[work.depth - 1]
        unaffordable = work.summary_work > work.link_work and not work.for_dispatch
        if unaffordable and work.link[root] == NONE and work.state[root] >= WAITING:
            work.state[root], work.heat[root] = PLAIN, 0
        if work.state[root] < WAITING:
            work.depth -= 1
            continue
        if not (_make_room_for_a_search(network, graph, work, work.domination.interiors) and goes_on(graph, 1)):
            return STOPPED
        status = _process(network, graph, work, work.search, root)
        if status != CONTROLLABLE:
            return status
    return bellman_ford(graph, work.potential, work.heap)


@step
def _make_room_for_a_search(network: Network, graph: Graph, work: Work, interiors: Interiors) -> bool:
    has_stack = work.depth + network.points <= len(work.root) or grow_stack(graph, work)
    has_interiors = interiors.size + network.points <= len(interiors.point) or grow_interiors(graph, interiors)
    return has_stack and has_interiors and make_room(graph, 4 * network.points + 4, 4 * network.points + 4)


@step
def _process(network: Network, graph: Graph, work: Work, search: Search, root: int) -> int:
    """Search from `root`. Either it gets done, or it stays on the stack to be searched from again."""
    link = work.link[root]
    threshold = threshold_of(network, link)
    work.state[root] = ACTIVE
    graph.iterations += 1
    reset(search)
    forget(work.domination)
    seed(graph, work, search, root, threshold, link)
    if not spread(network, graph, work, search, threshold, True):
        return bellman_ford(graph, work.potential, work.heap)
    if link == NONE:
        work.summary_work += search.size
    else:
        work.link_work += search.size
    tail = NONE if link == NONE else new_record(graph, link_edge(network, link, UPPER_CASE), NONE)

    if is_below(search, root, 0):
        add_hop_to_cycle(graph, record_path(graph, search, root, tail))
        if link != NONE:
            add_to_cycle(graph, link_edge(network, link, UPPER_BOUND))
        return NOT_CONTROLLABLE
    if link != NONE and is_below(search, network.activation[link], network.upper[link]):
        add_hop_to_cycle(graph, record_path(graph, search, network.activation[link], tail))
        return NOT_CONTROLLABLE

    depth = work.depth
    for index in range(search.size):
        point = search.reached[index]
        if work.state[point] >= WAITING and point != root and is_interior(network, search, point, threshold):
            hop = record_path(graph, search, point, tail)
            if work.link[point] != NONE:
                hop = new_record(graph, link_edge(network, work.link[point], LOWER_CASE), hop)
            if work.state[point] == ACTIVE:
                return close_cycle_of_roots(graph, work, point, depth - 1, hop)
            push_root(work, point, depth - 1, hop)
    if work.depth > depth:
        return CONTROLLABLE

    if is_below(search, root, threshold):
        if not search_loops(network, graph, work, root, threshold):
            return bellman_ford(graph, work.potential, work.heap)
        if is_below(work.loop_search, root, 0):
            return close_loop(network, graph, work, work.loop_search, root, tail)
    _conclude(network, graph, work, search, root, tail)
    return CONTROLLABLE


@step
def _conclude(network: Network, graph: Graph, work: Work, search: Search, root: int, tail: int) -> None:
    """Finish `root`, unless it is a plain point whose summary would be too wide.

    Shortcuts, domination and summaries keep long plans from taking quadratic time, but most networks are done before
    they would pay. So they begin only once the searches have outgrown the graph, and summaries cost no more than the
    links do.
    """
    link = work.link[root]
    threshold, size = threshold_of(network, link), search.size
    if not work.is_long and (work.for_dispatch or work.link_work >= CHEAP_SEARCHES * network.points):
        work.is_long = True
        find_shortcuts(network, graph, work.potential, work.shortcuts)
    reset(work.loop_search)
    if work.is_long and size > 2:
        find_followers(network, graph, work.shortcuts, work.loop_search, root)
    if link == NONE and not work.for_dispatch:
        width = 0
        for index in range(size):
            width += _needs_edge(network, work, root, search.reached[index], threshold)
        if width > WIDEST_SUMMARY:
            work.state[root] = PLAIN  # and past HOT, so it stays so
            return
    work.state[root] = DONE
    _add_frontier(network, graph, work, search, root, tail)
    _note_interior(network, work, work.domination, search, root)


@step
def _add_frontier(network: Network, graph: Graph, work: Work, search: Search, root: int, tail: int) -> None:
    link = work.link[root]
    threshold, label = threshold_of(network, link), ORDINARY if link == NONE else BYPASS
    for index in range(search.size):
        point = search.reached[index]
        is_own = point == root or (link != NONE and point == network.activation[link])
        if not is_own and _needs_edge(network, work, root, point, threshold):
            path = NONE if work.for_dispatch else record_path(graph, search, point, tail)
            insert(graph, new_edge(graph, point, root, search.distance[point] - threshold, label, path))


@step
def _note_interior(network: Network, work: Work, domination: Domination, search: Search, root: int) -> None:
    """Note what later searches may skip when they pass `root`, and warm it."""
    link = work.link[root]
    threshold = threshold_of(network, link)
    # No frontier edge stands for a path through the root itself. And the dispatcher needs the interior's own waits.
    covers = link != NONE and not is_below(search, root, threshold) and not work.for_dispatch
    domination.shift[root] = threshold if covers else 0
    for index in range(search.size):
        point = search.reached[index]
        distance = search.distance[point]
        if point == root or not is_interior(network, search, point, threshold):
            continue
        if is_covered(domination, search, point, threshold):
            continue
        if work.is_long and is_dominated(domination, point, distance):
            continue
        # A cover that this search did not pass may yet serve an earlier root. One that it passed has failed.
        if covers and (domination.cover[point] == NONE or is_below(search, domination.cover[point], threshold)):
            domination.cover[point], domination.cover_distance[point] = root, distance - threshold
        if work.is_long:
            keep_interior(domination.interiors, point, root, distance)
            if work.state[point] == PLAIN:
                work.heat[point] += 1
                if work.heat[point] == HOT:
                    work.state[point] = WAITING


@step
def _needs_edge(network: Network, work: Work, root: int, point: int, threshold: int) -> bool:
    distance = work.search.distance[point]
    if point == network.horizon:
        return True
    if distance < threshold or not work.is_long:
        return distance >= threshold
    if is_dominated(work.domination, point, distance):
        return False
    if work.potential.rank[point] < work.potential.rank[root]:  # it does not follow the root
        return True
    return not has_shortcut(work.shortcuts, work.loop_search, point, distance)
