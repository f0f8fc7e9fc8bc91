"""Conditions at an action's start, or over all of it, that govern an effect at its end."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from up_stnu.plans.model.expressions import NOT, Expression, conjuncts, fluents_in
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.steps import Moment
from up_stnu.plans.model.trace import Access, Invariant, Keeping, Lag, Role, Trace
from up_stnu.plans.replay.behaviour import Latch
from up_stnu.plans.replay.timelines import Timelines


class _Waiting(NamedTuple):
    latch: Latch
    start: Moment
    end: Moment
    state: int  # the one just after the start


class Latches:
    """Those that held at the start, and have yet to hold over all."""

    def __init__(self, trace: Trace, state: Fluents, timelines: Timelines, epsilon: int) -> None:
        self._trace, self._state, self._timelines, self._epsilon = trace, state, timelines, epsilon
        self.waiting: dict[int, list[_Waiting]] = defaultdict(list)  # by the time of the end

    def watch(self, latch: Latch, start: Moment, end: Moment) -> None:
        """Call this once the effects at the start have applied."""
        self._timelines.follow(latch.over_all)
        now = self._timelines.now
        if start.time < end.time:
            self.waiting[end.time].append(_Waiting(latch, start, end, now))
        else:
            invariant = Invariant(latch.over_all, set(fluents_in(latch.over_all)), start, end, Keeping.AS_PLANNED)
            self._trace.empty_invariants.append((invariant, self._held(latch.over_all, now)))

    def settle(self, time: int) -> None:
        for (fluent, _, condition), start, end, state in self.waiting.pop(time):
            fluents = set(fluents_in(condition))
            if any(flow.fluent in fluents for flow in self._trace.flows):
                raise Unsupported("a 'when' over all on a fluent that changes continuously")
            if self._held(condition, state):
                for part in conjuncts(condition):
                    invariant = Invariant(part, set(fluents_in(part)), start, end, Keeping.AS_PLANNED)
                    self._trace.invariants.append(invariant)
                continue
            self._state.settle(fluent, False)
            broken = (NOT, condition)
            self._trace.invariants.append(Invariant(broken, fluents, start, end, Keeping.STATES))
            ends = Access(start, Role.INVARIANT_START, broken), Access(end, Role.INVARIANT_END, broken)
            self._trace.lags.append(Lag(broken, *ends, min(self._epsilon, end.time - start.time)))

    def _held(self, condition: Expression, since: int) -> bool:
        return self._timelines.first(since, (condition, False)) is None
