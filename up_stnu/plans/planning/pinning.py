"""Versions of a problem in which actions last as long, or as short, as they may; and the way back from their plans."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from unified_planning.model import DurativeAction, EndTiming, Fluent, FNode, GlobalStartTiming, Problem
from unified_planning.plans import ActionInstance, TimeTriggeredPlan

from up_stnu.plans.checking.validation import Validation, validate_plan
from up_stnu.plans.execution.executor import Executor
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import CONTROLLABLE, Spec, Uncertainty, duration_of

LONGEST, SHORTEST = "longest", "shortest"
ANY_DURATION = 10**100  # as a tolerance


class Pin(NamedTuple):
    extreme: str
    spec: Spec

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
    problem: Problem, plan: TimeTriggeredPlan, pins: Mapping[str, Pin], options: Options
) -> Validation:
    """Validate, on the user's problem, a plan that was made with `pins`.

    Its durations may lie outside the domain's. It is then checked with them as written, and if it holds, given
    durations that the domain allows, in the same order of events, and checked once more.
    """
    as_planned = validate_plan(problem, over_actions_of(problem, plan), options)
    if as_planned.valid or not pins:
        return as_planned
    lenient = problem.clone()
    for name in pins:
        action: Any = lenient.action(name)
        action.set_closed_duration_interval(action.duration.lower, action.duration.upper)
    plan = over_actions_of(lenient, plan)

    def check(uncertain: Mapping[Any, Any], **changes: Any) -> Validation:
        params = {**options.given, "uncertain": uncertain, "tolerance": ANY_DURATION, **changes}
        return validate_plan(lenient, plan, Options.checked(params))

    first = check({})
    if first.translation is None:
        return first
    uncertainty, rules = Uncertainty(options.specs, problem, ()), first.translation.rules
    ranges: dict[ActionInstance, Any] = {}
    stated: dict[ActionInstance, Any] = {}
    for step, domain in zip(first.steps, first.translation.trace.domain_durations, strict=True):
        if step.duration is None or domain is None:
            continue
        spec, planned = uncertainty.spec_of(step), step.duration
        own = step._replace(instance=ActionInstance(problem.action(step.name[0]), step.instance.actual_parameters))
        if step.name[0] in pins:
            middle = Fraction(domain[0] + domain[1], 2)
            allowed = duration_of(CONTROLLABLE, own._replace(duration=middle), domain, rules)
            relative = not isinstance(spec, str) and any(bound.relative for bound in spec)
            planned = allowed.nearest_to(Fraction(0) if relative else planned)
        duration = duration_of(spec, own._replace(duration=planned), domain, rules)
        chosen = spec == CONTROLLABLE and step.name[0] not in pins
        ranges[step.instance] = CONTROLLABLE if chosen else (duration.lower, duration.upper)
        stated[step.instance] = CONTROLLABLE if chosen else (planned, planned)
    if not (ranged := check(ranges)).valid:
        return ranged
    if not (retimed := check(stated, deadline=None)).valid:
        return retimed
    return validate_plan(problem, over_actions_of(problem, Executor(retimed).execute({})), options)
