"""RUL: one backward search from each contingent point, which bypasses its upper-case edge.

Cairo, Hunsberger and Rizzi (TIME 2018), as sped up by Hunsberger and Posenato (AAAI 2022). docs/algorithms.md explains
the four ways in which this version goes further.

A search has a root and a threshold, which for a link is ``upper - lower``. Points nearer to the root than that are its
interior, and are expanded; the others that it reaches are its frontier, and each gets an edge to the root. Once a link
is done, those edges and its lower-case edge are all that enter its contingent point, which then stands for the link's
earliest end: the activation point of its own that the published algorithm asks for.

A plain point can be a root too, with threshold 0, as in Morris (CPAIOR 2014). Its frontier edges then summarise
everything behind its negative edges, and later searches skip those.
"""

from __future__ import annotations

from typing import NamedTuple

from up_stnu.network.algorithms.graph import (
    BYPASS,
    INTERIOR,
    ITERATIONS,
    LOWER_CASE,
    NONE,
    ORDINARY,
    STOP,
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
from up_stnu.network.algorithms.heap import Heap, allocate_heap, clear, pop, push, start_heap
from up_stnu.network.algorithms.kernel import (
    CONTROLLABLE,
    FULL,
    NOT_CONTROLLABLE,
    STOPPED,
    Allocate,
    Ints,
    inline,
    step,
)
from up_stnu.network.algorithms.potential import Potential, allocate_potential, bellman_ford, rank_points
from up_stnu.network.algorithms.search import (
    Search,
    allocate_search,
    is_below,
    reach,
    record_path,
    reset,
    start_search,
)
from up_stnu.network.algorithms.shortcuts import (
    Shortcuts,
    allocate_shortcuts,
    find_followers,
    find_shortcuts,
    has_shortcut,
)

PATHS_ARE_REVERSED = False

# The states of a point.
PLAIN = 0  # searches follow every edge into it
DONE = 1  # it has been a root: searches follow only the non-negative edges into it
WAITING = 2  # it must be a root before any search passes it
ACTIVE = 3  # it is a root now, or a root that waits for another

# The places in `Work.counts`.
DEPTH, SEARCHED, WASTED, LONG = range(4)

HOT = 4  # searches through a plain point before it is summarised
WIDEST_SUMMARY = 64  # frontier points
CHEAP_SEARCHES = 8  # times the number of points: what searches may reach in all before a run counts as long


class Work(NamedTuple):
    for_dispatch: bool  # summarise every point, and keep every interior
    heap: Heap
    potential: Potential
    search: Search
    loop_search: Search
    shortcuts: Shortcuts
    state: Ints
    link: Ints  # that ends in the point, or NONE
    given: Ints  # the list of the network's own ordinary edges into the point
    heat: Ints  # how many searches have passed the point
    root: Ints  # the stack of roots to search from
    caller: Ints  # the place on the stack of the root that waits for this one
    hop: Ints  # the path from this root to its caller
    counts: Ints


def allocate(ints: Allocate, network: Network, graph: Graph, for_dispatch: bool = False) -> Work:
    points, stack = network.points, len(graph.record_edge)
    return Work(
        for_dispatch,
        allocate_heap(ints, points),
        allocate_potential(ints, points),
        allocate_search(ints, points),
        allocate_search(ints, points),
        allocate_shortcuts(ints, points),
        *map(ints, (points, points, points, points, stack + points, stack + points, stack + points, 4)),
    )


def kernel(network: Network, graph: Graph, work: Work) -> int:
    """On success, ``work.potential.time[network.horizon]`` is the earliest time that can be guaranteed there."""
    build_allmax(network, graph)
    start_heap(work.heap)
    rank_points(network, graph, work.potential)
    status = bellman_ford(graph, work.potential, work.heap)
    if status != CONTROLLABLE:
        return status
    _switch_to_lower_case(network, graph, work)
    _stack_roots(network, graph, work)
    while work.counts[DEPTH] > 0:
        root = work.root[work.counts[DEPTH] - 1]
        if work.state[root] < WAITING:
            work.counts[DEPTH] -= 1
            continue
        if not has_room(network, graph):
            return FULL
        status = _process(network, graph, work, root)
        if status != CONTROLLABLE:
            return status
    if len(network.contingent) == 0:
        return CONTROLLABLE
    return bellman_ford(graph, work.potential, work.heap)


@step
def _switch_to_lower_case(network: Network, graph: Graph, work: Work) -> None:
    """Take the upper-case edges out, and leave each contingent point only its lower-case edge to come in by."""
    for point in range(network.points):
        work.state[point], work.link[point], work.heat[point] = PLAIN, NONE, 0
    for link in range(len(network.contingent)):
        activation = network.activation[link]
        graph.first_in[activation] = graph.next_in[graph.first_in[activation]]
    for point in range(network.points):
        work.given[point] = graph.first_in[point]
    for link in range(len(network.contingent)):
        contingent = network.contingent[link]
        work.state[contingent], work.link[contingent] = WAITING, link
        graph.first_in[contingent] = NONE
        insert(graph, link_edge(network, link, LOWER_CASE))


@step
def _stack_roots(network: Network, graph: Graph, work: Work) -> None:
    """Latest on top: a root's interior lies after it in the AllMax schedule, so few roots have to wait for another."""
    start_search(work.search)
    start_search(work.loop_search)
    work.counts[DEPTH] = work.counts[SEARCHED] = work.counts[WASTED] = work.counts[LONG] = 0
    for point in range(network.points):
        link = work.link[point]
        if link != NONE or work.for_dispatch:
            work.state[point] = WAITING
            push(work.heap, point, work.potential.time[point] - _threshold(network, link))
    while work.heap.size[0] > 0:
        _push_root(work, pop(work.heap), NONE, NONE)


@inline
def _push_root(work: Work, root: int, caller: int, hop: int) -> None:
    depth = work.counts[DEPTH]
    work.root[depth], work.caller[depth], work.hop[depth] = root, caller, hop
    work.counts[DEPTH] = depth + 1


@inline
def _threshold(network: Network, link: int) -> int:
    return 0 if link == NONE else network.upper[link] - network.lower[link]


@inline
def _is_interior(network: Network, search: Search, point: int, threshold: int) -> bool:
    return search.distance[point] < threshold and point != network.horizon


@inline
def _process(network: Network, graph: Graph, work: Work, root: int) -> int:
    """Search from `root`. Either it gets done, or it stays on the stack to be searched from again."""
    search, link = work.search, work.link[root]
    threshold = _threshold(network, link)
    work.state[root] = ACTIVE
    graph.counts[ITERATIONS] += 1
    reset(search)
    _seed(network, graph, work, search, work.given[root], threshold, link)
    if not _spread(network, graph, work, search, threshold):
        return _repair_potential(graph, work)
    tail = NONE if link == NONE else new_record(graph, link_edge(network, link, UPPER_CASE), NONE)

    if is_below(search, root, 0):
        _add_hop_to_cycle(graph, record_path(graph, search, root, tail))
        if link != NONE:
            add_to_cycle(graph, link_edge(network, link, UPPER_BOUND))
        return NOT_CONTROLLABLE
    if link != NONE and is_below(search, network.activation[link], network.upper[link]):
        _add_hop_to_cycle(graph, record_path(graph, search, network.activation[link], tail))
        return NOT_CONTROLLABLE

    depth = work.counts[DEPTH]
    for index in range(search.size[0]):
        point = search.reached[index]
        if work.state[point] >= WAITING and point != root and _is_interior(network, search, point, threshold):
            hop = record_path(graph, search, point, tail)
            if work.link[point] != NONE:
                hop = new_record(graph, link_edge(network, work.link[point], LOWER_CASE), hop)
            if work.state[point] == ACTIVE:
                return _close_cycle_of_roots(graph, work, point, depth - 1, hop)
            _push_root(work, point, depth - 1, hop)
    if work.counts[DEPTH] > depth:
        return CONTROLLABLE

    if is_below(search, root, threshold):
        if not _search_loops(network, graph, work, root, threshold):
            return _repair_potential(graph, work)
        if is_below(work.loop_search, root, 0):
            return _close_loop(network, graph, work, root, tail)
    _conclude(network, graph, work, root, tail)
    return CONTROLLABLE


@inline
def _seed(network: Network, graph: Graph, work: Work, search: Search, edge: int, threshold: int, link: int) -> None:
    """Start paths along the list of edges from `edge` on: all of them for a link, else the negative ones."""
    while edge != NONE:
        source, weight = graph.source[edge], graph.weight[edge]
        if (link != NONE or weight < 0) and reach(search, source, weight, edge, NONE) and weight < threshold:
            push(work.heap, source, weight + work.potential.time[source])
        edge = graph.next_in[edge]


@inline
def _spread(network: Network, graph: Graph, work: Work, search: Search, threshold: int) -> bool:
    """Run Dijkstra backwards through the interior, and say whether it came to an end.

    The potential is not kept up with the new edges, so a point may be expanded again. That costs less than a repair
    after every link. A search that does it too often gives up, and is repeated on a repaired potential.
    """
    heap, time, state = work.heap, work.potential.time, work.state
    sources, weights, next_in = graph.source, graph.weight, graph.next_in
    expansions = 0
    while heap.size[0] > 0:
        point = pop(heap)
        if state[point] >= WAITING:
            continue
        expansions += 1
        if expansions > 2 * search.size[0] + (network.points >> 3) or graph.counts[STOP]:
            clear(heap)
            return False
        distance, edge, plain = search.distance[point], graph.first_in[point], state[point] == PLAIN
        while edge != NONE:
            source, weight = sources[edge], weights[edge]
            length = distance + weight
            followed = plain or weight >= 0 or source == network.horizon  # only its frontier edges can be negative
            if followed and reach(search, source, length, edge, point) and length < threshold:
                push(heap, source, length + time[source])
            edge = next_in[edge]
    return True


@inline
def _repair_potential(graph: Graph, work: Work) -> int:
    return STOPPED if graph.counts[STOP] else bellman_ford(graph, work.potential, work.heap)


@step
def _search_loops(network: Network, graph: Graph, work: Work, root: int, threshold: int) -> bool:
    """Look for a negative path from a contingent point into its own interior."""
    search = work.search
    reset(work.loop_search)
    for index in range(search.size[0]):
        point = search.reached[index]
        if work.state[point] == PLAIN and _is_interior(network, search, point, threshold):
            _seed(network, graph, work, work.loop_search, work.given[point], 0, NONE)
    return _spread(network, graph, work, work.loop_search, 0)


@step
def _close_loop(network: Network, graph: Graph, work: Work, root: int, tail: int) -> int:
    """The cycle: the lower-case edge and the negative path out of `root`, then back to its upper-case edge."""
    loop, last = work.loop_search, root
    while loop.via[last] != NONE:
        last = loop.via[last]
    lower_case = link_edge(network, work.link[root], LOWER_CASE)
    _add_hop_to_cycle(graph, new_record(graph, lower_case, record_path(graph, loop, root, NONE)))
    _add_hop_to_cycle(graph, record_path(graph, work.search, graph.target[loop.edge[last]], tail))
    return NOT_CONTROLLABLE


@inline
def _close_cycle_of_roots(graph: Graph, work: Work, point: int, place: int, hop: int) -> int:
    """Roots that wait for each other: each lies in the interior of its caller, so their hops add up to less than 0."""
    _add_hop_to_cycle(graph, hop)
    while work.root[place] != point:
        _add_hop_to_cycle(graph, work.hop[place])
        place = work.caller[place]
    return NOT_CONTROLLABLE


@inline
def _add_hop_to_cycle(graph: Graph, path: int) -> None:
    # The certificate works out the edge's ends and weight from its path.
    add_to_cycle(graph, new_edge(graph, NONE, NONE, 0, ORDINARY, path))


@inline
def _conclude(network: Network, graph: Graph, work: Work, root: int, tail: int) -> None:
    """Give the frontier its edges, and warm the interior.

    Shortcuts and summaries keep long plans from taking quadratic time, but most networks are done before they would
    pay. So they begin only when the searches have outgrown the graph, and summaries end if they come to nothing.
    """
    search, counts, link = work.search, work.counts, work.link[root]
    threshold, size = _threshold(network, link), search.size[0]
    if not counts[LONG] and (work.for_dispatch or counts[SEARCHED] >= CHEAP_SEARCHES * network.points):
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
            counts[WASTED] += size
            return
    work.state[root] = DONE
    counts[SEARCHED] += size
    summarise = counts[LONG] and counts[WASTED] <= counts[SEARCHED] >> 2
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
        elif summarise and work.state[point] == PLAIN:
            work.heat[point] += 1
            if work.heat[point] == HOT:
                work.state[point] = WAITING


@inline
def _needs_edge(network: Network, work: Work, point: int, threshold: int) -> bool:
    distance = work.search.distance[point]
    if point == network.horizon:
        return True
    return distance >= threshold and not has_shortcut(work.shortcuts, work.loop_search, point, distance)
