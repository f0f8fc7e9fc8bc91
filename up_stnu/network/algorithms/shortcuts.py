"""Ordinary paths that are known without a search, to tell which derived edges say nothing.

A search skips what lies behind points that are done, so it can reach a point far after its root by a slack path. An
edge for that path is useless, but every earlier root would inherit it, and long plans would take quadratic time.

Each point hangs in a tree from the latest point that it must follow. In a schedule such paths soon merge into a few
long branches, so the subtrees of a root's nearest followers hold most of what comes later. Whether a point lies in a
subtree takes constant time to tell.
"""

from __future__ import annotations

from typing import NamedTuple

from up_stnu.network.algorithms.graph import NONE, Graph, Network
from up_stnu.network.algorithms.kernel import Allocate, Ints, inline, step
from up_stnu.network.algorithms.potential import Potential
from up_stnu.network.algorithms.search import START, Search, reach, reset

FOLLOWER_EDGES = 64  # to look at, from a root


class Shortcuts(NamedTuple):
    edge: Ints  # to the point's parent
    depth: Ints  # the length of the path to the top of its tree
    size: Ints  # of its subtree
    first: Ints  # the subtree's points are numbered from here on
    cursor: Ints
    trunk: Ints  # the point, at or after this one, with the largest subtree
    from_trunk: Ints  # the length of a path from there to this one


def allocate_shortcuts(ints: Allocate, points: int) -> Shortcuts:
    return Shortcuts(*(ints(points) for _ in Shortcuts._fields))


@step
def find_shortcuts(network: Network, graph: Graph, given: Ints, potential: Potential, shortcuts: Shortcuts) -> None:
    """`given` heads, for each point, the list of the network's own ordinary edges into it."""
    parent_edge, depth, size, first, cursor, trunk, from_trunk = shortcuts
    time, order, rank = potential.time, potential.order, potential.rank
    for point in range(network.points):
        parent_edge[point], size[point] = NONE, 1
    for point in order:
        edge = given[point]
        while edge != NONE:
            later, known = graph.source[edge], parent_edge[graph.source[edge]]
            follows = graph.weight[edge] <= network.delay and rank[later] > rank[point]
            if follows and (known == NONE or time[point] > time[graph.target[known]]):
                parent_edge[later] = edge
            edge = graph.next_in[edge]
    for place in range(network.points - 1, -1, -1):
        point = order[place]
        trunk[point], from_trunk[point], edge = point, 0, given[point]
        while edge != NONE:
            later = graph.source[edge]
            if graph.weight[edge] <= network.delay and rank[later] > place and size[trunk[later]] > size[trunk[point]]:
                trunk[point], from_trunk[point] = trunk[later], from_trunk[later] + graph.weight[edge]
            edge = graph.next_in[edge]
        if parent_edge[point] != NONE:
            size[graph.target[parent_edge[point]]] += size[point]
    numbered = 0
    for point in order:
        edge = parent_edge[point]
        if edge == NONE:
            first[point], depth[point] = numbered, 0
            numbered += size[point]
        else:
            parent = graph.target[edge]
            first[point], depth[point] = cursor[parent], depth[parent] + graph.weight[edge]
            cursor[parent] += size[point]
        cursor[point] = first[point] + 1


@step
def find_followers(network: Network, graph: Graph, given: Ints, shortcuts: Shortcuts, root: int, near: Search) -> None:
    """Fill `near` with the first few points after `root`, and with its trunk."""
    reset(near)
    reach(near, root, 0, START, NONE)
    index, effort = 0, FOLLOWER_EDGES
    while index < near.size[0] and effort > 0:
        point = near.reached[index]
        index += 1
        edge = given[point]
        while edge != NONE and effort > 0:
            if graph.weight[edge] <= network.delay:
                reach(near, graph.source[edge], near.distance[point] + graph.weight[edge], edge, point)
            edge, effort = graph.next_in[edge], effort - 1
    reach(near, shortcuts.trunk[root], shortcuts.from_trunk[root], START, NONE)


@inline
def has_shortcut(shortcuts: Shortcuts, near: Search, point: int, length: int) -> bool:
    """Whether an ordinary path from `point` to the root of `near` is known that is shorter than `length`."""
    number, depth = shortcuts.first[point], shortcuts.depth[point]
    for index in range(near.size[0]):
        top = near.reached[index]
        in_subtree = 0 <= number - shortcuts.first[top] < shortcuts.size[top]
        if in_subtree and depth - shortcuts.depth[top] + near.distance[top] < length:
            return True
    return False
