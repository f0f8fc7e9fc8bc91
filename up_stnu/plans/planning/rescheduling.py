"""The search for a schedule: every uncertain activity takes its longest, and each further conflict is ruled out.

A controllable schedule can be executed with all durations at their longest, so pinning them there loses none.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from unified_planning.model import FNode, GlobalStartTiming, ProblemKind, Timing
from unified_planning.model.scheduling import Activity, SchedulingProblem
from unified_planning.plans import PlanKind, Schedule

from up_stnu.network.model.arrays import Point
from up_stnu.plans.checking.endings import Conflicted, Validation
from up_stnu.plans.conflicts.conflict import Conflict
from up_stnu.plans.model.steps import is_end, step_of
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import Uncertainty, duration_of
from up_stnu.plans.planning.pinning import is_relative, validate_unpinned
from up_stnu.plans.translation.causes import Limit
from up_stnu.plans.translation.translation import ORIGIN_NAME, Translation

_ORDERS = ("ordering", Limit.STATED.value)  # the kinds of a conflict's steps that another schedule may do without


class _Ban(NamedTuple):
    """A constraint that rules out one conflict, and applies only if those of its activities that are optional run."""

    constraint: FNode
    scope: tuple[FNode, ...]


class Rescheduling:
    plan_kind = PlanKind.SCHEDULE

    def __init__(self, problem: SchedulingProblem, options: Options, supported: ProblemKind) -> None:
        self._problem, self._deadline, self._supported = problem, options.deadline, supported
        self._manager = problem.environment.expression_manager
        self._uncertainty = Uncertainty(options.specs, problem, ())
        self._activities = {activity.name: activity for activity in problem.activities}
        self._pins: dict[str, FNode] = {}
        self._bans: list[_Ban] = []
        self._first = True

    def variant(self) -> SchedulingProblem:
        variant = self._problem.clone()
        for activity in variant.activities:
            if activity.name in self._pins:
                activity.set_fixed_duration(self._pins[activity.name])
            if self._deadline is not None and not self._first:
                latest = math.floor(self._deadline) if variant.discrete_time else self._deadline
                activity.add_constraint(self._manager.LE(activity.end, latest))
        for constraint, scope in self._bans:
            variant.add_constraint(constraint, *([list(scope)] if scope else []))
        return variant

    def validate(self, plan: Schedule, options: Options) -> Validation:
        own = Schedule([self._activities[a.name] for a in plan.activities], None, self._problem.environment)
        own.assignment.update(plan.assignment)
        return validate_unpinned(self._problem, own, self._pins, options, keep_starts=True)

    def learn(self, validation: Conflicted, conflict: Conflict) -> bool:
        pins = {name: pin for name, pin in self._longest(validation.translation) if name not in self._pins}
        if pins or (self._first and self._deadline is not None):
            self._pins, self._first = self._pins | pins, False
            return True
        ban = self._ban(validation, conflict)
        if ban is None or ban in self._bans:
            return False
        self._bans.append(ban)
        return True

    def _longest(self, translation: Translation) -> Iterator[tuple[str, FNode]]:
        """A percentage counts from the declared lower bound, which is what the schedule that comes back will state."""
        for index, step in enumerate(translation.trace.steps):
            domain, duration = translation.trace.domain_durations[index], translation.durations[index]
            spec, declared = self._uncertainty.range_of(step, duration), self._activities[step.name[0]].duration
            assert domain and duration
            if isinstance(spec, str):
                if index in translation.links:
                    yield step.name[0], declared.upper
            elif is_relative(spec):
                least = step._replace(duration=Fraction(domain[0]))
                overrun = duration_of(spec, least, domain, translation.rules).upper - domain[0]
                yield step.name[0], self._manager.Plus(declared.lower, overrun).simplify()
            else:
                yield step.name[0], self._manager.auto_promote(duration.upper)[0]

    def _ban(self, validation: Conflicted, conflict: Conflict) -> _Ban | None:
        """One of the conflict's orders must turn round, or its activities start in another order, or a variable of
        theirs or of the problem take another value."""
        translation, manager = validation.translation, self._manager
        points, steps = translation.step_points, validation.steps

        def timing(name: Point) -> Timing:
            if name == ORIGIN_NAME:
                return GlobalStartTiming()
            activity = self._activities[steps[step_of(points[name])].name[0]]
            return Timing(0, activity.end if is_end(points[name]) else activity.start)

        least = 1 if translation.rules.discrete else translation.rules.epsilon
        escapes = [
            manager.LE(timing(step.source) + (step.bound + least), timing(step.target))
            for step in conflict.steps
            if step.kind in _ORDERS and {step.source, step.target} - {ORIGIN_NAME} <= points.keys()
        ]
        blamed: list[Any] = [activity for activity in conflict.actions if isinstance(activity, Activity)]
        escapes += [manager.LE(later.start + least, earlier.start) for earlier, later in itertools.pairwise(blamed)]
        for variable in (*self._problem.base_variables, *(p for activity in blamed for p in activity.parameters)):
            same = manager.Iff if variable.type.is_bool_type() else manager.Equals
            escapes.append(manager.Not(same(variable, validation.request.plan.get(variable))))
        if not escapes or (len(escapes) > 1 and not self._supported.has_disjunctive_conditions()):
            return None
        return _Ban(manager.Or(escapes), tuple(a.present for a in blamed if getattr(a, "optional", False)))
