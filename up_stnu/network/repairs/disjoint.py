"""Many certificates against one network, without a whole check for each.

Each certificate's constraints are taken out before the search goes on. A part of a network is a relaxation of it, so
what is found in a part holds against the whole. Once the whole has shown a few conflicts, windows of growing sizes are
checked one by one, and the whole again only for what they could not see.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

from up_stnu.network.checking.check import decide
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.certificate import Certificate, EdgeKind
from up_stnu.network.model.settings import Settings

FEW = 12  # certificates, for which the whole is checked
SMALLEST_WINDOW, GROWTH = 128, 4  # edges, and the factor from one size to the next
BUSY = 32  # edges of a point, at least

Shared = Callable[[Any], bool]
"""Whether several certificates may use the edge with this tag."""
Worst = Callable[[Arrays, Certificate, Settings], Certificate]
"""Given one certificate against a network, the one to take."""


def further_certificates(
    net: Arrays, settings: Settings, first: Certificate | None, shared: Shared | None = None, worst: Worst | None = None
) -> Iterator[Certificate]:
    """Those after `first`. No two have a constraint in common, but for those that are `shared`, and any other
    certificate has a constraint between two points of one of these.

    By default, the constraints between the busiest points are shared.
    """
    remainder = _Remainder(net, settings, shared, worst)
    if first:
        remainder.take_out(first)
    for count, certificate in enumerate(remainder.exhaust(range(len(net.sources)), net.with_only), 1):
        yield certificate
        if count == FEW:
            for window in remainder.windows():
                yield from remainder.exhaust(window, remainder.part)


class _Remainder:
    def __init__(self, net: Arrays, settings: Settings, shared: Shared | None, worst: Worst | None) -> None:
        self.net, self.settings, self.shared, self.worst = net, settings, shared, worst
        self.is_left = bytearray([1]) * len(net.sources)
        self.between: dict[int, dict[int, list[int]]] = defaultdict(dict)  # the edges, by source and then by target
        for edge, (source, target) in enumerate(zip(net.sources, net.targets, strict=True)):
            self.between[source].setdefault(target, []).append(edge)

    def exhaust(self, edges: Sequence[int], network_of: Callable[[list[int]], Arrays]) -> Iterator[Certificate]:
        while found := decide(part := network_of([e for e in edges if self.is_left[e]]), self.settings).certificate:
            certificate = self.worst(part, found, self.settings) if self.worst else found
            self.take_out(certificate)
            yield certificate

    def take_out(self, certificate: Certificate) -> None:
        """All the constraints among its points go: what it left of them would only tell of the same trouble again."""
        index, net = self.net.index, self.net
        points = {index[edge.source] for edge in certificate.edges}
        among = (self.between[source][target] for source in points for target in self.between[source].keys() & points)
        edges = [edge for parallel in among for edge in parallel if self.is_left[edge]]
        gone = [edge for edge in edges if not self._is_shared(edge)]
        own = {(index[e.source], index[e.target]) for e in certificate.edges if e.kind is EdgeKind.CONSTRAINT}
        is_broken = any((net.sources[edge], net.targets[edge]) in own for edge in gone)
        for edge in gone if is_broken else edges:
            self.is_left[edge] = 0

    def windows(self) -> Iterator[list[int]]:
        """They overlap by half, so one of twice its span holds a certificate wherever it lies."""
        places, size = self._places(), SMALLEST_WINDOW
        common = [edge for edge, place in enumerate(places) if place < 0]
        ordered = sorted(range(len(places)), key=places.__getitem__)[len(common) :]
        while 2 * size <= len(ordered):
            for start in range(0, len(ordered), size // 2):
                yield common + ordered[start : start + size]
            size *= GROWTH

    @cached_property
    def anchors(self) -> set[int]:
        """The points, such as an origin, that are tied to very many. Every window has the edges among them."""
        degrees = Counter(self.net.sources) + Counter(self.net.targets)
        return {point for point, degree in degrees.items() if degree > max(BUSY, len(degrees) // 8)}

    def _places(self) -> list[int]:
        """By edge, such that those which can share a cycle are near each other. Between two anchors it is -1."""
        import numpy as np
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        net, count = self.net, len(self.net.points)
        forth, back = (net.activations, net.contingents), (net.contingents, net.activations)
        ends = np.hstack([(net.sources, net.targets), forth, back], dtype=np.int64)
        ends = ends[:, ~np.isin(ends, list(self.anchors)).any(axis=0)]
        graph = coo_array((np.ones(ends.shape[1]), ends), shape=(count, count))
        weak, strong = (connected_components(graph, connection=how)[1] for how in ("weak", "strong"))
        first_of_strong = np.unique(strong, return_index=True)[1]
        by_point = np.argsort(np.lexsort((first_of_strong[strong], weak)))
        by_point[list(self.anchors)] = -1
        return np.maximum(by_point[net.sources], by_point[net.targets]).tolist()

    def _is_shared(self, edge: int) -> bool:
        net = self.net
        return self.shared(net.tags[edge]) if self.shared else {net.sources[edge], net.targets[edge]} <= self.anchors

    def part(self, edges: list[int]) -> Arrays:
        """With only the points that these edges need, so that its check costs no more than they do."""
        net, part, links = self.net, Arrays(), []
        seen = {net.sources[edge] for edge in edges} | {net.targets[edge] for edge in edges}
        for point in (inside := sorted(seen)):  # an end comes with its link, which brings its start
            if (link := net.link_ending.get(point)) is not None:
                links.append(link)
                inside += {net.activations[link]} - seen
                seen.add(net.activations[link])
        local = {point: part.add_point(net.points[point]) for point in sorted(inside)}
        numerators, denominators = net.weights.numerators, net.weights.denominators
        part.add_edges(
            (local[net.sources[e]], local[net.targets[e]], numerators[e], denominators[e], net.tags[e]) for e in edges
        )
        for k in links:
            start, end = local[net.activations[k]], local[net.contingents[k]]
            part.add_indexed_link(start, net.lowers[k], net.uppers[k], end, net.link_tags[k])
        return part
