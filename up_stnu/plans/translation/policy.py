"""How to choose where a condition can be protected in more than one way."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from enum import Enum, auto
from typing import NamedTuple

from up_stnu.plans.translation.causes import Reason

Option = tuple[int, Hashable]
"""The point of an event that has a choice, and what it may take: a supporter's or a giver's point, or a fluent."""


class Chaining(Enum):
    """Which of a resource's free units a taker gets."""

    OLDEST = auto()  # those that are back first in the worst outcome
    SNUG = auto()  # those that are back last, but still in time
    FIRST_FIT = auto()  # those with the lowest numbers


class Policy(NamedTuple):
    chaining: Chaining = Chaining.OLDEST
    shunned: Mapping[Option, int] = {}  # how often each has been in a conflict
    exact: bool = False  # keep the order of all events that interfere, which leaves no choice


def options_in(reason: Reason) -> Iterator[Option]:
    """The options that an ordering may stem from."""
    if reason.earlier and reason.later:
        yield reason.later.moment.point, reason.earlier.moment.point
    yield from ((access.moment.point, reason.subject) for access in (reason.earlier, reason.later) if access)
