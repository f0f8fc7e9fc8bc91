"""PDDL 3's constraints on the whole run of states: whether the plan meets them, and what keeps it so.

``always``, ``at end``, ``hold-during`` and ``hold-after`` are not here: they are invariants, goals and timed goals.
"""

from __future__ import annotations

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from up_stnu.clock import Clock
from up_stnu.plans.model.expressions import AND, OR, Expression, fluents_in
from up_stnu.plans.model.extensions import Constraint, Operator
from up_stnu.plans.model.failures import InvalidAsWritten
from up_stnu.plans.model.steps import ORIGIN, Moment
from up_stnu.plans.model.trace import Access, Invariant, Keeping, Lag, Role, Trace
from up_stnu.plans.replay.grounding import Grounder
from up_stnu.plans.replay.timelines import Timelines

_BEGINNING = Moment(0, ORIGIN, 0)


class _Ground(NamedTuple):
    operator: Operator
    limit: int  # in ticks, if the operator has one
    conditions: tuple[Expression, ...]


class TrajectoryConstraints:
    """Make this in the initial state, and call `judge` in the last."""

    def __init__(
        self, constraints: Iterable[Constraint], grounder: Grounder, timelines: Timelines, trace: Trace, epsilon: int
    ) -> None:
        self._trace, self._epsilon, self._ground = trace, epsilon, list[_Ground]()
        self._timelines, self._first = timelines, timelines.first
        self._answered_from: dict[Expression, int] = {}
        """By a condition: the state from which each of its absences already has a deadline that is as tight."""
        for operator, times, nodes, variables in constraints:
            templates = [grounder.condition(node, variables) for node in nodes]
            for binding in grounder.bindings.of(variables)(()):
                conditions = tuple(template(binding) for template in templates)
                self._ground.append(_Ground(operator, int(sum(times) * trace.ticks), conditions))
                timelines.follow((AND, *conditions))

    def judge(self, clock: Clock) -> None:
        for constraint in sorted(self._ground, key=lambda constraint: constraint.limit):  # the tightest first
            clock.check()
            if constraint.operator in (Operator.SOMETIME, Operator.WITHIN):
                self._glimpse(constraint)
                continue
            if constraint.operator is Operator.AT_MOST_ONCE:
                self._at_most_once(constraint)
            elif constraint.operator is Operator.SOMETIME_BEFORE:
                self._preceded(constraint)
            else:
                self._answered(constraint)
            self._keep(constraint, None, None, Keeping.STATES)

    @cached_property
    def _flow_edges(self) -> dict[int, tuple[list[int], list[int]]]:
        """By fluent: the times at which its continuous changes begin, and those at which they end."""
        edges: dict[int, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for flow in self._trace.flows:
            insort(edges[flow.fluent][0], flow.start.time)
            insort(edges[flow.fluent][1], flow.end.time)
        return edges

    def _glimpse(self, constraint: _Ground) -> None:
        """One state that meets the condition is enough, and the first is the furthest from any deadline."""
        operator, limit, (condition,) = constraint
        if (first := self._first(0, (condition, True))) is None:
            raise self._broken(constraint, "it never holds")
        moment, is_timed = self._cause(first, constraint), operator is Operator.WITHIN
        if not first:
            return
        if is_timed and moment.time > limit:
            raise self._broken(constraint, f"it first holds after {self._event(moment)}")
        deadline = Moment(limit, ORIGIN, limit)
        # If a change is under way at the deadline, the state there counts only if an event sees it.
        edges = (self._flow_edges[fluent] for fluent in fluents_in(condition))
        is_flowing = any(bisect_right(starts, limit) > bisect_right(ends, limit) for starts, ends in edges)
        last = self._timelines.after(limit) if is_timed else self._timelines.now
        lasts = self._first(last, (condition, False)) is None
        if lasts and not is_timed:
            self._trace.goals.append((condition, Keeping.AS_PLANNED))
        elif lasts and not is_flowing:
            self._keep(constraint, deadline, _later(deadline, self._epsilon), Keeping.AS_PLANNED)
        else:
            ending = self._first(first, (condition, False))
            lasting = self._epsilon if ending is None else self._cause(ending, constraint).time - moment.time
            self._keep(constraint, moment, _later(moment, min(self._epsilon, lasting)), Keeping.AS_PLANNED)
            if is_timed:
                self._due(condition, moment, deadline)

    def _at_most_once(self, constraint: _Ground) -> None:
        state: int | None = 0
        for truth in (True, False, True):
            state = None if state is None else self._first(state, (constraint.conditions[0], truth))
        if state is not None:
            raise self._broken(constraint, f"it holds again after {self._event(self._cause(state, constraint))}")

    def _preceded(self, constraint: _Ground) -> None:
        state = self._first(0, ((OR, *constraint.conditions), True))
        if state is not None and self._first(state, (constraint.conditions[0], True)) == state:
            event = self._event(self._cause(state, constraint))
            raise self._broken(constraint, f"the first holds after {event}, with the second not before")

    def _answered(self, constraint: _Ground) -> None:
        operator, limit, (asks, answers) = constraint
        is_timed, now, state = operator is Operator.ALWAYS_WITHIN, self._timelines.now, 0
        if not is_timed and self._first(now, (answers, True)) == now:
            return
        stop = self._answered_from.get(answers, now + 1) if is_timed else now + 1
        while (asking := self._first(state, (asks, True), (answers, False))) is not None and asking < stop:
            asked, answering = self._cause(asking, constraint), self._first(asking, (answers, True))
            if answering is None or (is_timed and self._cause(answering, constraint).time - asked.time > limit):
                failure = f"the second does not follow{' in time' * is_timed}"
                raise self._broken(constraint, f"the first holds after {self._event(asked)}, and {failure}")
            if is_timed:
                self._due(answers, self._cause(answering, constraint), _later(asked, limit))
                if not state and self._first(asking, (asks, False)) is None:
                    self._answered_from[answers] = min(answering, stop)
            state = answering

    def _cause(self, state: int, constraint: _Ground) -> Moment:
        return self._timelines.cause(state, constraint.conditions) or _BEGINNING

    def _keep(self, constraint: _Ground, start: Moment | None, end: Moment | None, keeping: Keeping) -> None:
        subject = constraint.conditions[0] if len(constraint.conditions) == 1 else (AND, *constraint.conditions)
        self._trace.invariants.append(Invariant(subject, set(fluents_in(subject)), start, end, keeping))

    def _due(self, condition: Expression, moment: Moment, deadline: Moment) -> None:
        lag = Lag(condition, Access(moment, Role.ASSIGNS, True), Access(deadline, Role.DUE, condition), 0)
        self._trace.lags.append(lag)

    def _broken(self, constraint: _Ground, cause: str) -> InvalidAsWritten:
        limit = [self._trace.show_time(constraint.limit)] * constraint.operator.times
        words = [constraint.operator.word, *limit, *map(self._trace.show_expression, constraint.conditions)]
        return InvalidAsWritten(f"the constraint ({' '.join(words)}) is broken: {cause}", None)

    def _event(self, moment: Moment) -> str:
        return self._trace.show_event(moment) if moment != _BEGINNING else "time 0"


def _later(moment: Moment, ticks: int) -> Moment:
    return Moment(moment.time + ticks, moment.point, moment.offset + ticks)
