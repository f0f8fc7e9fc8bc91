"""PDDL 3's constraints on the whole run of states: whether the plan meets them, and what keeps it so.

``always``, ``at end``, ``hold-during`` and ``hold-after`` are not here: they are invariants, goals and timed goals.
"""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from up_stnu.exact import show
from up_stnu.plans.model.expressions import AND, fluents_in, show_expression
from up_stnu.plans.model.extensions import Constraint, Operator
from up_stnu.plans.model.failures import InvalidAsWritten
from up_stnu.plans.model.steps import ORIGIN, Moment
from up_stnu.plans.model.trace import Access, Keeping, Lag, Role, Span, Trace, show_event
from up_stnu.plans.replay.grounding import Grounder
from up_stnu.plans.replay.timelines import Conditions, Timelines, Turn

_BEGINNING = Moment(0, ORIGIN, 0)


class _Ground(NamedTuple):
    operator: Operator
    limit: int  # in ticks, if the operator has one
    conditions: Conditions
    turns: list[Turn]

    def span(self, start: Moment | None, end: Moment | None, keeping: Keeping) -> Span:
        subject = self.conditions[0] if len(self.conditions) == 1 else (AND, *self.conditions)
        return Span(subject, set(fluents_in(subject)), start, end, keeping)


class Constraints:
    """Make this in the initial state, and call `judge` in the last."""

    def __init__(
        self, constraints: Iterable[Constraint], grounder: Grounder, timelines: Timelines, trace: Trace, epsilon: int
    ) -> None:
        self._trace, self._epsilon, self._ground = trace, epsilon, list[_Ground]()
        for operator, times, nodes, variables in constraints:
            templates = [grounder.condition(node, variables) for node in nodes]
            for binding in grounder.bindings.of(variables)(()):
                conditions = tuple(template(binding) for template in templates)
                self._ground.append(
                    _Ground(operator, int(sum(times) * trace.ticks), conditions, timelines.follow(conditions))
                )

    def judge(self) -> None:
        for constraint in self._ground:
            if constraint.operator in (Operator.SOMETIME, Operator.WITHIN):
                self._glimpse(constraint)
                continue
            if constraint.operator is Operator.AT_MOST_ONCE:
                self._at_most_once(constraint)
            elif constraint.operator is Operator.SOMETIME_BEFORE:
                self._preceded(constraint)
            else:
                self._answered(constraint)
            self._trace.spans.append(constraint.span(None, None, Keeping.STATES))

    @cached_property
    def _flowing(self) -> set[int]:
        return {flow.fluent for flow in self._trace.flows}

    def _glimpse(self, constraint: _Ground) -> None:
        """One state that meets the condition is enough, and the first is the furthest from any deadline."""
        operator, limit, (condition,), turns = constraint
        first = next((index for index, turn in enumerate(turns) if turn.truths[0]), None)
        if first is None:
            raise self._broken(constraint, "it never holds")
        moment, is_timed = turns[first].moment, operator is Operator.WITHIN
        if moment is None:
            return
        if is_timed and moment.time > limit:
            raise self._broken(constraint, f"it first holds after {self._event(moment)}")
        deadline, last = Moment(limit, ORIGIN, limit), turns[-1].moment
        is_flowing = not self._flowing.isdisjoint(fluents_in(condition))  # then it counts only if an event sees it
        if last and turns[-1].truths[0] and not is_timed:
            self._trace.goals.append((condition, Keeping.AS_PLANNED))
        elif last and turns[-1].truths[0] and last.time <= limit and not is_flowing:
            self._trace.spans.append(constraint.span(deadline, _later(deadline, self._epsilon), Keeping.AS_PLANNED))
        else:
            endings = (turn.moment.time - moment.time for turn in turns[first + 1 : first + 2] if turn.moment)
            lasting = min([self._epsilon, *endings])
            self._trace.spans.append(constraint.span(moment, _later(moment, lasting), Keeping.AS_PLANNED))
            if is_timed:
                self._due(condition, moment, deadline)

    def _at_most_once(self, constraint: _Ground) -> None:
        beginnings = [moment for moment, truths in constraint.turns if truths[0]]
        if len(beginnings) > 1:
            raise self._broken(constraint, f"it holds again after {self._event(beginnings[1])}")

    def _preceded(self, constraint: _Ground) -> None:
        moment, (first, _) = next((turn for turn in constraint.turns if any(turn.truths)), (None, (False, False)))
        if first:
            raise self._broken(constraint, f"the first holds after {self._event(moment)}, with the second not before")

    def _answered(self, constraint: _Ground) -> None:
        asked: Moment | None = None
        for moment, (asks, answers) in constraint.turns:
            if asked and answers and moment and constraint.operator is Operator.ALWAYS_WITHIN:
                if moment.time - asked.time > constraint.limit:
                    break
                self._due(constraint.conditions[1], moment, _later(asked, constraint.limit))
            asked = None if answers else asked or ((moment or _BEGINNING) if asks else None)
        if asked:
            in_time = " in time" * (constraint.operator is Operator.ALWAYS_WITHIN)
            cause = f"the first holds after {self._event(asked)}, and the second does not follow{in_time}"
            raise self._broken(constraint, cause)

    def _due(self, condition: object, moment: Moment, deadline: Moment) -> None:
        lag = Lag(condition, Access(moment, Role.ASSIGNS, True), Access(deadline, Role.DUE, condition), 0)
        self._trace.lags.append(lag)

    def _broken(self, constraint: _Ground, cause: str) -> InvalidAsWritten:
        limit = [show(Fraction(constraint.limit, self._trace.ticks))] * constraint.operator.times
        words = [
            constraint.operator.word,
            *limit,
            *(show_expression(c, self._trace.names) for c in constraint.conditions),
        ]
        return InvalidAsWritten(f"the constraint ({' '.join(words)}) is broken: {cause}", None)

    def _event(self, moment: Moment | None) -> str:
        return show_event(moment, self._trace.steps, self._trace.ticks) if moment and moment != _BEGINNING else "time 0"


def _later(moment: Moment, ticks: int) -> Moment:
    return Moment(moment.time + ticks, moment.point, moment.offset + ticks)
