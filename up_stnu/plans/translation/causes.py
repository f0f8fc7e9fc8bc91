"""The tags on a plan's network: why each edge is there."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from up_stnu.network.model.arrays import Point
from up_stnu.network.model.certificate import UsedEdge
from up_stnu.plans.model.expressions import Expression
from up_stnu.plans.model.trace import Access


class Why(Enum):
    INTERFERENCE = auto()
    TIE = auto()  # interfering events that are simultaneous in the plan
    SUPPLY = auto()  # enough increases come before a condition on a counter, and enough decreases after it
    HANDOVER = auto()  # units of a resource pass from one event to another
    INVARIANT = auto()  # a writer stays outside a condition's interval
    INSIDE = auto()  # writers within it keep their order
    EMPTY_INTERVAL = auto()
    MUTEX = auto()  # two happenings with mutex events do not become one
    REPETITION = auto()
    LAG = auto()  # of a trajectory constraint, or for the sake of a continuous change


class Reason(NamedTuple):
    """Why one event follows another. An edge at a hub knows only one of the two."""

    why: Why
    subject: Expression  # that both events concern
    earlier: Access | None
    later: Access | None


class Limit(Enum):
    """The values are what a conflict's steps give as their kind."""

    LASTS = "duration"
    AFTER_ORIGIN = "origin"
    PLANNED_START = "planned start"
    ENDS = "end"
    DEADLINE = "deadline"
    STATED = "plan constraint"
    DECISION = "decision"


class Timing(NamedTuple):
    """The cause of an edge that no fluent is behind."""

    limit: Limit
    step: int | None = None


def without_hubs(edges: Sequence[UsedEdge], kept: Container[Point] = ()) -> Iterator[UsedEdge]:
    """Join the edges at all hubs but the `kept` ones, so that each ordering names both of its events again."""
    from_hub: dict[Point, list[UsedEdge]] = defaultdict(list)
    for edge in edges:
        is_from_hub = edge.tag is None or (isinstance(edge.tag, Reason) and edge.tag.later is None)
        if is_from_hub and edge.source not in kept:
            from_hub[edge.source].append(edge)
    for edge in edges:
        if edge.source in from_hub:
            continue
        stack = [edge]
        while stack:
            part = stack.pop()
            for rest in from_hub.get(part.target, ()):
                reason = part.tag and part.tag._replace(earlier=rest.tag and rest.tag.earlier)
                uses = min(part.uses, rest.uses)
                stack.append(part._replace(target=rest.target, weight=part.weight + rest.weight, uses=uses, tag=reason))
            if part.target not in from_hub:
                yield part
