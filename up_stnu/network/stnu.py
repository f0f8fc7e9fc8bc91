"""The network: points, ordinary edges and contingent links."""

from __future__ import annotations

import math
from array import array
from collections.abc import Hashable, Mapping, MutableSequence
from copy import copy
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from up_stnu.errors import InputError
from up_stnu.exact import Exact, Number, exact, show

if TYPE_CHECKING:
    import networkx
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from up_stnu.network.certificate import Certificate

Point = Hashable


class Edge(NamedTuple):
    """The constraint ``target - source <= weight``."""

    source: Point
    target: Point
    weight: Fraction
    tag: Any = None


class Link(NamedTuple):
    """``contingent - activation`` lies in ``[lower, upper]``, and is not the executor's to choose."""

    activation: Point
    lower: Fraction
    upper: Fraction
    contingent: Point
    tag: Any = None


class Column:
    """Exact numbers in flat arrays, which NumPy reads without a loop. A number beyond int64 turns them into lists."""

    def __init__(self) -> None:
        self.numerators: MutableSequence[int] = array("q")
        self.denominators: MutableSequence[int] = array("q")
        self.distinct_denominators: set[int] = set()

    def append(self, numerator: int, denominator: int) -> None:
        if not (-(2**63) < numerator < 2**63 and denominator < 2**63) and isinstance(self.numerators, array):
            self.numerators, self.denominators = list(self.numerators), list(self.denominators)
        self.numerators.append(numerator)
        self.denominators.append(denominator)
        self.distinct_denominators.add(denominator)

    def __getitem__(self, index: int) -> Fraction:
        return Fraction(self.numerators[index], self.denominators[index])

    def __copy__(self) -> Column:
        return _copy_fields(self, Column())


class Stnu:
    """A simple temporal network with uncertainty. Points are any hashable values, and there is no implicit origin.

    >>> net = Stnu()
    >>> net.add_link("A", 5, 10, "C")
    >>> net.add_constraint("Y", "C", upper=3)
    >>> net.points
    ('A', 'C', 'Y')

    Two networks are equal when they have the same points, links and tightest edges, whatever their order and tags.
    """

    # The underscored fields are shared with the rest of the network layer, which reads them in bulk.
    def __init__(self) -> None:
        self._points: list[Point] = []
        self._index: dict[Point, int] = {}
        self._sources = array("q")
        self._targets = array("q")
        self._weights = Column()
        self._tags: list[Any] = []
        self._activations = array("q")
        self._contingents = array("q")
        self._lowers = Column()
        self._uppers = Column()
        self._link_tags: list[Any] = []
        self._link_root: dict[int, int] = {}  # contingent point -> a point further up its chain of links

    def add_point(self, point: Point) -> None:
        """Add a point. Constraints and links add their own points, so only an unconstrained one needs this."""
        self._intern(point)

    def add_constraint(
        self, first: Point, second: Point, lower: Number | None = None, upper: Number | None = None, tag: Any = None
    ) -> None:
        """Require ``lower <= second - first <= upper``. Either bound may be left out; `tag` is kept for the caller."""
        _require_hashable(first, second)
        low = None if lower is None or lower == -math.inf else _bound(lower, "lower", first, second)
        high = None if upper is None or upper == math.inf else _bound(upper, "upper", first, second)
        source, target = self._intern(first), self._intern(second)
        if high is not None:
            self._add_edge(source, target, high.numerator, high.denominator, tag)
        if low is not None:
            self._add_edge(target, source, -low.numerator, low.denominator, tag)

    def add_link(self, activation: Point, lower: Number, upper: Number, contingent: Point, tag: Any = None) -> None:
        """Let `contingent` happen by itself, between `lower` and `upper` after `activation`."""
        _require_hashable(activation, contingent)
        low, high = _bound(lower, "lower", activation, contingent), _bound(upper, "upper", activation, contingent)
        if fault := self._link_fault(activation, low, high, contingent):
            raise InputError(f"the link from {activation!r} to {contingent!r} {fault}")
        start, end = self._intern(activation), self._intern(contingent)
        self._link_root[end] = start
        self._activations.append(start)
        self._contingents.append(end)
        self._lowers.append(low.numerator, low.denominator)
        self._uppers.append(high.numerator, high.denominator)
        self._link_tags.append(tag)

    @property
    def points(self) -> tuple[Point, ...]:
        """Every point, in the order of first mention."""
        return tuple(self._points)

    @property
    def edges(self) -> tuple[Edge, ...]:
        """The constraints, one edge for each bound given, in the order of adding."""
        return tuple(map(self._edge, range(len(self._sources))))

    @property
    def links(self) -> tuple[Link, ...]:
        """The contingent links, in the order of adding."""
        return tuple(map(self._link, range(len(self._contingents))))

    def copy(self) -> Stnu:
        """A network that can be changed without changing this one."""
        return _copy_fields(self, Stnu())

    __copy__ = copy

    def to_networkx(self) -> networkx.MultiDiGraph:
        """The network as a graph; docs/formats.md describes the edge attributes."""
        from up_stnu.network.formats.networkx_graph import to_networkx

        return to_networkx(self)

    @staticmethod
    def from_networkx(graph: networkx.DiGraph) -> Stnu:
        """The network that `graph` describes: the inverse of `to_networkx`."""
        from up_stnu.network.formats.networkx_graph import from_networkx

        return from_networkx(graph)

    def plot(self, certificate: Certificate | None = None, ax: Axes | None = None) -> Figure:
        """Draw the network, with the cycle of `certificate` marked (by default, the one that `check` finds)."""
        from up_stnu.report import plot_network

        return plot_network(self, certificate, ax)

    def __eq__(self, other: object) -> bool:
        return self._content() == other._content() if isinstance(other, Stnu) else NotImplemented

    def __repr__(self) -> str:
        return f"<Stnu: {len(self._points)} points, {len(self._sources)} edges, {len(self._contingents)} links>"

    def _content(self) -> tuple[object, ...]:
        tightest: dict[tuple[Point, Point], Fraction] = {}
        for source, target, weight, _ in self.edges:
            tightest[source, target] = min(weight, tightest.get((source, target), weight))
        return set(self._points), tightest, {link[:4] for link in self.links}

    def _intern(self, point: Point) -> int:
        try:
            index = self._index.setdefault(point, len(self._points))
        except TypeError:
            _require_hashable(point)
            raise
        if index == len(self._points):
            self._points.append(point)
        return index

    def _add_edge(self, source: int, target: int, numerator: int, denominator: int, tag: Any) -> None:
        self._sources.append(source)
        self._targets.append(target)
        self._weights.append(numerator, denominator)
        self._tags.append(tag)

    def _edge(self, index: int) -> Edge:
        source, target = self._points[self._sources[index]], self._points[self._targets[index]]
        return Edge(source, target, self._weights[index], self._tags[index])

    def _link(self, index: int) -> Link:
        activation, contingent = self._points[self._activations[index]], self._points[self._contingents[index]]
        return Link(activation, self._lowers[index], self._uppers[index], contingent, self._link_tags[index])

    def _with_bounds(self, bounds: Mapping[int, tuple[Exact, Exact]]) -> Stnu:
        """A copy in which the links with the given indices have other bounds."""
        changed = self.copy()
        changed._lowers, changed._uppers = Column(), Column()
        for index in range(len(self._contingents)):
            lower, upper = bounds.get(index) or (self._lowers[index], self._uppers[index])
            changed._lowers.append(lower.numerator, lower.denominator)
            changed._uppers.append(upper.numerator, upper.denominator)
        return changed

    def _link_fault(self, activation: Point, lower: Exact, upper: Exact, contingent: Point) -> str | None:
        if lower < 0:
            return f"has the negative lower bound {show(lower)}"
        if lower > upper:
            return f"has reversed bounds: {show(lower)} is above {show(upper)}"
        start, end = self._index.get(activation), self._index.get(contingent)
        if end in self._link_root:
            return "ends in a point where another link already ends"
        if activation == contingent or (start is not None and end is not None and self._root(start) == end):
            return "closes a cycle of links"
        return None

    def _root(self, point: int) -> int:
        """The point that starts the chain of links which ends in `point`."""
        chain = []
        while point in self._link_root:
            chain.append(point)
            point = self._link_root[point]
        self._link_root.update(dict.fromkeys(chain, point))
        return point


def _copy_fields(original: Any, blank: Any) -> Any:
    vars(blank).update({name: copy(value) for name, value in vars(original).items()})
    return blank


def _require_hashable(*points: object) -> None:
    for point in points:
        try:
            hash(point)
        except TypeError:
            raise InputError(f"a point must be hashable, and {point!r} is not") from None


def _bound(value: Number, side: str, first: Point, second: Point) -> Exact:
    if type(value) is int or type(value) is Fraction:
        return value
    return exact(value, f"the {side} bound from {first!r} to {second!r}")
