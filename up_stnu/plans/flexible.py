"""Flexible plans: an `STNPlan`'s own constraints, and one of its schedules to replay."""

from __future__ import annotations

from fractions import Fraction
from typing import Any, NamedTuple

from unified_planning.model import DurativeAction, Problem, TimepointKind
from unified_planning.plans import ActionInstance, STNPlan, TimeTriggeredPlan

from up_stnu.network.settings import Settings
from up_stnu.network.stnu import Stnu
from up_stnu.network.strong import earliest_schedule
from up_stnu.plans.expressions import Expression
from up_stnu.plans.fluents import Fluents
from up_stnu.plans.grounding import Grounder
from up_stnu.plans.steps import ORIGIN, end_point, ground_name, start_point
from up_stnu.plans.trace import InvalidAsWritten

PLAN_END = -1
"""The point for the plan's own end node."""


class Stated(NamedTuple):
    """``lower <= second - first <= upper``, as the plan states it."""

    first: int
    second: int
    lower: Fraction | None
    upper: Fraction | None


def instances_of(plan: STNPlan) -> list[ActionInstance]:
    constraints = plan.get_constraints()
    nodes = [*constraints, *(node for bounds in constraints.values() for _, _, node in bounds)]
    return list(dict.fromkeys(node.action_instance for node in nodes if node.action_instance is not None))


def unfold(problem: Problem, plan: STNPlan, settings: Settings) -> tuple[TimeTriggeredPlan, list[Stated]]:
    """The plan's earliest schedule, with durations that the domain allows where it has one, and its constraints."""
    instances = instances_of(plan)
    index = {instance: number for number, instance in enumerate(instances)}

    def point(node: Any) -> int:
        if node.action_instance is None:
            return ORIGIN if node.kind == TimepointKind.GLOBAL_START else PLAN_END
        lasts = isinstance(node.action_instance.action, DurativeAction)
        return (end_point if lasts and node.kind == TimepointKind.END else start_point)(index[node.action_instance])

    stated = [
        Stated(point(first), point(second), lower, upper)
        for first, bounds in plan.get_constraints().items()
        for lower, upper, second in bounds
    ]
    loose = Stnu()
    for constraint in stated:
        loose.add_constraint(*constraint)
    for number in range(len(instances)):
        loose.add_constraint(ORIGIN, start_point(number), 0)
        loose.add_constraint(start_point(number), end_point(number), 0)
    times = None
    if plan.is_consistent():
        tight = _with_domain_durations(loose, problem, instances)
        times = earliest_schedule(tight, settings) or earliest_schedule(loose, settings)
    if times is None:
        raise InvalidAsWritten("the plan's own constraints contradict each other", None)
    timed = []
    for number, instance in enumerate(instances):
        start, lasts = times[start_point(number)], isinstance(instance.action, DurativeAction)
        timed.append((start, instance, times[end_point(number)] - start if lasts else None))
    return TimeTriggeredPlan(timed, problem.environment), stated


def _with_domain_durations(net: Stnu, problem: Problem, instances: list[ActionInstance]) -> Stnu:
    """Add the duration bounds that do not depend on the state, which a plan need not repeat."""
    net, grounder = net.copy(), Grounder(problem, Fluents(problem))
    for number, instance in enumerate(instances):
        if isinstance(action := instance.action, DurativeAction):
            scope, interval = tuple(parameter.name for parameter in action.parameters), action.duration
            bounds: list[Expression] = [
                grounder.expression(bound, scope)(ground_name(instance)[1])
                for bound in (interval.lower, interval.upper)
            ]
            lower, upper = (None if type(bound) is tuple else bound for bound in bounds)
            if lower is not None and upper is not None:
                inset = min(problem.epsilon or Fraction(1, 1000), Fraction(upper - lower) / 2)
                lower, upper = lower + inset * interval.is_left_open(), upper - inset * interval.is_right_open()
            net.add_constraint(start_point(number), end_point(number), lower, upper)
    return net
