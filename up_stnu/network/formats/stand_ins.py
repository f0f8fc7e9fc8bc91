"""Stand-ins: extra nodes, each tied to a real one by an edge of 0 each way, for what other programs cannot take.

Those programs see an equivalent network, and our readers merge the two nodes again. They keep one constraint for each
pair of nodes. HEATlab takes no self-loops. CSTNU Tool drops those, rejects links that share a start, and can miss a
conflict where one link starts at the end of another.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable

from up_stnu.errors import InputError, excerpt, suggestion
from up_stnu.exact import Exact
from up_stnu.files import TextFile
from up_stnu.network.formats.conventions import ZERO, not_after_zero, require_writable
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.distributions import Distribution


class NodeLayout:
    """A network as those programs can take it. Between two nodes is a link, or else edges that make one interval."""

    def __init__(self, net: Arrays, name_of: Callable[[Point], str], spare: Iterable[str], for_heatlab: bool) -> None:
        names = _distinct_names(net, name_of)
        self.nodes: dict[str, str | None] = dict.fromkeys(names.values())  # node -> the one it stands for, if any
        self.edges: dict[tuple[str, str], Exact] = {}
        self.links: list[tuple[str, Exact, Exact, str]] = []
        self._spare_names = (name for name in spare if name not in self.nodes)
        for (first, second), weight in net.tightest_edges().items():
            require_writable(weight, first, second, decimals=for_heatlab)
            is_loop = first == second and (for_heatlab or weight < 0)
            source, target = names[first], self.stand_in(names[first]) if is_loop else names[second]
            crowded = is_loop or self.edges.get((target, source), -weight) < -weight
            self.edges[self.stand_in(source) if crowded else source, target] = weight
        taken = {names[link.contingent] for link in net.links}
        for activation, lower, upper, contingent, _ in net.links:
            for bound in lower, upper:
                require_writable(bound, activation, contingent, decimals=for_heatlab)
            start, end = names[activation], names[contingent]
            crowded = (start, end) in self.edges or (end, start) in self.edges or (start in taken and not for_heatlab)
            taken.add(start)
            self.links.append((self.stand_in(start) if crowded else start, lower, upper, end))

    def stand_in(self, original: str) -> str:
        name = next(self._spare_names)
        self.nodes[name] = original
        self.edges[original, name] = self.edges[name, original] = 0
        return name

    def largest_bound(self) -> Exact:
        bounds = [0, *self.edges.values(), *(upper for _, _, upper, _ in self.links)]
        return max(max(bounds), -min(bounds))


def _distinct_names(net: Arrays, name_of: Callable[[Point], str]) -> dict[Point, str]:
    named: dict[str, Point] = {}
    for point in net.points:
        if (other := named.setdefault(name := name_of(point), point)) is not point:
            raise InputError(f"the points {other!r} and {point!r} would both be named {name!r}")
    return {point: name for name, point in named.items()}


def tool_layout(net: Arrays) -> NodeLayout:
    """For either format of CSTNU Tool."""
    for index, distribution in net.distributions.items():
        raise InputError(f"it has no distributions, and the link to {net.link(index).contingent!r} is {distribution}")
    if free := not_after_zero(net):
        cause = f"it puts every point at or after the one named Z, which {free[0]!r} need not be"
        raise InputError(f"{cause}; rename Z, or add that constraint")
    return NodeLayout(net, str, (f"standin{serial}" for serial in itertools.count(1)), for_heatlab=False)


class Builder:
    """Builds a network from the nodes and edges of a file, and keeps track of what the file has yet to supply."""

    def __init__(self, file: TextFile) -> None:
        self.file, self.net = file, Arrays()
        self.declared: dict[Point, Point] = {}  # node -> the point that it is, or stands for
        self.undeclared: dict[Point, int] = {}  # node -> the line that first uses it
        self._untied: dict[tuple[Point, Point], int] = {}  # an edge that a stand-in needs -> the line that declares it

    def declare(self, name: Point, original: Point = None) -> None:
        if name in self.declared:
            raise InputError(f"the node {excerpt(name)} is declared twice")
        if original is None:
            self.net.add_point(name)
            self.undeclared.pop(name, None)
        elif name in self.net.index or original not in self.net.index or name == ZERO:
            raise InputError(f"the stand-in {excerpt(name)} must follow the node it stands for, and precede its edges")
        else:
            self._untied[name, original] = self._untied[original, name] = self.file.line
        self.declared[name] = name if original is None else original

    def point(self, name: Point) -> Point:
        """An edge may come before its nodes are declared."""
        if name in self.declared:
            return self.declared[name]
        self.undeclared.setdefault(name, self.file.line)
        self.net.add_point(name)
        return name

    def add_edge(self, source: Point, target: Point, weight: Exact) -> None:
        is_tie = weight <= 0 and self._untied.pop((source, target), None) is not None
        if not (is_tie and weight == 0):
            self.net.add_constraint(self.point(source), self.point(target), None, weight)

    def add_link(self, start: Point, lower: Exact, upper: Exact, end: Point, drawn: Distribution | None = None) -> None:
        self.net.add_link(self.point(start), lower, upper, self.point(end), distribution=drawn)

    def require_complete(self) -> None:
        """Ties come last, since a misspelt name in one is the likelier cause."""
        for name, line in self.undeclared.items():
            nearest = suggestion(name, list(map(str, self.declared))) if isinstance(name, str) else ""
            raise self.file.error(line, f"the node {excerpt(name)} is not declared{nearest}")
        for (start, end), line in self._untied.items():
            raise self.file.error(line, f"a stand-in needs an edge of Value 0 from {excerpt(start)} to {excerpt(end)}")
