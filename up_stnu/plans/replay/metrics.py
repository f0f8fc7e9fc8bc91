"""The problem's quality metrics, for the plan as written. They only look on, and change no verdict."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

from unified_planning.model import FNode, TimeInterval
from unified_planning.plans import ActionInstance

from up_stnu.errors import excerpt
from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import evaluate
from up_stnu.plans.model.extensions import TOTAL_TIME_NAME
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.model.nodes import fluent_names
from up_stnu.plans.model.steps import Step
from up_stnu.plans.model.trace import Trace
from up_stnu.plans.replay.ground_plan import GroundPlan


class Metrics:
    """Follows the replay's `state`. None stands for a value that is undefined, or that we cannot know."""

    def __init__(self, problem: Any, ground: GroundPlan, trace: Trace) -> None:
        self._metrics, self._state, self._trace = problem.quality_metrics, ground.state, trace
        self._grounder = ground.grounder.unfolded
        # The replay does not follow processes and events, and sees a continuous change only now and then.
        others = [*getattr(problem, "processes", ()), *getattr(problem, "events", ())]
        self._unknown = fluent_names(effect.fluent for other in others for effect in other.effects)
        self._flowing = ground.flowing
        # These are lists, since a metric's hash is slow.
        self._costs: list[tuple[Any, list[Any]]] = [(m, []) for m in self._metrics if m.is_minimize_action_costs()]
        self._held = {goal: True for m in self._metrics if m.is_temporal_oversubscription() for goal in m.goals}

    def start(self, step: Step) -> None:
        """The framework reads an action's cost just before it starts."""
        for metric, costs in self._costs:
            if isinstance(step.instance, ActionInstance):
                cost = metric.get_action_cost(step.instance.action)
                costs.append(cost and self._value(cost, step))

    def state_lasts(self, since: int, until: int | None) -> None:
        """The present state holds after `since`, up to and including `until`, or else for good."""
        for interval, goal in self._held:
            if self._held[interval, goal] and self._meets(interval, -1 if since == until else since, until):
                self._held[interval, goal] = self._value(goal) is True

    def finish(self, fixed_times: Iterable[Exact]) -> None:
        """Note the values in the trace. The framework's makespan counts the `fixed_times`, and PDDL's does not."""
        if not self._metrics:
            return
        trace = self._trace
        end = Fraction(max(trace.points).time, trace.ticks)
        self._state.settle(self._state.number((TOTAL_TIME_NAME, ())), end)
        for metric in self._metrics:
            terms = [max([end, *fixed_times])] if metric.is_minimize_makespan() else list(self._terms(metric))
            if None in terms:
                cause = "reads a value that is undefined or that we cannot follow"
                trace.warnings.append(f"the metric {excerpt(str(metric))} is left out, since it {cause}")
            else:
                trace.metrics[metric] = sum(terms)

    def _terms(self, metric: Any) -> Iterator[Any]:
        if metric.is_minimize_action_costs():
            yield from next(costs for other, costs in self._costs if other is metric)
        elif metric.is_minimize_sequential_plan_length():
            yield len(self._trace.steps)
        elif metric.is_oversubscription():
            for goal, gain in metric.goals.items():
                yield None if (holds := self._value(goal)) is None else gain * holds
        elif metric.is_temporal_oversubscription():
            for (interval, goal), gain in metric.goals.items():
                is_known = fluent_names([goal]).isdisjoint(self._unknown | self._flowing)
                yield gain * self._held[interval, goal] if is_known else None
        else:
            yield self._value(metric.expression)

    def _meets(self, interval: TimeInterval, since: int, until: int | None) -> bool:
        if interval.lower.is_from_end():
            return until is None
        first, last = (timing.delay * self._trace.ticks for timing in (interval.lower, interval.upper))
        has_begun = until is None or until > first or (until == first and not interval.is_left_open())
        return has_begun and (interval.upper.is_from_end() or since < last)

    def _value(self, node: FNode, step: Step | None = None) -> Any:
        scope = tuple(parameter.name for parameter in step.events.parameters) if step else ()
        if self._unknown and not self._unknown.isdisjoint(fluent_names([node])):
            return None
        try:
            return evaluate(self._grounder.expression(node, scope)(step.name[1] if step else ()), self._state, [])
        except Unsupported:
            return None
