"""Versions of a problem in which actions last as long, or as short, as they may."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain
from typing import Any, NamedTuple

from unified_planning.model import DurativeAction, Effect, EndTiming, Fluent, FNode, GlobalStartTiming, StartTiming
from unified_planning.model.scheduling import SchedulingProblem

from up_stnu.exact import Exact
from up_stnu.network.model.distributions import Distribution, Relative
from up_stnu.plans.checking.endings import Translated, Validation
from up_stnu.plans.conflicts.conflict import Conflict
from up_stnu.plans.model.extensions import is_unbounded
from up_stnu.plans.model.nodes import literals
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import CONTROLLABLE, Bounded, Uncertainty
from up_stnu.plans.planning.copying import copied
from up_stnu.plans.planning.nogoods import Nogood

LONGEST, SHORTEST = "longest", "shortest"


class Variant(NamedTuple):
    """What is changed in the user's problem."""

    pins: dict[str, FNode]  # durations, by the action's name
    deadline: Fraction | None = None
    nogoods: tuple[Nogood, ...] = ()

    def applied_to(self, problem: Any, intervals: bool) -> Any:
        """Always a copy, since planners write to what they get. Without `intervals`, every duration is fixed."""
        variant = copied(problem)
        for name, action in actions_of(variant).items():
            if name in self.pins:
                action.set_fixed_duration(self.pins[name])
            elif not intervals and (span := getattr(action, "duration", None)):
                action.set_fixed_duration(span.lower if is_unbounded(span.upper) else span.upper)
        if self.deadline is not None:
            _add_deadline(variant, self.deadline)
        for constraint, scope in self.nogoods:
            variant.add_constraint(constraint, *([list(scope)] if scope else []))
        return variant


def actions_of(problem: Any) -> dict[str, Any]:
    return {a.name: a for a in (problem.activities if isinstance(problem, SchedulingProblem) else problem.actions)}


def _add_deadline(problem: Any, deadline: Fraction) -> None:
    """In a planning problem, every action needs a fact that is withdrawn then."""
    if isinstance(problem, SchedulingProblem):
        for activity in problem.activities:
            activity.add_constraint(problem.environment.expression_manager.LE(activity.end, deadline))
        return
    name = "in_time"
    while problem.has_name(name):
        name += "_"
    problem.add_fluent(in_time := Fluent(name, environment=problem.environment), default_initial_value=True)
    # Planners keep interfering events apart, and an action may end right at the deadline.
    gap = problem.epsilon or (1 if problem.discrete_time else Fraction(1, 100))
    problem.add_timed_effect(GlobalStartTiming(deadline + gap), in_time, False)
    for action in problem.actions:
        if isinstance(action, DurativeAction):
            action.add_condition(EndTiming(), in_time)
        else:
            action.add_precondition(in_time)


class Pinning:
    """Chooses the pins. Each holds for all of an action's groundings."""

    def __init__(self, problem: Any, options: Options) -> None:
        self._problem, self._uncertainty = problem, Uncertainty(options.specs, problem, ())
        self._actions = {name: a for name, a in actions_of(problem).items() if hasattr(a, "duration")}

    def likely(self, validation: Validation) -> dict[str, FNode]:
        """Every uncertain action at the extreme that is likely to hurt, also one that the plan does not use."""
        windows = set() if isinstance(self._problem, SchedulingProblem) else set(self._windows())
        extremes = {name: SHORTEST if name in windows else LONGEST for name in self._actions}
        pins: dict[str, FNode] = {}
        for name, extreme in extremes.items():
            if not isinstance(spec := self._uncertainty.spec_of_action(name), Distribution | Relative):
                pins |= self._pin(name, extreme, spec)
        if isinstance(validation, Translated):  # only a plan's steps have ranges for distributions and ground names
            for index in validation.translation.links:
                pins |= self._step_pin(validation, index, extremes[validation.steps[index].name[0]])
        return pins

    def blamed(self, validation: Translated, conflict: Conflict, extremes: tuple[str, str]) -> dict[str, FNode]:
        """The bounds that the conflict uses. Where it uses both of an action's, the later of `extremes` wins."""
        indices = {step.instance: index for index, step in enumerate(validation.steps)}
        pins: dict[str, FNode] = {}
        for extreme in extremes:
            for instance in (instance for link in conflict.steps if link.kind == extreme for instance in link.actions):
                pins |= self._step_pin(validation, indices[instance], extreme)
        return pins

    def _windows(self) -> Iterator[str]:
        """The actions that, like a burning match, provide only while they run what another one needs."""
        users = defaultdict(set)  # by a fact and its truth
        for action in self._problem.actions:
            conditions = chain(*action.conditions.values()) if action.name in self._actions else action.preconditions
            for literal in literals(conditions):
                users[literal].add(action.name)
        for name, action in self._actions.items():
            starts, ends = (_facts_set(action.effects.get(at, ())) for at in (StartTiming(), EndTiming()))
            if any(users[fact, truth] - {name} for fact, truth in starts if (fact, not truth) in ends):
                yield name

    def _step_pin(self, validation: Translated, index: int, extreme: str) -> dict[str, FNode]:
        step, translation = validation.steps[index], validation.translation
        domain = translation.trace.domain_durations[index]
        spec = self._uncertainty.range_of(step, translation.durations[index])
        return self._pin(step.name[0], extreme, spec, domain and domain[0])

    def _pin(self, name: str, extreme: str, spec: Bounded, least: Exact | None = None) -> dict[str, FNode]:
        """A percentage counts from the domain's lower bound, which is what the plan that comes back will state.

        In discrete time it is rounded for a step whose lower bound is `least`.
        """
        domain, longest = self._actions[name].duration, extreme == LONGEST
        if isinstance(spec, str):
            is_certain = spec == CONTROLLABLE or domain.lower == domain.upper or is_unbounded(domain.upper)
            return {} if is_certain else {name: domain.upper if longest else domain.lower}
        (amount, relative), manager = spec[longest], self._problem.environment.expression_manager
        rounded = (math.floor if longest else math.ceil) if self._problem.discrete_time else Fraction
        if not relative:
            return {name: manager.auto_promote(rounded(amount))[0]}
        if self._problem.discrete_time and least is not None:
            return {name: manager.Plus(domain.lower, rounded(amount * least) - least).simplify()}
        return {name: manager.Times(domain.lower, amount).simplify()}


def _facts_set(effects: Iterable[Effect]) -> set[tuple[str, bool]]:
    return {(e.fluent.fluent().name, e.value.is_true()) for e in effects if e.value.is_bool_constant()}
