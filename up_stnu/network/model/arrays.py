"""A network as a plain value: points, ordinary edges and contingent links, in parallel arrays."""

from __future__ import annotations

import math
from array import array
from collections.abc import Hashable, Iterable, MutableSequence, Sequence
from copy import copy
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple

from up_stnu.errors import InputError
from up_stnu.exact import Exact, Number, exact, show
from up_stnu.network.model.distributions import Distribution, absolute

Point = Hashable
EdgeRow = tuple[int, int, int, int, Any]
"""The arguments of `Arrays.add_edge`."""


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

    def __init__(self, numerators: Sequence[int] = (), denominators: Sequence[int] = ()) -> None:
        self.numerators: MutableSequence[int] = array("q")
        self.denominators: MutableSequence[int] = array("q")
        self.distinct_denominators: set[int] = set()
        self.extend(numerators, denominators)

    def append(self, numerator: int, denominator: int) -> None:
        if not (-(2**63) < numerator < 2**63 and denominator < 2**63):
            self._widen()
        self.numerators.append(numerator)
        self.denominators.append(denominator)
        self.distinct_denominators.add(denominator)

    def extend(self, numerators: Sequence[int], denominators: Sequence[int]) -> None:
        self.distinct_denominators.update(denominators)
        try:
            numerators, denominators = array("q", numerators), array("q", denominators)
        except OverflowError:
            self._widen()
        self.numerators.extend(numerators)
        self.denominators.extend(denominators)

    def only(self, places: Sequence[int]) -> Column:
        return Column(_picked(self.numerators, places), _picked(self.denominators, places))

    def _widen(self) -> None:
        if isinstance(self.numerators, array):
            self.numerators, self.denominators = list(self.numerators), list(self.denominators)

    def __getitem__(self, index: int) -> Fraction:
        return Fraction(self.numerators[index], self.denominators[index])

    def __copy__(self) -> Column:
        return _copy_fields(self, Column(), vars(self))


class Arrays:
    """Points are numbered in the order of first mention, and edges and links in the order of adding.

    Anyone may read the fields; only the methods change them, and only by adding.
    """

    def __init__(self) -> None:
        self.points: list[Point] = []
        self.index: dict[Point, int] = {}
        # By edge:
        self.sources = array("q")
        self.targets = array("q")
        self.weights = Column()
        self.tags: list[Any] = []
        # By link:
        self.activations = array("q")
        self.contingents = array("q")
        self.lowers = Column()
        self.uppers = Column()
        self.link_tags: list[Any] = []
        self.distributions: dict[int, Distribution] = {}  # of the links that have one; the others are uniform
        self.link_ending: dict[int, int] = {}  # contingent point -> its link
        self._link_root: dict[int, int] = {}  # shortcuts from contingent points up their chains of links

    def add_point(self, point: Point) -> int:
        """The index of `point`, which is added if it is new."""
        try:
            index = self.index.setdefault(point, len(self.points))
        except TypeError:
            _require_hashable(point)
            raise
        if index == len(self.points):
            self.points.append(point)
        return index

    def add_constraint(
        self, first: Point, second: Point, lower: Number | None = None, upper: Number | None = None, tag: Any = None
    ) -> None:
        """Require ``lower <= second - first <= upper``. Either bound may be left out."""
        _require_hashable(first, second)
        low = None if lower is None or lower == -math.inf else _bound(lower, "lower", first, second)
        high = None if upper is None or upper == math.inf else _bound(upper, "upper", first, second)
        source, target = self.add_point(first), self.add_point(second)
        if high is not None:
            self.add_edge(source, target, high.numerator, high.denominator, tag)
        if low is not None:
            self.add_edge(target, source, -low.numerator, low.denominator, tag)

    def add_link(
        self,
        activation: Point,
        lower: Number,
        upper: Number,
        contingent: Point,
        tag: Any = None,
        distribution: object = None,
    ) -> None:
        """Let `contingent` happen by itself, between `lower` and `upper` after `activation`."""
        _require_hashable(activation, contingent)
        low, high = _bound(lower, "lower", activation, contingent), _bound(upper, "upper", activation, contingent)
        if fault := self._link_fault(activation, low, high, contingent):
            raise InputError(f"the link from {activation!r} to {contingent!r} {fault}")
        try:
            parsed = None if distribution is None else absolute(distribution)
            if parsed and not parsed.reaches(low, high):
                raise InputError(f"{parsed} leaves nothing from {show(low)} to {show(high)}")
        except InputError as error:
            raise InputError(f"the link from {activation!r} to {contingent!r}: {error}") from None
        self.add_indexed_link(self.add_point(activation), low, high, self.add_point(contingent), tag, parsed)

    def add_edge(self, source: int, target: int, numerator: int, denominator: int, tag: Any = None) -> None:
        """Add an edge between the points with these indices. Nothing is checked."""
        self.sources.append(source)
        self.targets.append(target)
        self.weights.append(numerator, denominator)
        self.tags.append(tag)

    def add_indexed_link(
        self,
        activation: int,
        lower: Exact,
        upper: Exact,
        contingent: int,
        tag: Any = None,
        distribution: Distribution | None = None,
    ) -> None:
        """Add a link between the points with these indices. Nothing is checked."""
        if distribution:
            self.distributions[len(self.contingents)] = distribution
        self.link_ending[contingent] = len(self.contingents)
        self.activations.append(activation)
        self.contingents.append(contingent)
        self.lowers.append(*lower.as_integer_ratio())
        self.uppers.append(*upper.as_integer_ratio())
        self.link_tags.append(tag)

    def add_edges(self, edges: Iterable[EdgeRow]) -> None:
        """Many at once, which is far quicker. They go in by batches, so that no second copy of them all is made."""
        rows = iter(edges)
        while batch := list(islice(rows, 1000)):
            sources, targets, numerators, denominators, tags = zip(*batch, strict=True)
            self.sources.extend(sources)
            self.targets.extend(targets)
            self.weights.extend(numerators, denominators)
            self.tags += tags

    @property
    def size(self) -> tuple[int, int, int]:
        """The numbers of points, edges and links."""
        return len(self.points), len(self.sources), len(self.contingents)

    @property
    def edges(self) -> tuple[Edge, ...]:
        return tuple(map(self.edge, range(len(self.sources))))

    @property
    def links(self) -> tuple[Link, ...]:
        return tuple(map(self.link, range(len(self.contingents))))

    def edge(self, index: int) -> Edge:
        source, target = self.points[self.sources[index]], self.points[self.targets[index]]
        return Edge(source, target, self.weights[index], self.tags[index])

    def link(self, index: int) -> Link:
        activation, contingent = self.points[self.activations[index]], self.points[self.contingents[index]]
        return Link(activation, self.lowers[index], self.uppers[index], contingent, self.link_tags[index])

    def tightest_edges(self) -> dict[tuple[Point, Point], Fraction]:
        tightest: dict[tuple[Point, Point], Fraction] = {}
        for source, target, weight, _ in self.edges:
            if weight < tightest.setdefault((source, target), weight):
                tightest[source, target] = weight
        return tightest

    def copy(self) -> Arrays:
        return _copy_fields(self, Arrays(), vars(self))

    def with_links(self, links: Sequence[int]) -> Arrays:
        """A copy that has just these of the links, without their distributions."""
        part = _copy_fields(self, Arrays(), ("points", "index", "sources", "targets", "weights", "tags"))
        part.activations.extend(_picked(self.activations, links))
        part.contingents.extend(_picked(self.contingents, links))
        part.lowers, part.uppers = self.lowers.only(links), self.uppers.only(links)
        part.link_tags = _picked(self.link_tags, links)
        part.link_ending = {end: link for link, end in enumerate(part.contingents)}
        return part

    def with_only(self, edges: Sequence[int]) -> Arrays:
        """A view, to read only, that has just these of the edges."""
        view = copy(self)
        view.sources, view.targets = array("q", _picked(self.sources, edges)), array("q", _picked(self.targets, edges))
        view.weights, view.tags = self.weights.only(edges), _picked(self.tags, edges)
        return view

    def with_bounds(self, lowers: Column, uppers: Column) -> Arrays:
        """A view, to read only, in which the links have other bounds."""
        view = copy(self)
        view.lowers, view.uppers = lowers, uppers
        return view

    def __eq__(self, other: object) -> bool:
        """Order, tags and all but the tightest edges make no difference."""
        return self._content() == other._content() if isinstance(other, Arrays) else NotImplemented

    def _content(self) -> tuple[object, ...]:
        drawn = {self.points[self.contingents[link]]: parsed for link, parsed in self.distributions.items()}
        return set(self.points), self.tightest_edges(), {link[:4] for link in self.links}, drawn

    def _link_fault(self, activation: Point, lower: Exact, upper: Exact, contingent: Point) -> str | None:
        if lower < 0:
            return f"has the negative lower bound {show(lower)}"
        if lower > upper:
            return f"has reversed bounds: {show(lower)} is above {show(upper)}"
        start, end = self.index.get(activation), self.index.get(contingent)
        if end in self.link_ending:
            return "ends in a point where another link already ends"
        if activation == contingent or (start is not None and end is not None and self._root(start) == end):
            return "closes a cycle of links"
        return None

    def _root(self, point: int) -> int:
        """The point that starts the chain of links which ends in `point`."""
        chain = []
        while point in self.link_ending:
            chain.append(point)
            point = self._link_root.get(point, self.activations[self.link_ending[point]])
        self._link_root.update(dict.fromkeys(chain, point))
        return point


def _picked(items: Sequence[Any], places: Sequence[int]) -> list[Any]:
    return list(map(items.__getitem__, places))


def _copy_fields(original: Any, twin: Any, names: Iterable[str]) -> Any:
    vars(twin).update({name: copy(getattr(original, name)) for name in names})
    return twin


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
