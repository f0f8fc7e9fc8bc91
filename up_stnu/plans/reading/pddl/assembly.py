"""The one place that goes around the framework's methods for building a problem.

Those methods search the whole problem for each new name, forbid one name for two kinds of thing unless a global
setting is changed, and check types a second time. So we fill the problem's own lists.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from typing import Any

from unified_planning.environment import Environment
from unified_planning.exceptions import UPConflictingEffectsException, UPException
from unified_planning.model import Effect, Fluent, FNode, Object, OperatorKind, Problem, Timing, Type
from unified_planning.model.fnode import FNodeContent
from unified_planning.model.walkers import Simplifier

_EXACT_IN_A_DOUBLE = 2**53


def new_problem(name: str, environment: Environment) -> Problem:
    defaults = {environment.type_manager.BoolType(): environment.expression_manager.FALSE()}
    return Problem(name, environment, initial_defaults=defaults)


def declare(
    problem: Problem,
    types: Iterable[Type],
    objects: Iterable[Object],
    fluents: Iterable[Fluent],
    reserved: Iterable[Fluent],
) -> None:
    """Add the problem's names. The `reserved` fluents get no default value."""
    problem.user_types.extend(types)
    problem.all_objects.extend(objects)
    problem.fluents.extend(fluents)
    false = problem.environment.expression_manager.FALSE()
    problem.fluents_defaults.update((fluent, false) for fluent in problem.fluents if fluent.type.is_bool_type())
    problem.fluents.extend(reserved)


def add_effect(owner: Any, effect: Effect, timing: Timing | None = None) -> None:
    """Add to an action, event, process or problem. Effects that clash are a fault only of a plan that meets them."""
    try:
        owner._add_effect_instance(*([effect] if timing is None else [timing, effect]))
    except UPConflictingEffectsException:
        effects = owner.timed_effects if isinstance(owner, Problem) else owner.effects
        (effects if timing is None else effects.setdefault(timing, [])).append(effect)


class Nodes:
    """Makes expressions whose types the reader has checked by PDDL's rules, which are wider than the framework's."""

    def __init__(self, environment: Environment, empty_types: Container[Type]) -> None:
        self._environment, self._empty = environment, empty_types
        self._manager = environment.expression_manager
        self._types = environment.type_checker.memoization
        self._bool = environment.type_manager.BoolType()

    def make(self, kind: OperatorKind, operands: tuple[FNode, ...], payload: Any, result: Type) -> FNode:
        """What ``ExpressionManager.create_node`` does, with the type given."""
        manager, content = self._manager, FNodeContent(kind, operands, payload)
        fresh = FNode(content, manager._next_free_id, self._environment)
        node = manager.expressions.setdefault(content, fresh)
        manager._next_free_id += node is fresh
        self._types[node] = result
        return node

    def fluent(self, fluent: Fluent, arguments: Iterable[FNode]) -> FNode:
        return self.make(OperatorKind.FLUENT_EXP, tuple(arguments), fluent, fluent.type)

    def equals(self, left: FNode, right: FNode) -> FNode:
        return self.make(OperatorKind.EQUALS, (left, right), None, self._bool)

    def simplified(self, condition: FNode) -> FNode:
        """As the framework's reader has the conditions of effects and constraints, unless that could change them."""
        if any(map(self._is_fragile, subexpressions(condition))):
            return condition
        try:
            # A simplifier of its own, since an error would leave the environment's with work on its stack.
            return Simplifier(self._environment).simplify(condition)
        except (UPException, ArithmeticError, AssertionError):
            return condition

    def _is_fragile(self, node: FNode) -> bool:
        """The simplifier takes every type to have objects, solves equations whatever their types, and divides as
        floats. It would also dissolve the marks of `extensions`."""
        if node.is_div():
            bound = getattr(node.type, "lower_bound", None)
            return bound is not None and abs(bound) >= _EXACT_IN_A_DOUBLE
        if not (node.is_exists() or node.is_forall()):
            return node.is_iff()
        if any(variable.type in self._empty for variable in node.variables()):
            return True
        sides = (part.args for part in subexpressions(node) if node.is_exists() and part.is_equals())
        return any(
            one.is_variable_exp()
            and one.variable() in node.variables()
            and (other.is_fluent_exp() or not one.type.is_compatible(other.type))
            for pair in sides
            for one, other in (pair, pair[::-1])
        )


def subexpressions(root: FNode) -> Iterator[FNode]:
    stack = [root]
    while stack:
        yield (node := stack.pop())
        stack.extend(node.args)
