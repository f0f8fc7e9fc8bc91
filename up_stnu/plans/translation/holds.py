"""A condition's place in the plan, and orderings that are weighed before any is drawn."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from up_stnu.plans.model.expressions import Expression
from up_stnu.plans.model.trace import Access
from up_stnu.plans.translation.causes import Reason
from up_stnu.plans.translation.windows import PLENTY


class Need(NamedTuple):
    """What helps a condition must precede `first`, and what harms it must follow `last`. None is the plan's edge.

    A condition at an instant has one event for both, and is read before that instant. A span sees the state after it.
    """

    first: Access | None
    last: Access | None

    @property
    def instant(self) -> Access | None:
        return self.first if self.first is self.last else None


class Pair(NamedTuple):
    reason: Reason
    separation: int


class Before(NamedTuple):
    """`access` precedes all of `run`."""

    subject: Expression
    access: Access
    run: Sequence[Access]
    apart: bool  # by epsilon, or their gap in the plan


@dataclass(eq=False)
class Row:
    """Writes of which many conditions each need the first few to come before them, or else to `follow` them."""

    subject: Expression
    members: Sequence[Access]
    follow: bool


class Share(NamedTuple):
    row: Row
    reach: int
    access: Access
    separation: int


class Protection(NamedTuple):
    holds: Sequence[Pair | Before | Share] = ()
    room: int = PLENTY  # the least that any of them has


NO_ORDERING = Protection()


def together(parts: Iterable[Protection | None]) -> Protection | None:
    """All of the parts, or None if one of them is missing."""
    holds: list[Pair | Before | Share] = []
    room = PLENTY
    for part in parts:
        if part is None:
            return None
        holds += part.holds
        room = min(room, part.room)
    return Protection(holds, room)
