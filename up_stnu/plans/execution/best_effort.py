"""Executing any plan that is valid as written, through late starts and durations outside their ranges."""

from __future__ import annotations

from fractions import Fraction
from itertools import islice

from up_stnu.clock import Clock
from up_stnu.errors import ExecutionError
from up_stnu.exact import Number
from up_stnu.network.execution.best_effort import BestEffortDispatcher
from up_stnu.network.model.arrays import Arrays
from up_stnu.plans.checking.endings import Translated, Validation
from up_stnu.plans.checking.judging import worded_doubt
from up_stnu.plans.checking.shortfall import worst_miss
from up_stnu.plans.conflicts.conflict import Conflict, of_breach, steps_on
from up_stnu.plans.conflicts.progress import conflict_of_doubt, conflict_under_way, worded_order
from up_stnu.plans.execution.dispatcher import Dispatching, PlanDecision
from up_stnu.plans.execution.doubts import Doubts, Findings
from up_stnu.plans.execution.executor import PlanTerms
from up_stnu.plans.translation.causes import Limit, Timing
from up_stnu.plans.translation.translation import HORIZON, ORIGIN_NAME
from up_stnu.plans.values.variation import Breach


class BestEffort(PlanTerms):
    """What the best-effort executions of one plan share."""

    def __init__(self, validation: Validation, clock: Clock | None = None) -> None:
        from up_stnu.network.execution.preparation import prepare
        from up_stnu.plans.checking.risk import durations_of

        if not isinstance(validation, Translated):
            raise ExecutionError("only a plan that is known to be valid as written can be executed")
        super().__init__(validation.translation)
        self.validation, self.doubts, self.durations = validation, Doubts(validation), durations_of(validation)
        settings, sampled = validation.request.settings(), validation.odds.prepared if validation.odds else None
        settings = settings._replace(clock=clock or settings.clock)
        self.prepared = sampled or prepare(_without_horizon(validation), settings, self.durations, ORIGIN_NAME)


def _without_horizon(validation: Translated) -> Arrays:
    """The deadline is put on each end itself. Nobody carries out the horizon, so it must not be able to be late."""
    whole, net, deadline = validation.translation.open_network, Arrays(), validation.request.options.deadline
    horizon, origin = whole.index[HORIZON], net.add_point(ORIGIN_NAME)
    moved = [-1 if point == HORIZON else net.add_point(point) for point in whole.points]
    weights, due = whole.weights, Timing(Limit.DEADLINE)
    for source, target, numerator, denominator, tag in zip(
        whole.sources, whole.targets, weights.numerators, weights.denominators, whole.tags, strict=True
    ):
        if source != horizon:
            net.add_edge(moved[source], moved[target], numerator, denominator, tag)
        elif deadline is not None and moved[target] != origin:
            net.add_edge(origin, moved[target], deadline.numerator, deadline.denominator, due)
    for link, (start, end) in enumerate(zip(whole.activations, whole.contingents, strict=True)):
        net.add_indexed_link(moved[start], whole.lowers[link], whole.uppers[link], moved[end], whole.link_tags[link])
    return net


class BestEffortPlanDispatcher(Dispatching[BestEffortDispatcher]):
    """One execution of a plan, from time 0. Ask `next`; then `commit` it, `observe` an end, or `advance` the clock.

    An end may be outside its range, and the news of it may be late. It always comes to an end, and never decides on a
    time in the past. A call that raises leaves it as it was.
    """

    def __init__(self, shared: BestEffort) -> None:
        super().__init__(shared, BestEffortDispatcher(shared.prepared, shared.describe))
        self._shared, self._lasted = shared, dict[int, Fraction]()  # the observed durations that have been looked at
        self._is_in_doubt = shared.doubts.from_the_start
        self._findings: Findings | None = None  # for those

    @property
    def safe(self) -> bool:
        """Whether success is still guaranteed, if what is left keeps to its ranges."""
        return self._inner.safe and not self._doubt()

    @property
    def conflict(self) -> Conflict | None:
        """Why it is not safe."""
        if not (found := self._inner.conflict):
            return self._doubt()
        worst = worst_miss(self._inner.remaining(), found, self._shared.prepared.settings._replace(clock=Clock()))
        return conflict_under_way(worst, self._shared.translation, self._started)

    def commit(self, time: Number | None = None) -> PlanDecision:
        """Record that the decision of `next` was carried out: on time, or at the later `time`. Returns it as done."""
        done = None if time is None else self._shared.time(time, "the time of a commit")
        return self._committed(self._inner.commit(done))

    def advance(self, time: Number) -> None:
        """Record that it is now `time`, and that nothing more has been seen to end. An earlier time changes nothing."""
        self._inner.advance(self._shared.time(time, "the time to advance to"))

    def _doubt(self) -> Conflict | None:
        if self._inner.is_bound_to_policy:
            return conflict_of_doubt("the execution keeps to the sampled policy, which guarantees nothing", [])
        for index, ended in islice(self._observed.items(), len(self._lasted), None):
            lasts = self._lasted[index] = ended - self._started[index]
            least, most = self._shared.doubts.harmless(index)
            self._is_in_doubt |= lasts < least or (most is not None and lasts > most)
            self._findings = None
        if not self._is_in_doubt:
            return None
        translation, fault, missing = self._findings = self._findings or self._shared.doubts.findings(self._lasted)
        steps = translation.trace.steps
        if isinstance(fault, Breach):
            return of_breach(fault, translation)
        if fault:
            return conflict_of_doubt(worded_doubt(fault, translation.trace), [steps[step] for step in fault.steps])
        times = self._inner.times if missing else {}
        for edge in missing:
            if not {edge.source, edge.target} <= times.keys() or times[edge.target] - times[edge.source] > edge.weight:
                cause = f"the durations so far call for an order that is not ensured: {worded_order(edge, translation)}"
                return conflict_of_doubt(cause, steps_on(edge, translation).values(), edge)
        self._is_in_doubt = False
        return None
