"""What Python calls in the kernels."""

from __future__ import annotations

from typing import Any

from up_stnu.network.algorithms.graph import CONTROLLABLE, STOPPED, UNDECIDED, Graph, Network
from up_stnu.network.algorithms.hunsberger import hunsberger
from up_stnu.network.algorithms.kernel import Ints, nogil
from up_stnu.network.algorithms.morris import morris
from up_stnu.network.algorithms.rul import rul
from up_stnu.network.algorithms.rul_state import Work
from up_stnu.network.algorithms.settling import Links, list_links, settle_links
from up_stnu.network.algorithms.traversal import Traversal, start_allmax
from up_stnu.network.algorithms.windows import check_in_windows


def solve(numbers: Any, algorithm: str, for_dispatch: bool, look_at_clock: Any) -> Any:
    """Whether the network with these `numbers` is controllable, the graph, and the last potential."""
    network: Network = Network(*numbers)
    graph: Graph = Graph(network, look_at_clock)
    work: Traversal = Traversal(network)
    links: Links = Links(network)
    by_morris: bool = algorithm == "morris"
    by_hunsberger: bool = algorithm == "hunsberger"
    status: int
    with nogil:
        status = start_allmax(network, graph, work)
        if status == CONTROLLABLE and by_morris:
            status = morris(network, graph, work)
        elif status == CONTROLLABLE and by_hunsberger:
            status = hunsberger(network, graph, work)
        elif status == CONTROLLABLE:
            list_links(network, links)
            # An executor that is as early as it can be reacts to every end, so for it there is no short way.
            status = UNDECIDED if for_dispatch else settle_links(network, graph, work, links)
            if status == CONTROLLABLE:
                status = check_in_windows(network, graph, work, links)
    if status == UNDECIDED:
        searches: Work = Work(network.points, graph, work, links, for_dispatch)
        with nogil:
            status = rul(network, graph, searches)
    if status == STOPPED:
        raise graph.failure
    return status == CONTROLLABLE, graph, work.potential.time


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
