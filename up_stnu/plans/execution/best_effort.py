"""Executing any plan that is valid as written, through late starts and durations outside their ranges."""

from __future__ import annotations

from fractions import Fraction

from up_stnu.exact import Number
from up_stnu.network.checking.check import decide
from up_stnu.network.execution.best_effort import BestEffortDispatcher
from up_stnu.network.model.arrays import Edge
from up_stnu.network.repairs.margin import grid_of
from up_stnu.plans.checking.judging import worded_doubt
from up_stnu.plans.checking.shortfall import worst_miss
from up_stnu.plans.conflicts.conflict import Conflict, of_breach, steps_on
from up_stnu.plans.conflicts.progress import conflict_of_doubt, conflict_under_way
from up_stnu.plans.conflicts.sentences import worded_bound
from up_stnu.plans.execution.dispatcher import PlanDecision, PlanDispatcher
from up_stnu.plans.execution.doubts import Findings
from up_stnu.plans.execution.executor import Executor
from up_stnu.plans.values.variation import Breach


class BestEffortPlanDispatcher(PlanDispatcher):
    """One execution of a plan, from time 0. Ask `next`; then `commit` it, `observe` an end, or `advance` the clock.

    An end may be outside its range, and the news of it may be late. It always comes to an end, and never decides on a
    time in the past. A call that raises leaves it as it was.
    """

    _inner: BestEffortDispatcher

    def __init__(self, executor: Executor) -> None:
        super().__init__(executor, BestEffortDispatcher(executor.prepared, executor.describe))
        self._lasted: dict[int, Fraction] = {}  # by uncertain step that has ended
        self._findings: Findings | None = None  # for those
        self._is_in_doubt = executor.doubts.from_the_start

    @property
    def safe(self) -> bool:
        """Whether success is still guaranteed, if what is left keeps to its ranges."""
        return self._inner.safe and not self._doubt()

    @property
    def conflict(self) -> Conflict | None:
        """Why it is not safe."""
        if not (found := self._inner.conflict):
            return self._doubt()
        worst = worst_miss(self._inner.remaining(), found, self._inner.settings)
        return conflict_under_way(worst, self._executor.translation, self._times)

    def commit(self, time: Number | None = None) -> PlanDecision:
        """Record that the decision of `next` was carried out: on time, or at the later `time`. Returns it as done."""
        done = None if time is None else self._executor.time(time, "the time of a commit")
        return self._committed(self._inner.commit(done))

    def advance(self, time: Number) -> None:
        """Record that it is now `time`, and that nothing more has been seen to end. An earlier time changes nothing."""
        self._inner.advance(self._executor.time(time, "the time to advance to"))

    def _observe(self, index: int, time: Fraction) -> None:
        super()._observe(index, time)
        lasts = self._lasted[index] = time - self._times[self._executor.translation.ends_of(index)[0]]
        least, most = self._executor.doubts.harmless[index]
        self._is_in_doubt |= lasts < least or (most is not None and lasts > most)
        self._findings = None

    def _doubt(self) -> Conflict | None:
        if self._inner.is_bound_to_policy:
            cause = "the execution keeps to the sampled policy, which guarantees nothing"
            return conflict_of_doubt(cause, self._executor.translation, [])
        if not self._is_in_doubt:
            return None
        self._findings = self._findings or self._executor.doubts.findings(self._lasted)
        translation, fault, missing = self._findings
        if isinstance(fault, Breach):
            return of_breach(fault, translation)
        if fault:
            return conflict_of_doubt(worded_doubt(fault, translation.trace), translation, fault.steps)
        for edge in missing:
            if not self._is_ensured(edge):
                cause = f"the durations so far call for an order that is not ensured: {worded_bound(edge, translation)}"
                return conflict_of_doubt(cause, translation, steps_on([edge], translation), edge)
        self._is_in_doubt = False
        return None

    def _is_ensured(self, edge: Edge) -> bool:
        """Whether no schedule of what is left breaks it and keeps the network's edges, however long the steps take."""
        left, settings = self._inner.remaining(), self._inner.settings
        broken, tick = left.with_links([]), Fraction(1, grid_of(left, settings) * edge.weight.denominator)
        for link in left.links:
            broken.add_constraint(link.activation, link.contingent, lower=0)
        broken.add_constraint(edge.source, edge.target, lower=edge.weight + tick)
        return not decide(broken, settings)
