"""Hierarchical plans: the methods' orderings become stated constraints, and their preconditions become conditions.

A method starts with its first action, which gets its preconditions. One with no subtasks takes place just after the
first event from which it applies, and its preconditions become a short interval there. Its point is then eliminated:
all that precedes it precedes all that follows it.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from typing import Any

from unified_planning.model import FNode
from unified_planning.model.htn import HierarchicalProblem
from unified_planning.plans import HierarchicalPlan, SequentialPlan, TimeTriggeredPlan

from up_stnu.exact import Exact
from up_stnu.network.model.settings import Settings
from up_stnu.plans.inputs.autonomous import require_independence
from up_stnu.plans.inputs.decomposition import Hierarchy, Refinement, Separation
from up_stnu.plans.inputs.differences import kept_lag
from up_stnu.plans.inputs.flexible import in_sequence, untimed_script
from up_stnu.plans.inputs.timed import timed_script
from up_stnu.plans.model.expressions import Expression, Value, conjuncts, evaluate, fluents_read, show_expression
from up_stnu.plans.model.failures import InvalidAsWritten, Unsupported
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.nodes import fluent_names, substituted
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Script, Stated, show_stated
from up_stnu.plans.model.steps import ORIGIN, START, Events, Interval, Moment, When, is_end, step_at, step_of
from up_stnu.plans.model.trace import Access, Role, Trace, time_of
from up_stnu.plans.replay.replay import replay

Precondition = tuple[Refinement, FNode, Expression]
"""Whose it is, as it is written, and ground."""


def hierarchical_script(
    problem: HierarchicalProblem, plan: HierarchicalPlan, rules: Rules, settings: Settings
) -> Script:
    flat, trace = plan.action_plan, None
    if not isinstance(flat, SequentialPlan | TimeTriggeredPlan):
        raise Unsupported(f"a HierarchicalPlan whose actions are a {type(flat).__name__}")
    script = untimed_script(problem, flat.actions) if isinstance(flat, SequentialPlan) else timed_script(problem, flat)
    try:
        hierarchy = Hierarchy(script, plan.decomposition, settings.clock)
        if isinstance(flat, SequentialPlan):
            script = _scheduled(script, hierarchy.bounds, rules, settings)
        trace = replay(script, rules, settings.clock)
        return _Methods(script, trace, hierarchy, rules).script()
    except InvalidAsWritten as failure:
        failure.steps = script.steps if trace or failure.trace else []
        raise


def _scheduled(script: Script, bounds: list[Separation], rules: Rules, settings: Settings) -> Script:
    """In sequence, and with the delays that the methods ask for, if they allow that sequence."""
    delays = [
        Stated(late, early, -lag - rules.epsilon * is_strict)
        for early, late, lag, is_strict, _ in _between_steps(bounds, lambda _, before, __: before)
        if lag and late != ORIGIN and step_at(early) != step_at(late)
    ]
    with suppress(InvalidAsWritten):
        return in_sequence(script, rules, settings, delays)
    return in_sequence(script, rules, settings)


def _between_steps(
    bounds: Iterable[Separation],
    place: Callable[[int, list[Separation], list[Separation]], list[Separation]],
    points: Iterable[int] = (),
) -> list[Separation]:
    """Without the methods' own points. `place` takes one with its lower and upper bounds, and gives new lower ones."""
    into, out = defaultdict[int, list[Separation]](list), defaultdict[int, list[Separation]](list)
    order: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(points, ()))
    for bound in bounds:
        (out[bound.early] if bound.early < 0 else into[bound.late]).append(bound)
        order.add(bound.late, *[bound.early] * (bound.early < 0))
    try:
        own_points = [point for point in order.static_order() if point < 0]
    except CycleError:
        raise Unsupported("constraints that tie methods with no subtasks to each other in a circle") from None
    for point in own_points:
        before = place(point, list({bound[:4]: bound for bound in into.pop(point, ())}.values()), out[point])
        for bound in out[point]:
            if bound.lag > 0 or bound.late == ORIGIN:  # even what follows nothing comes no sooner than time 0
                into[bound.late].append(bound._replace(early=ORIGIN, is_strict=False))
            for early, _, lag, is_strict, _ in before:
                joined = bound._replace(early=early, lag=lag + bound.lag, is_strict=is_strict or bound.is_strict)
                into[bound.late].append(joined)
    return [bound for group in into.values() for bound in group]


class _Methods:
    """Checks the methods against the plan as written, and gathers what keeps them so in every execution."""

    def __init__(self, script: Script, trace: Trace, hierarchy: Hierarchy, rules: Rules) -> None:
        self._script, self._trace, self._hierarchy, self._rules = script, trace, hierarchy, rules
        self._states, self._bounds = _States(trace, hierarchy.grounder.fluents), list(hierarchy.bounds)
        self._needs: dict[int, list[Precondition]] = defaultdict(list)  # by point
        self._conditions: dict[int | None, list[tuple[Interval, FNode]]] = defaultdict(list)  # by step
        self._stated, self._goals = list(script.stated), list(script.goals)
        self._guessed: Refinement | None = None  # a method of which we cannot tell which subtask is the first

    def script(self) -> Script:
        script, refinements = self._script, self._hierarchy.refinements
        nodes = list({node for refinement in refinements for node in refinement.preconditions})
        require_independence(script.problem, replace(script, goals=nodes))
        if flowing := fluent_names(nodes) & {self._trace.names[flow.fluent][0] for flow in self._trace.flows}:
            raise Unsupported(f"a method's precondition on '{min(flowing)}', which changes continuously")
        for refinement in refinements:
            self._note_preconditions(refinement)
        self._stated += (self._kept(bound) for bound in self._bounds if min(bound[:2]) >= 0)
        for point in sorted((point for point in self._needs if point > 0), key=self._time):
            self._states.now = self._trace.points[point].time - 1
            if unmet := self._unmet(point):
                raise self._failure(point, unmet, f"just before {self._event(point)}")
            self._keep(point, Interval(START, START), step_of(point))
        try:
            others = [bound for bound in self._bounds if min(bound[:2]) < 0]
            self._stated += map(self._kept, _between_steps(others, self._place, self._needs))
        except InvalidAsWritten:
            if self._guessed:
                raise Unsupported(f"{self._guessed}, which may start with a method that has no subtasks") from None
            raise
        steps = [step._replace(events=self._with(step.events, index)) for index, step in enumerate(script.steps)]
        stated = [bound for bound in dict.fromkeys(self._stated) if bound.first != bound.second]
        return replace(script, steps=steps, world=self._with(script.world, None), goals=self._goals, stated=stated)

    def _with(self, events: Events, step: int | None) -> Events:
        more = self._conditions.get(step)
        return replace(events, conditions=[*events.conditions, *more]) if more else events

    def _note_preconditions(self, method: Refinement) -> None:
        ground = ((method, node, self._hierarchy.ground(node, method)) for node in method.preconditions)
        if needs := [need for need in ground if need[2] is not True]:
            first = min(method.firsts, key=lambda point: -1 if point < 0 else self._time(point))
            self._needs[first] += needs
            self._bounds += (Separation(first, other, 0, False, method) for other in method.firsts if other != first)
            if first < 0 and len(method.firsts) > 1 and all(type(need[2]) is tuple for need in needs):
                self._guessed = method

    def _place(self, point: int, before: list[Separation], after: list[Separation]) -> list[Separation]:
        """Ties a method with no subtasks to the first event from which it applies. The initial state needs none."""
        if not (needs := self._needs.get(point)):
            return before
        states, author, ticks = self._states, needs[-1][0], self._trace.ticks
        anchor = max(((bound.early, bound.lag) for bound in before), key=lambda a: self._time(*a), default=None)
        limit = min((self._time(bound.late, -bound.lag) for bound in after if bound.late >= 0), default=math.inf)
        if anchor and len(before) > 1 and self._time(*anchor) < limit and self._place_late(point, after, limit):
            return [bound._replace(is_strict=True) for bound in before]
        states.now = self._time(*anchor) * ticks if anchor else -1
        while unmet := self._unmet(point):
            if (write := states.next_write(unmet[2])) is None or write.time >= limit * ticks:
                raise self._failure(point, unmet, "at any time that its orderings allow")
            states.now, anchor = write.time, (write.point, Fraction(write.offset, ticks))
        if anchor is None:
            return []
        event, delay = anchor
        moment = Fraction(1, math.lcm(ticks, delay.denominator))  # nothing else happens that soon
        begin, end = When(is_end(event), delay), When(is_end(event), delay + moment)
        self._keep(point, Interval(begin, end, True, True), step_at(event))
        self._stated += (self._kept(b._replace(late=event, lag=b.lag - delay, is_strict=False)) for b in before)
        return [Separation(event, point, delay, True, author)]

    def _place_late(self, point: int, after: list[Separation], limit: Fraction | float) -> bool:
        """Just before the next step or at the plan's end, if it applies there. So its forerunners stay unordered."""
        if any(bound.late <= ORIGIN or bound.lag or is_end(bound.late) for bound in after):
            return False
        self._states.now = limit * self._trace.ticks - 1
        if self._unmet(point):
            return False
        if after:
            first = min((bound.late for bound in after), key=self._time)
            self._keep(point, Interval(START, START), step_of(first))
            self._stated += (Stated(bound.late, first, 0) for bound in after)
        else:
            self._goals += self._ground(point)
        return True

    def _unmet(self, point: int) -> Precondition | None:
        """The first conjunct of its preconditions that does not hold in the present state."""
        parts = ((method, node, part) for method, node, whole in self._needs[point] for part in conjuncts(whole))
        return next((need for need in parts if evaluate(need[2], self._states, []) is not True), None)

    def _failure(self, point: int, unmet: Precondition, when: str) -> InvalidAsWritten:
        method, node, conjunct = unmet
        needed = show_expression(conjunct, self._hierarchy.grounder.fluents.names) if type(conjunct) is tuple else node
        culprit = self._script.steps[step_of(point)] if point > 0 else None
        return InvalidAsWritten(f"{method} needs {needed}, which does not hold {when}", culprit)

    def _keep(self, point: int, interval: Interval, step: int | None) -> None:
        self._conditions[step] += ((interval, node) for node in self._ground(point))

    def _ground(self, point: int) -> Iterator[FNode]:
        for method, node, _ in self._needs[point]:
            if (ground := substituted(node, method.arguments)) is None:
                raise Unsupported(f"the precondition {node}, of which a part is undefined in {method}")
            yield ground

    def _kept(self, bound: Separation) -> Stated:
        """Raises `InvalidAsWritten` if the plan breaks it."""
        early, late, lag, is_strict, author = bound
        slack, steps = self._time(late) - self._time(early, lag), self._script.steps
        if slack < 0 or (is_strict and not slack):
            needed = show_stated(Stated(late, early, -lag), steps) if early != late else "a task follows itself"
            points = [point for point in dict.fromkeys((early, late)) if point != ORIGIN]
            facts = ", but the plan has " * bool(points) + " and ".join(map(self._event, points))
            message = f"{author} needs that {needed}{', and strictly so' * (not slack)}{facts}"
            raise InvalidAsWritten(message, steps[step_of(points[-1])] if points else None)
        return Stated(late, early, -kept_lag(lag, is_strict, slack, self._rules))

    def _time(self, point: int, delay: Exact = 0) -> Fraction:
        return Fraction(self._trace.points[point].time, self._trace.ticks) + delay

    def _event(self, point: int) -> str:
        return self._trace.show_event(self._trace.points[point])


class _States:
    """The states of a replay. Conditions are read in the one that follows the events at the tick `now`."""

    def __init__(self, trace: Trace, fluents: Fluents) -> None:
        self.values: Any = self
        self.now: Fraction | float = -1
        self.number, self._initials = fluents.number, fluents.initials
        self._writes = defaultdict[int, list[Access]](list)  # by fluent, each with the value that it leaves
        for fluent, accesses in trace.accesses.items():
            value: Any = trace.initial[fluent]
            for moment, role, detail in (access for access in accesses if access.role >= Role.ASSIGNS):
                value = value + detail if role is Role.ADDS else detail
                self._writes[self.number(trace.names[fluent])].append(Access(moment, role, value))

    def __getitem__(self, fluent: int) -> Value:
        done = bisect_right(self._writes[fluent], self.now, key=time_of)
        return self._writes[fluent][done - 1].detail if done else self._initials[fluent]

    def next_write(self, condition: Expression) -> Moment | None:
        """Of a fluent that the condition reads."""
        reads = fluents_read(condition, self)
        places = ((self._writes[f], bisect_right(self._writes[f], self.now, key=time_of)) for f in reads)
        return min((writes[done].moment for writes, done in places if done < len(writes)), default=None)
