"""The ground fluents that a plan touches, numbered as they are met, with their values as the replay goes on."""

from __future__ import annotations

from collections.abc import Container
from typing import Any

from unified_planning.model import FNode, Problem, State

from up_stnu.plans.model.expressions import FLUENT, Expression, GroundName, Value, combine, show_name
from up_stnu.plans.model.extensions import DURATION_NAME


class UndefinedValue(Exception):
    """A simulated effect asked for a fluent that has no value."""


class Fluents:
    def __init__(self, problem: Problem, changing: Container[str] = ()) -> None:
        self.names: list[GroundName] = []
        self.values: list[Value] = []
        self.initials: list[Value] = []
        self.changing = changing  # the names of the fluents that are not static
        self.has_duration = any(fluent.name == DURATION_NAME for fluent in problem.fluents)
        self._numbers: dict[GroundName, int] = {}
        self._initial = {name_of(fluent): value_of(value) for fluent, value in problem.explicit_initial_values.items()}
        self._defaults = {fluent.name: value_of(value) for fluent, value in problem.fluents_defaults.items()}
        self._bounds = {
            fluent.name: (kind.lower_bound, kind.upper_bound)
            for fluent in problem.fluents
            if ((kind := _any(fluent.type)).is_int_type() or kind.is_real_type())
            and (kind.lower_bound is not None or kind.upper_bound is not None)
        }

    def initial(self, name: GroundName) -> Value:
        value = self._initial.get(name)
        return self._defaults.get(name[0]) if value is None else value

    def number(self, name: GroundName) -> int:
        number = self._numbers.setdefault(name, len(self.names))
        if number == len(self.names):
            self.names.append(name)
            self.values.append(self.initial(name))
            self.initials.append(self.values[-1])
        return number

    def settle(self, fluent: int, value: Value) -> None:
        """Give its one value to what only stands in as a fluent: a step's duration, or a latch."""
        self.values[fluent] = self.initials[fluent] = value

    def within_bounds(self, fluent: int) -> Expression:
        """The condition that the fluent's type puts on it."""
        bounds = self._bounds.get(self.names[fluent][0])
        if bounds is None:
            return True
        sides = [(bounds[0], (FLUENT, fluent)), ((FLUENT, fluent), bounds[1])]
        return combine("and", [combine("<=", side) for side in sides if None not in side])


class WatchedState(State):
    """The current state as a simulated effect sees it. What the effect looks at is added to `reads`."""

    def __init__(self, problem: Problem, fluents: Fluents, reads: list[int]) -> None:
        self._problem, self._fluents, self._reads = problem, fluents, reads

    def get_value(self, value: FNode) -> FNode:
        promote = self._problem.environment.expression_manager.auto_promote
        name = name_of(promote(value)[0].simplify())
        fluent = self._fluents.number(name)
        self._reads.append(fluent)
        found = self._fluents.values[fluent]
        if found is None:
            raise UndefinedValue(show_name(name))
        return constant_of(self._problem, found)


def constant_of(problem: Problem, value: Value) -> FNode:
    """The inverse of `value_of`."""
    promote = problem.environment.expression_manager.auto_promote
    return promote(problem.object(value) if isinstance(value, str) else _any(value))[0]


def value_of(constant: FNode) -> Value:
    if constant.is_object_exp():
        return constant.object().name
    number = _any(constant.constant_value())
    return number if isinstance(number, int) or number.denominator != 1 else number.numerator


def name_of(fluent: FNode) -> GroundName:
    return fluent.fluent().name, tuple(map(value_of, fluent.args))


def _any(value: object) -> Any:
    """The framework's annotations give base classes where its methods return subclasses."""
    return value
