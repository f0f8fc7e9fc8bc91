"""Morris's algorithm, line by line as in Table 2 of Hunsberger (2014).

Paul Morris, "A Structural Characterization of Temporal Dynamic Controllability", CP 2006.
"""

from __future__ import annotations

from up_stnu.network.algorithms.graph import EDGES, Graph, Network, has_room
from up_stnu.network.algorithms.kernel import CONTROLLABLE, FULL, STOPPED
from up_stnu.network.algorithms.potential import bellman_ford
from up_stnu.network.algorithms.traversal import (
    Traversal,
    allocate_traversal,
    insert_edges,
    start_traversals,
    traverse,
)

PATHS_ARE_REVERSED = True
allocate = allocate_traversal


def kernel(network: Network, graph: Graph, work: Traversal) -> int:
    links = len(network.contingent)
    start_traversals(network, graph, work)
    for _ in range(links):  # line 1
        status = bellman_ford(graph, work.potential, work.heap)  # lines 2 to 4
        if status != CONTROLLABLE:
            return status
        first_new = graph.counts[EDGES]  # line 5
        for link in range(links):  # lines 6 to 9
            if graph.stop[0]:
                return STOPPED
            if not has_room(network, graph):
                return FULL
            traverse(network, graph, work, link)
        if graph.counts[EDGES] == first_new:  # line 10
            return CONTROLLABLE
        insert_edges(graph, work, first_new)  # line 11
    return bellman_ford(graph, work.potential, work.heap)  # lines 13 to 15
