"""The constraints of a scheduling problem: checked as written, and kept as bounds on the difference of two times."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

from unified_planning.model import FNode, OperatorKind, Timing

from up_stnu.clock import Clock
from up_stnu.exact import Exact, show
from up_stnu.plans.inputs.assignment import Assignment
from up_stnu.plans.inputs.differences import COMPARISONS, EQUALS, differences_of, kept_lag
from up_stnu.plans.model.expressions import show_value
from up_stnu.plans.model.failures import InvalidAsWritten, Unsupported
from up_stnu.plans.model.nodes import as_junction, content_of, subexpressions
from up_stnu.plans.model.records import record
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Choice, Script, Stated, show_stated
from up_stnu.plans.model.steps import ORIGIN, end_point, is_end, start_point, step_of
from up_stnu.plans.replay.grounding import Grounder

_LAST_END = -1  # the end of the whole schedule
_LONGEST_QUOTE, _MOST_VALUES = 160, 4

Kept = list[Stated | Choice]
"""What keeps a constraint true in every execution."""


class _Fails(Exception):
    """The constraint is false as written. `bound` is the part to blame, if it is a single one."""

    def __init__(self, bound: Stated | None = None) -> None:
        self.bound = bound


def stated_by(script: Script, assignment: Assignment, rules: Rules, clock: Clock) -> tuple[list[Stated], list[Choice]]:
    """The constraints of the script's problem. Raises `InvalidAsWritten` for the first that fails."""
    reader, kept = _ConstraintReader(script, assignment, rules), Kept()
    for author, constraint, scope in _constraints(script.problem, assignment):
        clock.check()
        reader.author = author
        try:
            if scope:
                kept += _any_of(reader.read, [*((part, False) for part in scope), (constraint, True)])
            else:
                kept += reader.read(constraint, True)
        except _Fails as fails:
            raise reader.failure(constraint, fails) from None
    return [part for part in kept if isinstance(part, Stated)], [part for part in kept if isinstance(part, Choice)]


def _constraints(problem: Any, assignment: Assignment) -> Iterator[tuple[int | None, FNode, Sequence[FNode]]]:
    """Each with its activity and its scope. Where the framework has scopes, its plain lists omit what has one."""
    activities: Iterable[tuple[int, Any]] = enumerate(assignment.activities)
    if hasattr(problem, "base_scoped_constraints"):
        yield from ((None, constraint, scope) for constraint, scope in problem.base_scoped_constraints)
        yield from ((i, constraint, scope) for i, a in activities for constraint, scope in a.scoped_constraints)
    else:
        yield from ((None, constraint, ()) for constraint in problem.base_constraints)
        yield from ((i, constraint, ()) for i, a in activities for constraint in a.constraints)


def _all_of(read: Callable[..., Kept], parts: Iterable[tuple[Any, ...]]) -> Kept:
    kept = Kept()
    for part in parts:
        kept += read(*part)
    return kept


def _any_of(read: Callable[..., Kept], parts: Iterable[tuple[Any, ...]]) -> Kept:
    """A disjunct that cannot be read does no harm if another holds."""
    options, unread = [], None
    for part in parts:
        try:
            if not (option := read(*part)):  # it holds whatever the times are
                return []
            options.append(option)
        except Unsupported as feature:
            unread = feature
        except _Fails:
            continue
    if not options:
        raise unread or _Fails()
    return options[0] if len(options) == 1 else [Choice(options)]


class _ConstraintReader:
    def __init__(self, script: Script, assignment: Assignment, rules: Rules) -> None:
        self._script, self._assignment, self._rules, self._times = script, assignment, rules, assignment.times
        self.author: int | None = None  # the activity that states the constraint at hand

    def read(self, node: FNode, positive: bool) -> Kept:
        """The constraint, or its negation. Raises `_Fails` if that is false as written."""
        kind, operands, _ = content_of(node)
        if kind in COMPARISONS and (kind is not EQUALS or not operands[0].type.is_user_type()):
            if not (differences := differences_of(node, positive, self._point, self._constant)):
                raise Unsupported(f"the constraint {_quoted(node)}, which is no difference of two times")
            return (_any_of if kind is EQUALS and not positive else _all_of)(self._keep, differences)
        if kind == OperatorKind.NOT:
            return self.read(operands[0], not positive)
        if junction := as_junction(node, positive):
            return (_all_of if junction[0] else _any_of)(self.read, junction[1])
        if kind == OperatorKind.IFF:  # both sides keep the truth that they have
            try:
                left = self.read(operands[0], True)
            except _Fails:
                return self.read(operands[0], False) + self.read(operands[1], not positive)
            return left + self.read(operands[1], positive)
        if self._constant(node) is not positive:
            raise _Fails
        return []

    def _keep(self, early: int, late: int, lag: Exact, is_strict: bool) -> Kept:
        """``early + lag <= late``, or ``<``."""
        if early == _LAST_END and late != _LAST_END:
            ends = ORIGIN, *map(end_point, range(len(self._script.steps)))
            return _all_of(self._keep, ((end, late, lag, is_strict) for end in ends))
        if late in (early, _LAST_END) and (lag < 0 if is_strict else lag <= 0):  # nothing comes after the last end
            return []
        if late == early:
            raise _Fails
        if late == _LAST_END:  # it comes no sooner than the end that is the last in the schedule
            return self._keep(early, self._last, lag, is_strict)
        slack = self._times[late] - self._times[early] - lag
        stated = record(Stated, (late, early, -kept_lag(lag, is_strict, slack, self._rules)))
        if slack < 0 or (is_strict and slack == 0):
            raise _Fails(stated if self._rules.discrete or not is_strict else None)
        return [stated]

    @cached_property
    def _last(self) -> int:
        return max(range(len(self._times)), key=lambda point: (self._times[point], point))

    def _point(self, timing: Timing) -> tuple[int, Exact]:
        """With the delay after it."""
        step, from_end, delay = self._assignment.place(timing, self.author)
        if step is None:
            return _LAST_END if from_end else ORIGIN, delay
        return end_point(step) if from_end else start_point(step), delay

    def _constant(self, node: FNode) -> Any:
        if node.is_parameter_exp():
            return self._assignment.value(node.parameter())
        if node.is_int_constant():
            return node.constant_value()
        value = self._grounder.expression(self._assignment.put_in(node))(())
        if value is None or type(value) is tuple:
            raise Unsupported(f"a constraint on {_quoted(node)}, which {'changes' if value else 'is undefined'}")
        return value

    @cached_property
    def _grounder(self) -> Grounder:
        return Grounder(self._script.problem, self._script.initial_state())

    def failure(self, constraint: FNode, fails: _Fails) -> InvalidAsWritten:
        steps = self._script.steps
        if fails.bound:
            needed, points, values = f"that {show_stated(fails.bound, steps)}", list(fails.bound[:2]), list[str]()
        else:
            needed, (points, values) = _quoted(constraint), self._mentioned(constraint)
        points = [point for point in dict.fromkeys(points) if point > ORIGIN]
        times = [f"{steps[step_of(p)]} {'ends' if is_end(p) else 'starts'} at {show(self._times[p])}" for p in points]
        facts = " and ".join([*times, *values][:_MOST_VALUES]) or "it is false"
        culprit = step_of(points[0]) if points else self.author
        return InvalidAsWritten(f"the problem needs {needed}, but {facts}", None if culprit is None else steps[culprit])

    def _mentioned(self, constraint: FNode) -> tuple[list[int], list[str]]:
        """The points in a constraint, and what its variables are."""
        points, values = [], dict[str, None]()
        for node in subexpressions(constraint):
            try:
                if node.is_timing_exp():
                    points.append(self._point(node.timing())[0])
                elif node.is_parameter_exp():
                    values[f"{node} is {show_value(self._constant(node))}"] = None
            except Unsupported:  # of an absent activity
                continue
        return points, list(values)


def _quoted(node: FNode) -> str:
    text = str(node)
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]} ..."
