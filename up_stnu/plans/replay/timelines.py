"""The run of states of the plan as written, in which to search for where conditions turn true and false."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from up_stnu.plans.model.expressions import AND, OR, Expression, Value, fluents_in, is_nested, value_with
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.linear import as_inequalities, leanings
from up_stnu.plans.model.steps import Moment


class Timelines:
    """States are numbered from 0, with a new one whenever a followed fluent changes.

    Only values are stored, so many conditions on one fluent share its history. A search passes over a whole stretch of
    states if the least and the greatest values in it cannot give what is wanted.
    """

    def __init__(self, state: Fluents) -> None:
        self._state = state
        self.histories: dict[int, tuple[list[int], list[Any]]] = {}  # by fluent: states, and its value from each on
        self._times = [-1]
        self._causes: list[dict[int, Moment]] = [{}]  # by state and fluent
        self._stretches: dict[tuple[int, ...], tuple[Any, Any] | None] = {}
        self._plain = cache(self._plain_form)

    @property
    def now(self) -> int:
        return len(self._times) - 1

    def follow(self, condition: Expression) -> None:
        if is_nested(condition):
            raise Unsupported("a fluent as an argument, in a trajectory constraint or in a 'when' over all")
        for fluent in fluents_in(condition):
            self.histories.setdefault(fluent, ([0], [self._state.values[fluent]]))

    def update(self, time: int, changed: Mapping[int, Moment]) -> None:
        if causes := {fluent: moment for fluent, moment in changed.items() if fluent in self.histories}:
            self._times.append(time)
            self._causes.append(causes)
        for fluent in causes:
            self.histories[fluent][0].append(self.now)
            self.histories[fluent][1].append(self._state.values[fluent])

    def after(self, time: int) -> int:
        return bisect_right(self._times, time) - 1

    def cause(self, state: int, conditions: Iterable[Expression]) -> Moment | None:
        """An event that brought the state about, for these conditions. None for the initial state."""
        fluents = {fluent for condition in conditions for fluent in fluents_in(condition)}
        return next((moment for f, moment in reversed(self._causes[state].items()) if f in fluents), None)

    def first(self, state: int, *wanted: tuple[Expression, bool]) -> int | None:
        """The first state from `state` on in which each condition holds, or does not, as wanted."""
        count = len(self._times)
        length = state & -state or 1 << count.bit_length()  # a stretch starts at a multiple of its length
        while state < count:
            if not all(self._can_be(condition, truth, state, length) for condition, truth in wanted):
                state += length
                length = state & -state
            elif length == 1:
                return state
            else:
                length //= 2
        return None

    def _can_be(self, condition: Expression, truth: bool, state: int, length: int) -> bool:
        """Exact for a single state. For more, it is judged by the values that favour it most."""
        if type(condition) is not tuple:
            return (condition is True) == truth
        if condition[0] in (AND, OR):
            parts = (self._can_be(part, truth, state, length) for part in condition[1:])
            return all(parts) if (condition[0] == AND) == truth else any(parts)
        inequalities, signs = self._plain(condition)
        values, is_known = dict[int, Value](), True
        for fluent, sign in signs.items():
            ends = self._extremes(fluent, state, length)
            if ends and (sign or ends[0] == ends[1]):
                values[fluent] = ends[(sign > 0) == truth]
            elif ends and inequalities and not isinstance(ends[0], bool | str):
                return self._can_be(inequalities, truth, state, length)
            else:
                values[fluent], is_known = None, False
        value = value_with(condition, values)
        return (value is True) == truth or (value is None and not is_known)

    @staticmethod
    def _plain_form(condition: Expression) -> tuple[Expression, dict[int, int]]:
        """An equation as two inequalities, and which way the condition leans on each of its fluents."""
        signs = dict.fromkeys(fluents_in(condition), 0) | leanings(condition)
        return as_inequalities(condition, lambda _: True), signs

    def _extremes(self, fluent: int, state: int, length: int) -> tuple[Any, Any] | None:
        """The least and the greatest value in a stretch of states. None if it is undefined in only some of them."""
        states, values = self.histories[fluent]
        change = bisect_right(states, state)
        if change == len(states) or states[change] >= state + length:
            return values[change - 1], values[change - 1]
        if (key := (fluent, state, length, min(state + length, len(self._times)))) not in self._stretches:
            left, right = (self._extremes(fluent, start, length // 2) for start in (state, state + length // 2))
            if left and right and left[0] is not None and right[0] is not None:
                self._stretches[key] = min(left[0], right[0]), max(left[1], right[1])
            else:
                self._stretches[key] = left if left == right else None
        return self._stretches[key]
