"""Conditions at an action's start, or over all of it, that govern an effect at its end."""

from __future__ import annotations

from collections import defaultdict

from up_stnu.plans.model.expressions import NOT, conjuncts, fluents_in
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.steps import Moment
from up_stnu.plans.model.trace import Access, Invariant, Keeping, Lag, Role, Trace
from up_stnu.plans.replay.behaviour import Latch
from up_stnu.plans.replay.timelines import Timelines


class Latches:
    """Those that held at the start, and have yet to hold over all."""

    def __init__(self, trace: Trace, state: Fluents, timelines: Timelines, epsilon: int) -> None:
        self._trace, self._state, self._timelines, self._epsilon = trace, state, timelines, epsilon
        self.waiting: dict[int, list[tuple[Latch, Moment, Moment]]] = defaultdict(list)  # by the time of the end

    def watch(self, latch: Latch, start: Moment, end: Moment) -> None:
        self._timelines.follow(latch.over_all)
        self.waiting[end.time].append((latch, start, end))

    def settle(self, time: int) -> None:
        """Call this before the effects at the end apply; or after them, if the start is at the same instant."""
        for (fluent, _, condition), start, end in self.waiting.pop(time):
            fluents = set(fluents_in(condition))
            held = self._timelines.first(self._timelines.after(start.time), (condition, False)) is None
            if start.time == end.time:
                invariant = Invariant(condition, fluents, start, end, Keeping.AS_PLANNED)
                self._trace.empty_invariants.append((invariant, held))
            elif any(flow.fluent in fluents for flow in self._trace.flows):
                raise Unsupported("a 'when' over all on a fluent that changes continuously")
            elif held:
                for part in conjuncts(condition):
                    invariant = Invariant(part, set(fluents_in(part)), start, end, Keeping.AS_PLANNED)
                    self._trace.invariants.append(invariant)
            else:
                self._state.settle(fluent, False)
                broken = (NOT, condition)
                self._trace.invariants.append(Invariant(broken, fluents, start, end, Keeping.STATES))
                ends = Access(start, Role.INVARIANT_START, broken), Access(end, Role.INVARIANT_END, broken)
                self._trace.lags.append(Lag(broken, *ends, min(self._epsilon, end.time - start.time)))
