"""The way back from a plan for a pinned problem to a plan for the user's."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from unified_planning.plans import HierarchicalPlan, Plan, Schedule

from up_stnu.exact import Exact
from up_stnu.network.model.distributions import Distribution, Relative
from up_stnu.plans.checking.endings import Controllable, FailsAsWritten, Translated, Validation, confidence_of
from up_stnu.plans.execution.executor import Executor
from up_stnu.plans.execution.verdict import verdict_on
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.steps import Step
from up_stnu.plans.model.trace import Trace
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import Control, Duration, Spec, Uncertainty, ranging


def validate_unpinned(problem: Any, plan: Plan, pins: Container[str], options: Options) -> Validation:
    """Validate, on the user's problem, a plan that was made with `pins`.

    Its durations may be pinned or rounded. If its order of events holds for the true ranges, it is executed with
    durations that the domain allows, and that execution is the plan. In a schedule, those durations are first
    tried at its own start times, where they leave room for the longest.
    """
    as_planned = verdict_on(problem, plan, options)
    if confidence_of(as_planned) or not (pins or isinstance(as_planned, FailsAsWritten)):
        return as_planned
    unpinned = _Unpinned(Uncertainty(options.specs, problem, ()), pins)
    ranged = verdict_on(problem, plan, options, unpinned.ranges)
    if not (isinstance(ranged, Translated) and confidence_of(ranged)):
        return ranged
    if isinstance(plan, Schedule):
        translation = ranged.translation
        shortened = translation.script.write(unpinned.steps(translation.trace, translation.rules))
        if confidence_of(in_place := verdict_on(problem, shortened, options)):
            return in_place
    allowed = verdict_on(problem, plan, replace(options, deadline=None), unpinned.allowed)
    if not isinstance(allowed, Controllable):
        return allowed
    executed: Any = Executor(allowed).execute({})
    if isinstance(plan, HierarchicalPlan):
        executed = HierarchicalPlan(executed, plan.decomposition)
    return verdict_on(problem, executed, options)


class _Unpinned(NamedTuple):
    """Two views of a plan's durations, once the pins are taken out."""

    uncertainty: Uncertainty
    pins: Container[str]

    def ranges(self, trace: Trace, rules: Rules) -> list[Duration | None]:
        """What each step may take."""
        return self.uncertainty.durations(replace(trace, steps=self.steps(trace, rules)), rules)

    def allowed(self, trace: Trace, rules: Rules) -> list[Duration | None]:
        """What the plan is to say that each step takes."""
        return [
            ranging(*[step.duration or 0] * 2) if duration and duration.control is not Control.CHOSEN else duration
            for step, duration in zip(self.steps(trace, rules), self.ranges(trace, rules), strict=True)
        ]

    def steps(self, trace: Trace, rules: Rules) -> list[Step]:
        pairs = zip(trace.steps, trace.domain_durations, strict=True)
        return [self._moved(step, ends, rules) if ends else step for step, ends in pairs]

    def _moved(self, step: Step, domain: tuple[Exact, Exact], rules: Rules) -> Step:
        """The step with a duration within the domain's: the least, if a percentage was counted from that."""
        shortest, longest = rules.closed(step.events.duration, *domain)
        wanted = 0 if step.name[0] in self.pins and _is_relative(self.uncertainty.spec_of(step)) else step.duration
        return step._replace(duration=Fraction(min(max(wanted or 0, shortest), longest)))


def _is_relative(spec: Spec) -> bool:
    if isinstance(spec, Distribution | Relative):
        return isinstance(spec, Relative)
    return not isinstance(spec, str) and any(bound.relative for bound in spec)
