"""Constraints that keep a scheduler from repeating a conflict."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

from unified_planning.model import FNode, GlobalStartTiming, ProblemKind, Timing
from unified_planning.model.scheduling import Activity

from up_stnu.network.model.arrays import Point
from up_stnu.plans.checking.endings import Translated
from up_stnu.plans.conflicts.conflict import Conflict
from up_stnu.plans.model.steps import is_end, step_of
from up_stnu.plans.translation.causes import Limit
from up_stnu.plans.translation.translation import ORIGIN_NAME

_ORDERS = ("ordering", Limit.STATED.value)  # the kinds of a conflict's steps that another schedule may do without


class Nogood(NamedTuple):
    """A constraint that rules out one conflict, and applies only if those of its activities that are optional run."""

    constraint: FNode
    scope: tuple[FNode, ...]


def nogood_for(validation: Translated, conflict: Conflict, supported: ProblemKind) -> Nogood | None:
    """One of the conflict's orders must turn round, or its activities start in another order, or a variable of
    theirs or of the problem take another value."""
    translation, problem = validation.translation, validation.request.problem
    manager = problem.environment.expression_manager
    points, steps = translation.step_points, validation.steps

    def timing(name: Point) -> Timing:
        if name == ORIGIN_NAME:
            return GlobalStartTiming()
        activity = problem.get_activity(steps[step_of(points[name])].name[0])
        return Timing(0, activity.end if is_end(points[name]) else activity.start)

    least = 1 if translation.rules.discrete else translation.rules.epsilon
    escapes = [
        manager.LE(timing(step.source) + (step.bound + least), timing(step.target))
        for step in conflict.steps
        if step.kind in _ORDERS and {step.source, step.target} - {ORIGIN_NAME} <= points.keys()
    ]
    blamed: list[Any] = [activity for activity in conflict.actions if isinstance(activity, Activity)]
    escapes += [manager.LE(later.start + least, earlier.start) for earlier, later in itertools.pairwise(blamed)]
    for variable in (*problem.base_variables, *(p for activity in blamed for p in activity.parameters)):
        same = manager.Iff if variable.type.is_bool_type() else manager.Equals
        escapes.append(manager.Not(same(variable, validation.request.plan.get(variable))))
    if not escapes or (len(escapes) > 1 and not supported.has_disjunctive_conditions()):
        return None
    return Nogood(manager.Or(escapes), tuple(a.present for a in blamed if getattr(a, "optional", False)))
