"""A condition's place in the plan, and the orderings that support it, which are weighed before any is drawn."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from up_stnu.plans.model.expressions import Expression
from up_stnu.plans.model.records import record
from up_stnu.plans.model.trace import Access
from up_stnu.plans.translation.causes import Why
from up_stnu.plans.translation.nogoods import NO_NOGOODS, Nogoods
from up_stnu.plans.translation.windows import PLENTY


class Need(NamedTuple):
    """What supports a condition must precede `first`, and its threats must follow `last`. None is the plan's edge.

    A condition at an instant has one event for both, and is read before that instant. An over-all condition sees the
    state after `first`.
    """

    first: Access | None
    last: Access | None
    nogoods: Nogoods = NO_NOGOODS

    @property
    def instant(self) -> Access | None:
        return self.first if self.first is self.last else None


class Pair(NamedTuple):
    """`later` follows `earlier` by at least `separation` ticks."""

    why: Why
    subject: Expression
    earlier: Access
    later: Access
    separation: int

    def avoids(self, nogoods: Nogoods) -> bool:
        return nogoods.allow_events(self.earlier.moment, self.later.moment, self.separation)


class Before(NamedTuple):
    """`access` precedes all of `threats`, by `epsilon` or by their gap in the plan."""

    subject: Expression
    access: Access
    threats: Sequence[Access]
    epsilon: int

    def avoids(self, nogoods: Nogoods) -> bool:
        threats = self.threats if self.access.moment.point in nogoods.points else ()
        return all(nogoods.allow_events(self.access.moment, threat.moment, self.epsilon) for threat in threats)


@dataclass(eq=False)
class Lineup:
    """Writes of which many conditions each need the first few to come before them, or else to `follow` them."""

    subject: Expression
    members: Sequence[Access]
    follow: bool


class Share(NamedTuple):
    lineup: Lineup
    reach: int
    access: Access
    separation: int

    def avoids(self, nogoods: Nogoods) -> bool:
        own = self.access.moment
        members = self.lineup.members[: self.reach] if own.point in nogoods.points else ()
        pairs = ((own, member.moment) if self.lineup.follow else (member.moment, own) for member in members)
        return all(nogoods.allow_events(earlier, later, self.separation) for earlier, later in pairs)


Ordering = Pair | Before | Share


class Support(NamedTuple):
    orderings: Sequence[Ordering] = ()
    slack: int = PLENTY  # the least that any of them has
    has_alternative: bool = False  # False only if it is sure that no other orderings would do

    def avoids(self, nogoods: Nogoods) -> bool:
        return not nogoods or all(ordering.avoids(nogoods) for ordering in self.orderings)


NO_ORDERING = Support()


def together(parts: Iterable[Support | None]) -> Support | None:
    """All of the parts, or None if one of them is missing."""
    orderings: list[Ordering] = []
    slack, has_alternative = PLENTY, False
    for part in parts:
        if part is None:
            return None
        orderings += part.orderings
        slack, has_alternative = min(slack, part.slack), has_alternative or part.has_alternative
    return record(Support, (orderings, slack, has_alternative))
