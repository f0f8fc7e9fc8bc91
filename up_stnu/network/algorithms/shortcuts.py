"""Ordinary paths that are known without a search, to tell which derived edges say nothing.

A search skips what lies behind points that are done, so it can reach a point far after its root by a slack path. An
edge for that path is useless, but every earlier root would inherit it, and long plans would take quadratic time.

Each point hangs in a tree from the latest point that it must follow. In a schedule such paths soon merge into a few
long branches, so the subtrees of a root's nearest followers hold most of what comes later. Whether a point lies in a
subtree takes constant time to tell.
"""

from __future__ import annotations

from up_stnu.network.algorithms.graph import NONE, Graph, Network
from up_stnu.network.algorithms.kernel import Ints, ints, record, step
from up_stnu.network.algorithms.potential import Potential
from up_stnu.network.algorithms.search import START, Search, reach, reset

FOLLOWER_EDGES = 64  # to look at, from a root


@record
class Shortcuts:
    given: Ints  # by point: the list of the ordinary edges into it before any search
    edge: Ints  # to the point's parent
    depth: Ints  # the length of the path to the top of its tree
    size: Ints  # of its subtree
    first: Ints  # the subtree's points are numbered from here on
    cursor: Ints
    trunk: Ints  # the point, at or after this one, with the largest subtree
    from_trunk: Ints  # the length of a path from there to this one

    def __init__(self, points: int, given: Ints) -> None:
        self.given, self.edge, self.depth, self.size = given, ints(points, NONE), ints(points), ints(points, 1)
        self.first, self.cursor, self.trunk, self.from_trunk = ints(points), ints(points), ints(points), ints(points)


@step
def find_shortcuts(network: Network, graph: Graph, potential: Potential, tree: Shortcuts) -> None:
    for place in range(network.points):
        point = potential.order[place]
        edge = tree.given[point]
        while edge != NONE:
            later, known = graph.source[edge], tree.edge[graph.source[edge]]
            follows = graph.weight[edge] <= network.delay and potential.rank[later] > place
            if follows and (known == NONE or potential.time[point] > potential.time[graph.target[known]]):
                tree.edge[later] = edge
            edge = graph.next_in[edge]
    for place in range(network.points - 1, -1, -1):
        point = potential.order[place]
        tree.trunk[point], edge = point, tree.given[point]
        while edge != NONE:
            later, weight = graph.source[edge], graph.weight[edge]
            follows = weight <= network.delay and potential.rank[later] > place
            if follows and tree.size[tree.trunk[later]] > tree.size[tree.trunk[point]]:
                tree.trunk[point], tree.from_trunk[point] = tree.trunk[later], tree.from_trunk[later] + weight
            edge = graph.next_in[edge]
        if tree.edge[point] != NONE:
            tree.size[graph.target[tree.edge[point]]] += tree.size[point]
    numbered = 0
    for place in range(network.points):
        point = potential.order[place]
        edge = tree.edge[point]
        if edge == NONE:
            tree.first[point] = numbered
            numbered += tree.size[point]
        else:
            parent = graph.target[edge]
            tree.first[point], tree.depth[point] = tree.cursor[parent], tree.depth[parent] + graph.weight[edge]
            tree.cursor[parent] += tree.size[point]
        tree.cursor[point] = tree.first[point] + 1


@step
def find_followers(network: Network, graph: Graph, tree: Shortcuts, near: Search, root: int) -> None:
    """Fill `near` with the first few points after `root`, and with its trunk."""
    reset(near)
    reach(near, root, 0, START, NONE)
    index, effort = 0, FOLLOWER_EDGES
    while index < near.size and effort > 0:
        point = near.reached[index]
        index += 1
        edge = tree.given[point]
        while edge != NONE and effort > 0:
            if graph.weight[edge] <= network.delay:
                reach(near, graph.source[edge], near.distance[point] + graph.weight[edge], edge, point)
            edge, effort = graph.next_in[edge], effort - 1
    reach(near, tree.trunk[root], tree.from_trunk[root], START, NONE)


@step
def has_shortcut(tree: Shortcuts, near: Search, point: int, length: int) -> bool:
    """Whether an ordinary path from `point` to the root of `near` is known that is shorter than `length`."""
    number, depth = tree.first[point], tree.depth[point]
    for index in range(near.size):
        top = near.reached[index]
        in_subtree = 0 <= number - tree.first[top] < tree.size[top]
        if in_subtree and depth - tree.depth[top] + near.distance[top] < length:
            return True
    return False
