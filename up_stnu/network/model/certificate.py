"""The proof that a network is not controllable, and its check. Nothing here comes from the algorithms."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

from up_stnu.exact import DOWN, show
from up_stnu.network.model.arrays import Edge, Link, Point
from up_stnu.wrapping import fitted


class _Words(str, Enum):
    """To users these are plain strings."""

    __str__, __repr__ = str.__str__, str.__repr__


class EdgeKind(_Words):
    """A constraint, or one of the four edges of a link (A, x, y, C)."""

    CONSTRAINT = "constraint"
    LOWER_BOUND = "lower bound"  # from C to A with weight -x
    UPPER_BOUND = "upper bound"  # from A to C with y
    LOWER_CASE = "lower case"  # from A to C with x
    UPPER_CASE = "upper case"  # from C to A with -y


class Rule(_Words):
    NO_CASE = "no case"
    UPPER_CASE = "upper case"
    LOWER_CASE = "lower case"
    CROSS_CASE = "cross case"
    LABEL_REMOVAL = "label removal"


class Constraints(Protocol):
    """All that verifying needs of a network."""

    @property
    def edges(self) -> tuple[Edge, ...]: ...

    @property
    def links(self) -> tuple[Link, ...]: ...


GAINS = {
    EdgeKind.LOWER_CASE: (0, 1),
    EdgeKind.LOWER_BOUND: (0, -1),
    EdgeKind.UPPER_CASE: (1, 1),
    EdgeKind.UPPER_BOUND: (1, -1),
}
"""For an edge of a link: its side, 0 for the lower one, and how a cycle's length grows as that side moves inwards."""


class UsedEdge(NamedTuple):
    """One of the network's own edges, and how often the cycle runs through it."""

    kind: EdgeKind
    source: Point
    target: Point
    weight: Fraction
    uses: int
    tag: Any = None

    @property
    def contingent(self) -> Point:
        """The end of the link, for one of a link's edges."""
        return self.target if self.kind in (EdgeKind.UPPER_BOUND, EdgeKind.LOWER_CASE) else self.source


class Reduction(NamedTuple):
    """One use of a rule. Its operands count through the certificate's edges, then the earlier reductions."""

    rule: Rule
    first: int
    second: int | None = None


class _Known(NamedTuple):
    source: Point
    target: Point
    weight: Fraction
    lower_case: Link | None = None
    upper_case: Link | None = None


@dataclass(frozen=True)
class Certificate:
    """A semi-reducible negative cycle.

    Written out in the network's own edges it can be exponentially long, so each derived edge is kept once:
    `reductions` derive new edges from `edges`, and `cycle` lists the edges, own or derived, that close the cycle.
    `length` is the sum of the weights of `edges`, each times its uses.
    """

    edges: tuple[UsedEdge, ...]
    reductions: tuple[Reduction, ...]
    cycle: tuple[int, ...]
    length: Fraction
    reaction_time: Fraction = Fraction(0)

    def verify(self, net: Constraints) -> bool:
        """Whether this proves that `net` is not controllable with this reaction time."""
        try:
            return self._holds(net)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):  # malformed, so no proof
            return False

    def __str__(self) -> str:
        lines = [f"a cycle of length {show(self.length, DOWN)}:"]
        for edge in self.edges:
            times = f", {edge.uses} times" if edge.uses > 1 else ""
            lines.append(f"  {edge.source} -> {edge.target}  {show(edge.weight)}  ({edge.kind}{times})")
        return fitted("\n".join(lines))

    def _holds(self, net: Constraints) -> bool:
        links = {link.contingent: link for link in net.links}
        wanted = {(edge.source, edge.target) for edge in self.edges}
        tightest: dict[tuple[Point, Point], Fraction] = {}
        for source, target, weight, _ in net.edges:
            if (source, target) in wanted:
                tightest[source, target] = min(weight, tightest.get((source, target), weight))
        delay = dict.fromkeys(links, Fraction(self.reaction_time))

        facts: dict[int, _Known] = {}  # a list would take a negative index too
        for edge in self.edges:
            fact = _premise(edge, links, tightest)
            if fact is None:
                return False
            shift = delay.get(fact.target, 0) - delay.get(fact.source, 0)
            facts[len(facts)] = fact._replace(weight=fact.weight + shift)
        for rule, *operands in self.reductions:
            fact = _reduce(rule, [facts[index] for index in operands if index is not None], delay)
            if fact is None:
                return False
            facts[len(facts)] = fact

        cycle = [facts[index] for index in self.cycle]
        closed = all(a.target == b.source for a, b in zip(cycle, cycle[1:] + cycle[:1], strict=True))
        return (
            self.reaction_time >= 0
            and closed
            and not any(fact.lower_case for fact in cycle)
            and sum(fact.weight for fact in cycle) == self.length < 0
            and self._count_uses() == [edge.uses for edge in self.edges]
        )

    def _count_uses(self) -> list[int]:
        uses = [0] * (len(self.edges) + len(self.reductions))
        for index in self.cycle:
            uses[index] += 1
        for _, first, second in reversed(self.reductions):
            count = uses.pop()
            uses[first] += count
            if second is not None:
                uses[second] += count
        return uses


def _premise(edge: UsedEdge, links: dict[Point, Link], tightest: dict[tuple[Point, Point], Fraction]) -> _Known | None:
    """The edge, if the network holds it."""
    stated = _Known(edge.source, edge.target, Fraction(edge.weight))
    if edge.kind == EdgeKind.CONSTRAINT:
        return stated if tightest[edge.source, edge.target] <= stated.weight else None
    link = links[edge.contingent]
    actual = {
        EdgeKind.LOWER_BOUND: _Known(link.contingent, link.activation, -link.lower),
        EdgeKind.UPPER_BOUND: _Known(link.activation, link.contingent, link.upper),
        EdgeKind.LOWER_CASE: _Known(link.activation, link.contingent, link.lower, lower_case=link),
        EdgeKind.UPPER_CASE: _Known(link.contingent, link.activation, -link.upper, upper_case=link),
    }[edge.kind]
    return actual if actual[:3] == stated[:3] else None


def _reduce(rule: Rule, operands: list[_Known], delay: dict[Point, Fraction]) -> _Known | None:
    """What the rule gives, if it applies."""
    if rule == Rule.LABEL_REMOVAL:
        (edge,) = operands
        link = edge.upper_case
        if link is None or edge.weight < -(link.lower + delay[link.contingent] - delay.get(link.activation, 0)):
            return None
        return edge._replace(upper_case=None)
    first, second = operands
    if first.target != second.source or first.upper_case or second.lower_case:
        return None
    own, label = first.lower_case, second.upper_case
    applies = {
        Rule.NO_CASE: not own and not label,
        Rule.UPPER_CASE: not own and label,
        Rule.LOWER_CASE: own and not label and second.weight < 0,
        Rule.CROSS_CASE: own and label and label is not own and second.weight < 0,
    }[rule]
    return _Known(first.source, second.target, first.weight + second.weight, upper_case=label) if applies else None
