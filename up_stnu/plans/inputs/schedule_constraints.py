"""The constraints of a scheduling problem: checked as written, and kept as bounds on the difference of two times."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from unified_planning.model import FNode, OperatorKind, Timing

from up_stnu.clock import Clock
from up_stnu.exact import Exact, show
from up_stnu.plans.inputs.assignment import Assignment
from up_stnu.plans.model.expressions import show_value
from up_stnu.plans.model.failures import InvalidAsWritten, Unsupported
from up_stnu.plans.model.linear import Linear, arithmetic
from up_stnu.plans.model.nodes import as_junction, content_of, operands_of, subexpressions
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Choice, Script, Stated, show_stated
from up_stnu.plans.model.steps import ORIGIN, end_point, is_end, start_point, step_of
from up_stnu.plans.replay.grounding import Grounder

_LAST_END = -1  # the end of the whole schedule
_ARITHMETIC = {OperatorKind.PLUS: "+", OperatorKind.MINUS: "-"}  # the framework lets no time be multiplied
_COMPARISONS = (OperatorKind.LE, OperatorKind.LT, OperatorKind.EQUALS)
_LONGEST_QUOTE, _MOST_VALUES = 160, 4

Kept = list[Stated | Choice]
"""What keeps a constraint true in every execution."""


class _Fails(NamedTuple):
    """The constraint is false as written. `bound` is the part to blame, if it is a single one."""

    bound: Stated | None = None


def stated_by(script: Script, assignment: Assignment, rules: Rules, clock: Clock) -> tuple[list[Stated], list[Choice]]:
    """The constraints of the script's problem. Raises `InvalidAsWritten` for the first that fails."""
    reader, kept = _Reader(script, assignment, rules), Kept()
    for author, constraint, scope in _constraints(script.problem, assignment):
        clock.check()
        reader.author = author
        found = reader.any_of([*zip(scope, itertools.repeat(False)), (constraint, True)])
        if isinstance(found, _Fails):
            raise reader.failure(constraint, found)
        kept += found
    return [part for part in kept if isinstance(part, Stated)], [part for part in kept if isinstance(part, Choice)]


def _constraints(problem: Any, assignment: Assignment) -> Iterator[tuple[int | None, FNode, Sequence[FNode]]]:
    """Each with its activity and its scope. Where the framework has scopes, its plain lists omit what has one."""
    if hasattr(problem, "base_scoped_constraints"):
        yield from ((None, constraint, scope) for constraint, scope in problem.base_scoped_constraints)
        activities: Sequence[Any] = assignment.activities
        for index, activity in enumerate(activities):
            yield from ((index, constraint, scope) for constraint, scope in activity.scoped_constraints)
    else:
        yield from ((None, constraint, ()) for constraint in problem.base_constraints)
        for index, activity in enumerate(assignment.activities):
            yield from ((index, constraint, ()) for constraint in activity.constraints)


class _Reader:
    def __init__(self, script: Script, assignment: Assignment, rules: Rules) -> None:
        self._script, self._assignment, self._rules = script, assignment, rules
        self.author: int | None = None  # the activity that states the constraint at hand
        self._times: list[Exact] = [0]  # by point
        for step in script.steps:
            start = _whole(step.start)
            self._times += [start, start + _whole(step.duration or 0)]

    def read(self, node: FNode, positive: bool) -> Kept | _Fails:
        """The constraint, or its negation."""
        kind, operands, _ = content_of(node)
        if kind in _COMPARISONS and (kind is not OperatorKind.EQUALS or not operands[0].type.is_user_type()):
            return self._comparison(node, positive)
        if kind == OperatorKind.NOT:
            return self.read(node.arg(0), not positive)
        if junction := as_junction(node, positive):
            return self._all_of(junction[1]) if junction[0] else self.any_of(junction[1])
        if kind == OperatorKind.IFF:  # both sides keep the truth that they have
            left = self.read(node.arg(0), True)
            if isinstance(left, _Fails):
                return self._all_of([(node.arg(0), False), (node.arg(1), not positive)])
            right = self.read(node.arg(1), positive)
            return right if isinstance(right, _Fails) else left + right
        return [] if self._constant(node) is positive else _Fails()

    def any_of(self, parts: Sequence[tuple[FNode, bool]]) -> Kept | _Fails:
        """A disjunct that cannot be read does no harm if another holds."""
        if len(parts) == 1:
            return self.read(*parts[0])
        options, unread = [], None
        for node, positive in parts:
            try:
                found = self.read(node, positive)
            except Unsupported as feature:
                unread = feature
                continue
            if not found:
                return found
            if not isinstance(found, _Fails):
                options.append(found)
        if options:
            return options[0] if len(options) == 1 else [Choice(options)]
        if unread:
            raise unread
        return _Fails()

    def _all_of(self, parts: Sequence[tuple[FNode, bool]]) -> Kept | _Fails:
        kept = Kept()
        for node, positive in parts:
            found = self.read(node, positive)
            if isinstance(found, _Fails):
                return found
            kept += found
        return kept

    def _comparison(self, node: FNode, positive: bool) -> Kept | _Fails:
        first, second, bound = self._difference(node)
        if (kind := node.node_type) is not OperatorKind.EQUALS:
            strict = (kind is OperatorKind.LT) == positive
            return self._keep(first, second, bound, strict) if positive else self._keep(second, first, -bound, strict)
        below, above = self._keep(first, second, bound, not positive), self._keep(second, first, -bound, not positive)
        if isinstance(below, _Fails) and isinstance(above, _Fails):
            return _Fails()
        if isinstance(below, _Fails):
            return below if positive else above
        if isinstance(above, _Fails):
            return above if positive else below
        return below + above

    def _difference(self, node: FNode) -> Stated:
        """``left <= right``, rearranged."""
        left, right = node.args
        if isinstance(early := content_of(left)[2], Timing) and isinstance(late := content_of(right)[2], Timing):
            (first, lag), (second, lead) = self._point(late), self._point(early)
            return Stated(first, second, lag - lead)
        form = arithmetic("-", [self._linear(left), self._linear(right)])
        if form is not None:
            sides = {factor: point for point, factor in form.factors.items()}
            if len(sides) == len(form.factors) and sides.keys() <= {-1, 1}:
                return Stated(sides.get(-1, ORIGIN), sides.get(1, ORIGIN), -form.constant)
        raise Unsupported(f"the constraint {_quoted(node)}, which is no difference of two times")

    def _keep(self, first: int, second: int, bound: Exact, strict: bool) -> Kept | _Fails:
        """``second - first <= bound``, or ``<``."""
        if first == second:
            return [] if (bound > 0 if strict else bound >= 0) else _Fails()
        if second == _LAST_END:
            kept = Kept()
            for point in (ORIGIN, *map(end_point, range(len(self._script.steps)))):
                found = self._keep(first, point, bound, strict)
                if isinstance(found, _Fails):
                    return found
                kept += found
            return kept
        if first == _LAST_END:  # nothing comes after it, and it comes no sooner than the last end in the schedule
            return [] if bound > 0 or (bound == 0 and not strict) else self._keep(self._last, second, bound, strict)
        slack = bound - (self._times[second] - self._times[first])
        whole: Exact
        if self._rules.discrete:
            whole = math.ceil(bound) - 1 if strict else math.floor(bound)
        else:
            whole = bound - min(self._rules.epsilon, slack) if strict else bound
        if slack < 0 or (strict and slack == 0):
            return _Fails(Stated(first, second, whole) if self._rules.discrete or not strict else None)
        return [Stated(first, second, whole)]

    @cached_property
    def _last(self) -> int:
        return max(range(len(self._times)), key=lambda point: (self._times[point], point))

    def _point(self, timing: Timing) -> tuple[int, Exact]:
        """With the delay after it."""
        step, from_end, delay = self._assignment.place(timing, self.author)
        if step is None:
            return _LAST_END if from_end else ORIGIN, delay
        return end_point(step) if from_end else start_point(step), delay

    def _linear(self, node: FNode) -> Linear | None:
        """Over points."""
        if node.is_timing_exp():
            point, delay = self._point(node.timing())
            return Linear({} if point == ORIGIN else {point: 1}, delay)
        if node.node_type in _ARITHMETIC:
            return arithmetic(_ARITHMETIC[node.node_type], [self._linear(operand) for operand in operands_of(node)])
        return Linear({}, self._constant(node))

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


def _whole(number: Exact) -> Exact:
    """An int if it can be, which is far quicker to reckon with."""
    numerator, denominator = number.as_integer_ratio()
    return numerator if denominator == 1 else number


def _quoted(node: FNode) -> str:
    text = str(node)
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]} ..."
