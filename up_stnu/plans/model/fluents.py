"""The ground fluents that a plan touches, numbered as they are met, with their values as the replay goes on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Container
from functools import cache
from typing import Any, cast

from unified_planning.model import FNode, Object, Problem, State

from up_stnu.plans.model.expressions import FLUENT, Expression, GroundName, Value, combine
from up_stnu.plans.model.extensions import DURATION_NAME
from up_stnu.plans.model.nodes import content_of, name_of_object

NO_BOUNDS = None, None


class Fluents:
    def __init__(self, problem: Problem, changing: Container[str] = ()) -> None:
        self.names: list[GroundName] = []
        self.values: list[Value] = []
        self.initials: list[Value] = []
        self.changing = changing  # the names of the fluents that are not static
        self.has_duration = any(fluent.name == DURATION_NAME for fluent in problem.fluents)
        self.number = cache(self._add)
        self.defaults = {fluent.name: value_of(value) for fluent, value in problem.fluents_defaults.items()}
        self.given: dict[str, dict[tuple[Value, ...], Value]] = defaultdict(dict)
        """The initial values that the problem lists, by the fluent's name and its arguments."""
        for node, value in problem.explicit_initial_values.items():
            name, arguments = name_of(node)
            self.given[name][arguments] = value_of(value)
        self._bounds = {f.name: bounds for f in problem.fluents if (bounds := bounds_of(f.type)) != NO_BOUNDS}

    def initial(self, name: GroundName) -> Value:
        value = self.given[name[0]].get(name[1])
        return self.defaults.get(name[0]) if value is None else value

    def _add(self, name: GroundName) -> int:
        self.names.append(name)
        self.values.append(value := self.initial(name))
        self.initials.append(value)
        return len(self.names) - 1

    def settle(self, fluent: int, value: Value) -> None:
        """Give its one value to what only stands in as a fluent: a step's duration, or a latch."""
        self.values[fluent] = self.initials[fluent] = value

    def within_bounds(self, fluent: int) -> Expression:
        """The condition that the fluent's type puts on it."""
        if not (bounds := self._bounds.get(self.names[fluent][0])):
            return True
        sides = [(bounds[0], (FLUENT, fluent)), ((FLUENT, fluent), bounds[1])]
        return combine("and", [combine("<=", side) for side in sides if None not in side])


class WatchedState(State):
    """The current state as a simulated effect sees it. `read` gives each value that the effect looks at."""

    def __init__(self, problem: Problem, read: Callable[[GroundName], Value]) -> None:
        self._problem, self._read = problem, read

    def get_value(self, value: FNode) -> FNode:
        promote = self._problem.environment.expression_manager.auto_promote
        return constant_of(self._problem, self._read(name_of(promote(value)[0].simplify())))


def constant_of(problem: Problem, value: Value) -> FNode:
    """The inverse of `value_of`."""
    promote = problem.environment.expression_manager.auto_promote
    return promote(problem.object(value) if isinstance(value, str) else cast(Any, value))[0]


def value_of(constant: FNode) -> Value:
    value = content_of(constant)[2]
    if isinstance(value, Object):
        return name_of_object(value)
    return value if isinstance(value, int) or value.denominator != 1 else value.numerator


def name_of(node: FNode) -> GroundName:
    _, arguments, fluent = content_of(node)
    return fluent.name, tuple(map(value_of, arguments))


def bounds_of(kind: Any) -> tuple[Any, Any]:
    """The least and the greatest value of a type, where it has them."""
    return (kind.lower_bound, kind.upper_bound) if kind.is_int_type() or kind.is_real_type() else NO_BOUNDS
