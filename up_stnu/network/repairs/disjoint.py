"""Many certificates against one network, without a whole check for each.

Each certificate's constraints are taken out before the search goes on. A part of a network is a relaxation of it, so
what is found in a part holds against the whole. Once the whole has shown a few conflicts of some size, windows of that
size are checked one by one, and the whole again only for what they could not see.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import compress
from typing import Any

from up_stnu.network.checking.check import decide
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.certificate import Certificate, EdgeKind
from up_stnu.network.model.settings import Settings

FEW = 12  # certificates, for which the whole is checked
SMALLEST_WINDOW = 32  # points
FEWEST_WINDOWS = 4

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
    remainder, swept, count = _Remainder(net, shared, worst), set(), 0
    if first:
        remainder.take_out(first)
    while certificate := remainder.against(remainder.whole(), settings):
        yield certificate
        remainder.take_out(certificate)
        count += 1
        size = remainder.window_for(certificate) if count >= FEW else len(net.points)
        if size not in swept and size * FEWEST_WINDOWS <= len(net.points):
            swept.add(size)
            for start in range(0, len(net.points), size // 2):
                yield from remainder.exhaust(remainder.order[start : start + size], settings)


class _Remainder:
    def __init__(self, net: Arrays, shared: Shared | None, worst: Worst | None) -> None:
        self.net, self.shared, self.worst = net, shared, worst
        self.is_left = bytearray([1]) * len(net.sources)
        self.between: dict[tuple[int, int], list[int]] = defaultdict(list)
        for edge, ends in enumerate(zip(net.sources, net.targets, strict=True)):
            self.between[ends].append(edge)
        self.targets: dict[int, set[int]] = defaultdict(set)
        for source, target in self.between:
            self.targets[source].add(target)

    def against(self, part: Arrays, settings: Settings) -> Certificate | None:
        found = decide(part, settings).certificate
        return self.worst(part, found, settings) if found and self.worst else found

    def take_out(self, certificate: Certificate) -> None:
        """All the constraints among its points go: what it left of them would only tell of the same trouble again."""
        index, net = self.net.index, self.net
        points = {index[edge.source] for edge in certificate.edges}
        pairs = ((source, target) for source in points for target in self.targets[source] & points)
        edges = [edge for pair in pairs for edge in self.between[pair] if self.is_left[edge]]
        gone = [edge for edge in edges if not self._is_shared(edge)]
        own = {(index[e.source], index[e.target]) for e in certificate.edges if e.kind is EdgeKind.CONSTRAINT}
        is_broken = any((net.sources[edge], net.targets[edge]) in own for edge in gone)
        for edge in gone if is_broken else edges:
            self.is_left[edge] = 0

    def whole(self) -> Arrays:
        return self.net.with_only(list(compress(range(len(self.is_left)), self.is_left)))

    def window_for(self, certificate: Certificate) -> int:
        """Windows overlap by half, so one of twice its span holds a certificate wherever it lies."""
        points = {self.net.index[edge.source] for edge in certificate.edges} - self.anchors
        places = [self.places[point] for point in points] or [0]
        return max(SMALLEST_WINDOW, 2 << (max(places) - min(places)).bit_length())

    def exhaust(self, points: list[int], settings: Settings) -> Iterator[Certificate]:
        while certificate := self.against(self._part(points), settings):
            yield certificate
            self.take_out(certificate)

    @cached_property
    def anchors(self) -> set[int]:
        """The points, such as an origin, that are tied to a large share of all. Every window has them."""
        degrees = Counter(self.net.sources) + Counter(self.net.targets)
        return {point for point, degree in degrees.items() if degree > max(SMALLEST_WINDOW, len(degrees) // 8)}

    @cached_property
    def order(self) -> list[int]:
        """The points but the anchors, such that those which can share a cycle are near each other."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        net, count = self.net, len(self.net.points)
        links = list(zip(net.activations, net.contingents, strict=True))
        pairs = [
            pair for pair in (*self.between, *links, *(link[::-1] for link in links)) if self.anchors.isdisjoint(pair)
        ]
        graph = coo_array(([1] * len(pairs), ([u for u, _ in pairs], [v for _, v in pairs])), shape=(count, count))
        weak, strong = (_firsts(connected_components(graph, connection=how)[1].tolist()) for how in ("weak", "strong"))
        return sorted(set(range(count)) - self.anchors, key=lambda point: (weak[point], strong[point], point))

    @cached_property
    def places(self) -> dict[int, int]:
        return {point: place for place, point in enumerate(self.order)}

    @cached_property
    def _edges_at(self) -> dict[int | None, list[int]]:
        """Each edge once, at an end that is no anchor."""
        edges: dict[int | None, list[int]] = defaultdict(list)
        for (source, target), parallel in self.between.items():
            edges[source if source not in self.anchors else target if target not in self.anchors else None] += parallel
        return edges

    def _is_shared(self, edge: int) -> bool:
        net = self.net
        return self.shared(net.tags[edge]) if self.shared else {net.sources[edge], net.targets[edge]} <= self.anchors

    def _part(self, points: list[int]) -> Arrays:
        net, part = self.net, Arrays()
        inside, links = [*points, *self.anchors], []
        seen = set(inside)
        for point in inside:  # an end comes with its link, which brings its start
            if (link := net.link_ending.get(point)) is not None:
                links.append(link)
                inside += {net.activations[link]} - seen
                seen.add(net.activations[link])
        local = {point: part.add_point(net.points[point]) for point in sorted(inside)}
        numerators, denominators = net.weights.numerators, net.weights.denominators
        for edge in (edge for point in (None, *points) for edge in self._edges_at.get(point, ())):
            if self.is_left[edge] and (source := net.sources[edge]) in local and (target := net.targets[edge]) in local:
                part.add_edge(local[source], local[target], numerators[edge], denominators[edge], net.tags[edge])
        for k in links:
            start, end = local[net.activations[k]], local[net.contingents[k]]
            part.add_indexed_link(start, net.lowers[k], net.uppers[k], end, net.link_tags[k])
        return part


def _firsts(labels: Iterable[int]) -> list[int]:
    """For each place, the first that has the same label."""
    first: dict[int, int] = {}
    return [first.setdefault(label, place) for place, label in enumerate(labels)]
