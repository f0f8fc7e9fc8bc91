"""Morris's algorithm, line by line as in Table 2 of Hunsberger (2014).

Paul Morris, "A Structural Characterization of Temporal Dynamic Controllability", CP 2006.
"""

from __future__ import annotations

from up_stnu.network.algorithms.graph import Graph, Network
from up_stnu.network.algorithms.kernel import step
from up_stnu.network.algorithms.potential import bellman_ford
from up_stnu.network.algorithms.traversal import Traversal, follow_bounds, insert_edges, make_new_edges, traverse


@step
def morris(network: Network, graph: Graph, work: Traversal) -> bool:
    """The caller has found the first AllMax schedule, so lines 2 to 4 stand at the end of the round before."""
    follow_bounds(network, graph)
    for _ in range(network.links):  # line 1
        first_new = graph.edges  # line 5
        for link in range(network.links):  # lines 6 to 9
            traverse(network, graph, work, link)
            make_new_edges(network, graph, work, link)
        if graph.edges == first_new:  # line 10
            break
        insert_edges(graph, first_new)  # line 11
        if not bellman_ford(graph, work.potential, work.heap):  # lines 2 to 4, and 13 to 15
            return False
    return True
