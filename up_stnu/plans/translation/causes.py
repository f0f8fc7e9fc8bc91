"""The tags on a plan's network: why each edge is there."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

from up_stnu.plans.model.expressions import Expression
from up_stnu.plans.model.trace import Access


class Why(Enum):
    INTERFERENCE = auto()
    TIE = auto()  # interfering events that are simultaneous in the plan
    SUPPLY = auto()  # enough increases come before a condition on a counter, and enough decreases after it
    HANDOVER = auto()  # units of a resource pass from one event to another
    SPAN = auto()  # a writer stays outside a condition's interval
    INSIDE = auto()  # writers within it keep their order
    EMPTY_SPAN = auto()
    CROWDS = auto()  # two instants with interfering events do not become one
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
