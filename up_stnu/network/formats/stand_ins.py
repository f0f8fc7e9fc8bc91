"""Stand-ins: extra nodes, each tied to a real one by an edge of 0 each way, for what other programs cannot take.

Those programs see an equivalent network, and our readers merge the two nodes again. CSTNU Tool keeps one edge for each
ordered pair of nodes, drops self-loops, rejects links that share a start, and can miss a conflict where one link starts
at the end of another.
"""

from __future__ import annotations

import itertools

from up_stnu.errors import InputError, excerpt
from up_stnu.exact import Exact
from up_stnu.files import TextFile
from up_stnu.network.formats.conventions import ZERO, point_names, require_after_zero, write_number
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.distributions import Distribution

_UNTIED = "a stand-in needs an edge of Value 0 from {} to {}"


class ToolLayout:
    """A network as CSTNU Tool can take it, with names for points and integers for bounds."""

    def __init__(self, net: Arrays) -> None:
        for index, distribution in net.distributions.items():
            raise InputError(
                f"it has no distributions, and the link to {net.link(index).contingent!r} is {distribution}"
            )
        self.names = point_names(net, str)
        require_after_zero(net, self.names)
        self.nodes: dict[str, str | None] = dict.fromkeys(self.names.values())  # node -> the one it stands for, if any
        self.edges: dict[tuple[str, str], int] = {}
        self.links: list[tuple[str, int, int, str]] = []
        self._serials = itertools.count(1)
        for (source, target), weight in net.tightest_edges().items():
            value = int(write_number(weight, source, target))
            if source == target and value < 0:
                self.stand_in(self.names[source], value)
            else:
                self.edges[self.names[source], self.names[target]] = value
        taken = {self.names[link.contingent] for link in net.links}
        for link in net.links:
            start, end = self.names[link.activation], self.names[link.contingent]
            lower, upper = (int(write_number(bound, link.activation, link.contingent)) for bound in link[1:3])
            crowded = start in taken or (start, end) in self.edges or (end, start) in self.edges
            taken.add(start)
            self.links.append((self.stand_in(start) if crowded else start, lower, upper, end))

    def stand_in(self, original: str, value: int = 0) -> str:
        name = next(name for serial in self._serials if (name := f"standin{serial}") not in self.nodes)
        self.nodes[name] = original
        self.edges[original, name], self.edges[name, original] = value, 0
        return name

    def largest_bound(self) -> int:
        return max(itertools.chain(map(abs, self.edges.values()), (link[2] for link in self.links)), default=0)


class Builder:
    """Builds a network from a file that may have stand-ins, and keeps track of what the file has yet to supply."""

    def __init__(self, file: TextFile) -> None:
        self.file, self.net = file, Arrays()
        self.originals: dict[Point, Point] = {}  # stand-in -> the point that it stands for
        self.owed: dict[tuple[Point, ...], int] = {}  # (the fault if it never comes, the names in that) -> line

    def add_stand_in(self, name: Point, original: Point, line: int) -> None:
        if name in self.net.index or name in self.originals or original not in self.net.index or name == ZERO:
            raise InputError(f"the stand-in {excerpt(name)} must follow the node it stands for, and precede its edges")
        self.originals[name] = original
        self.owed[_UNTIED, name, original] = self.owed[_UNTIED, original, name] = line

    def mention(self, name: Point, fault: str) -> None:
        """An edge may come before its nodes, whose declarations are then owed."""
        if name not in self.net.index and name not in self.originals:
            self.owed[fault, name] = self.file.line
            self.net.add_point(name)

    def point(self, name: Point) -> Point:
        return self.originals.get(name, name)

    def add_edge(self, source: Point, target: Point, weight: Exact) -> None:
        is_tie = weight <= 0 and self.owed.pop((_UNTIED, source, target), None) is not None
        if not (is_tie and weight == 0):
            self.net.add_constraint(self.point(source), self.point(target), None, weight)

    def add_link(self, start: Point, lower: Exact, upper: Exact, end: Point, drawn: Distribution | None = None) -> None:
        self.net.add_link(self.point(start), lower, upper, self.point(end), distribution=drawn)

    def require_complete(self) -> None:
        """Raise for the first thing that is still owed, at the line where it was called for."""
        # Ties come last, since a misspelt name in one is the likelier cause.
        for fault, *names in sorted(self.owed, key=lambda entry: entry[0] == _UNTIED):
            raise self.file.error(self.owed[(fault, *names)], str(fault).format(*map(excerpt, names)))
