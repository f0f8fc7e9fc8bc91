"""Versions of a problem in which actions last as long, or as short, as they may; and the way back from their plans."""

from __future__ import annotations

from collections.abc import Collection, Container, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from unified_planning.model import DurativeAction, EndTiming, Fluent, FNode, GlobalStartTiming, Problem
from unified_planning.plans import ActionInstance, Plan, TimeTriggeredPlan

from up_stnu.exact import Exact
from up_stnu.network.model.distributions import Distribution, Relative
from up_stnu.plans.checking.endings import Controllable, Validation
from up_stnu.plans.checking.validation import validate_plan
from up_stnu.plans.execution.executor import Executor
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.steps import Step
from up_stnu.plans.model.trace import Trace
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import (
    CONTROLLABLE,
    Bounded,
    Control,
    Duration,
    Spec,
    Uncertainty,
    duration_of,
    ranging,
)

LONGEST, SHORTEST = "longest", "shortest"


class Pin(NamedTuple):
    extreme: str
    spec: Bounded

    def duration(self, action: DurativeAction) -> FNode:
        """A percentage counts from the domain's lower bound, which is what the plan that comes back will state."""
        manager, domain, longest = action.environment.expression_manager, action.duration, self.extreme == LONGEST
        if isinstance(self.spec, str):
            return domain.upper if longest else domain.lower
        amount, relative = self.spec[longest]
        return (manager.Times(domain.lower, amount) if relative else manager.auto_promote(amount)[0]).simplify()


def pinned_problem(problem: Problem, pins: Mapping[str, Pin], deadline: Fraction | None) -> Problem:
    """A copy with the pinned durations. With a `deadline`, every action in it needs a fact that is withdrawn then."""
    pinned = problem.clone()
    for name, pin in pins.items():
        action: Any = pinned.action(name)
        action.set_fixed_duration(pin.duration(action))
    if deadline is not None:
        name = "in_time"
        while pinned.has_name(name):
            name += "_"
        in_time = Fluent(name, environment=pinned.environment)
        pinned.add_fluent(in_time, default_initial_value=True)
        # Planners keep interfering events apart, and an action may end right at the deadline.
        pinned.add_timed_effect(GlobalStartTiming(deadline + (problem.epsilon or Fraction(1, 100))), in_time, False)
        for action in pinned.actions:
            if isinstance(action, DurativeAction):
                action.add_condition(EndTiming(), in_time)
            else:
                action.add_precondition(in_time)
    return pinned


def over_actions_of(problem: Problem, plan: TimeTriggeredPlan) -> TimeTriggeredPlan:
    """The same steps, over the actions of `problem` that have the same names."""
    actions = {action.name: action for action in problem.actions}
    timed = [(t, ActionInstance(actions[i.action.name], i.actual_parameters), d) for t, i, d in plan.timed_actions]
    return TimeTriggeredPlan(timed, problem.environment)


def validate_unpinned(
    problem: Any, plan: Plan, pins: Collection[str], options: Options, keep_starts: bool = False
) -> Validation:
    """Validate, on the user's problem, a plan that was made with `pins`.

    Its durations may lie outside the domain's. If its order of events holds for the true ranges, it is executed with
    durations that the domain allows, and that execution is the plan. With `keep_starts`, those durations are first
    tried at the plan's own start times, where they leave room for the longest.
    """
    as_planned = validate_plan(problem, plan, options)
    if isinstance(as_planned, Controllable) or not pins:
        return as_planned
    unpinned = _Unpinned(Uncertainty(options.specs, problem, ()), pins)
    ranged = validate_plan(problem, plan, options, unpinned.ranges)
    if not isinstance(ranged, Controllable):
        return ranged
    if keep_starts:
        translation = ranged.translation
        shortened = translation.script.write(unpinned.steps(translation.trace, translation.rules))
        if isinstance(in_place := validate_plan(problem, shortened, options), Controllable):
            return in_place
    allowed = validate_plan(problem, plan, replace(options, deadline=None), unpinned.allowed)
    if not isinstance(allowed, Controllable):
        return allowed
    return validate_plan(problem, Executor(allowed).execute({}), options)


class _Unpinned(NamedTuple):
    """Two views of a plan's durations, once the pins are taken out."""

    uncertainty: Uncertainty
    pins: Container[str]

    def ranges(self, trace: Trace, rules: Rules) -> list[Duration | None]:
        """What each step may take."""
        return self.uncertainty.durations(trace._replace(steps=self.steps(trace, rules)), rules)

    def allowed(self, trace: Trace, rules: Rules) -> list[Duration | None]:
        """What the plan is to say that each step takes."""
        return [
            None if step.duration is None else duration if _is_chosen(duration) else ranging(*[step.duration] * 2)
            for step, duration in zip(self.steps(trace, rules), self.ranges(trace, rules), strict=True)
        ]

    def steps(self, trace: Trace, rules: Rules) -> list[Step]:
        pairs = zip(trace.steps, trace.domain_durations, strict=True)
        return [self._moved(step, ends, rules) if ends and step.name[0] in self.pins else step for step, ends in pairs]

    def _moved(self, step: Step, domain: tuple[Exact, Exact], rules: Rules) -> Step:
        """The step with a duration within the domain's: the least, if a percentage was counted from that."""
        middle = step._replace(duration=Fraction(domain[0] + domain[1], 2))
        spec, legal = self.uncertainty.spec_of(step), duration_of(CONTROLLABLE, middle, domain, rules)
        relative = is_relative(spec)
        return step._replace(duration=legal.nearest_to(Fraction(0) if relative else step.duration or Fraction(0)))


def is_relative(spec: Spec) -> bool:
    if isinstance(spec, Distribution | Relative):
        return isinstance(spec, Relative)
    return not isinstance(spec, str) and any(bound.relative for bound in spec)


def _is_chosen(duration: Duration | None) -> bool:
    return duration is not None and duration.control is Control.CHOSEN
