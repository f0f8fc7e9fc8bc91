"""What Python calls in the kernels."""

from __future__ import annotations

from typing import Any

from up_stnu.network.algorithms.graph import Graph, Network
from up_stnu.network.algorithms.hunsberger import hunsberger
from up_stnu.network.algorithms.kernel import Ints, nogil
from up_stnu.network.algorithms.morris import morris
from up_stnu.network.algorithms.rul import rul
from up_stnu.network.algorithms.rul_state import Work
from up_stnu.network.algorithms.settling import Links, settle_links
from up_stnu.network.algorithms.traversal import Traversal, start_allmax
from up_stnu.network.algorithms.windows import check_in_windows


def solve(network: Network, algorithm: str, for_dispatch: bool, look_at_clock: Any) -> Any:
    """Whether the network is controllable, the graph, and the last potential."""
    graph: Graph = Graph(network, look_at_clock)
    work: Traversal = Traversal(network)
    links: Links = Links(network)
    by_morris: bool = algorithm == "morris"
    by_hunsberger: bool = algorithm == "hunsberger"
    controllable: bool = False
    with nogil:
        is_consistent: bool = start_allmax(network, graph, work)
        if is_consistent and by_morris:
            controllable = morris(network, graph, work)
        elif is_consistent and by_hunsberger:
            controllable = hunsberger(network, graph, work)
        elif is_consistent and not for_dispatch:  # an earliest executor reacts to every end, so it has no short way
            controllable = settle_links(network, graph, work, links) and check_in_windows(network, graph, work, links)
    if not controllable and graph.cycle_size == 0:  # neither is proven yet
        searches: Work = Work(network.points, graph, work, links, for_dispatch)
        with nogil:
            controllable = rul(network, graph, searches)
    return controllable, graph, work.potential.time


def rescale(numerators: Ints, denominators: Ints, scale: int, largest: int) -> bool:
    """Turn the numerators into multiples of ``1 / scale``, unless one would get beyond `largest`."""
    index: int
    factor: int = 1
    limit: int = largest
    denominator: int = scale
    for index in range(len(numerators)):
        if denominators[index] != denominator:
            denominator = denominators[index]
            factor = scale // denominator
            limit = largest // factor
        if not -limit <= numerators[index] <= limit:
            return False
        numerators[index] *= factor
    return True
