"""The orderings that a translation has to do without, because each was part of a conflict."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from up_stnu.exact import Exact
from up_stnu.plans.model.steps import Moment


class Precedence(NamedTuple):
    """The point `later` comes at least `lag` ticks after the point `earlier`."""

    earlier: int
    later: int
    lag: Exact


class Nogoods(frozenset[Precedence]):
    """Each rules out its precedence with any lag that is as long, whichever condition asks for it."""

    def __init__(self, precedences: Iterable[Precedence] = ()) -> None:
        self._lags = {(earlier, later): lag for earlier, later, lag in sorted(self, reverse=True)}
        self.points = {point for pair in self._lags for point in pair}

    def allow(self, earlier: int, later: int, lag: Exact) -> bool:
        return lag < self._lags.get((earlier, later), lag + 1)

    def allow_events(self, earlier: Moment, later: Moment, epsilon: int) -> bool:
        """Whether they may be kept `epsilon` apart, or by their gap in the plan if that is less."""
        lag = min(epsilon, later.time - earlier.time) + earlier.offset - later.offset
        return self.allow(earlier.point, later.point, lag)


NO_NOGOODS = Nogoods()
