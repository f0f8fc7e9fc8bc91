"""Ways around the framework's methods for building a problem.

Those methods search the whole problem for each new name, forbid one name for two kinds of thing unless a global
setting is changed, and check types a second time. So the reader fills the problem's own lists.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

from unified_planning.environment import Environment
from unified_planning.exceptions import UPConflictingEffectsException, UPException
from unified_planning.model import Effect, EffectKind, Fluent, FNode, OperatorKind, Parameter, Problem, Timing, Type
from unified_planning.model.fnode import FNodeContent
from unified_planning.model.walkers import Simplifier

from up_stnu.plans.model.nodes import subexpressions

_EXACT_IN_A_DOUBLE = 2**53
_FLUENT = OperatorKind.FLUENT_EXP


def new_transition(kind: type, name: str, parameters: Iterable[Parameter], environment: Environment) -> Any:
    """An action, a process or an event."""
    transition = kind(name, None, environment)
    transition._parameters.update((parameter.name, parameter) for parameter in parameters)  # noqa: SLF001
    return transition


def plain_effect(target: FNode, value: FNode, condition: FNode, kind: EffectKind) -> Effect:
    """``Effect(...)`` for one that has no variables, without the walks that look for them."""
    effect = Effect.__new__(Effect)
    effect._fluent, effect._value, effect._condition, effect._kind, effect._forall = target, value, condition, kind, ()  # noqa: SLF001
    return effect


def add_effect(owner: Any, effect: Effect, timing: Timing | None = None) -> None:
    """Add to an action, event, process or problem. Effects that clash are a fault only of a plan that meets them."""
    if not effect.value.is_bool_constant():  # the framework keeps no account of those
        with suppress(UPConflictingEffectsException):
            owner._add_effect_instance(*([effect] if timing is None else [timing, effect]))  # noqa: SLF001
            return
    table = owner.timed_effects if type(owner) is Problem else owner.effects
    (table if timing is None else table.setdefault(timing, [])).append(effect)


class Nodes:
    """Makes expressions whose types the reader has checked by PDDL's rules, which are wider than the framework's."""

    def __init__(self, environment: Environment, empty_types: Container[Type]) -> None:
        self.environment, self._empty = environment, empty_types
        self._manager = environment.expression_manager
        self._types = environment.type_checker.memoization
        self._bool = environment.type_manager.BoolType()
        self.true, self.false = self._manager.TRUE(), self._manager.FALSE()

    def make(self, kind: OperatorKind, operands: tuple[FNode, ...], payload: Any, result: Type | None) -> FNode:
        """What ``ExpressionManager.create_node`` does, with the type given. If None, it is worked out on demand."""
        manager, content = self._manager, tuple.__new__(FNodeContent, (kind, operands, payload))
        fresh = FNode(content, manager._next_free_id, self.environment)  # noqa: SLF001
        node = manager.expressions.setdefault(content, fresh)
        if node is fresh:
            manager._next_free_id += 1  # noqa: SLF001
        if result is not None:
            self._types[node] = result
        return node

    def constant(self, number: Fraction) -> FNode:
        if number.denominator == 1:
            return self.make(OperatorKind.INT_CONSTANT, (), number.numerator, None)
        return self.make(OperatorKind.REAL_CONSTANT, (), number, None)

    def fluent(self, fluent: Fluent, arguments: Iterable[FNode]) -> FNode:
        return self.make(_FLUENT, tuple(arguments), fluent, fluent.type)

    def conjunction(self, parts: Sequence[FNode]) -> FNode:
        if len(parts) < 2:
            return parts[0] if parts else self.true
        return self.boolean(OperatorKind.AND, *parts)

    def boolean(self, kind: OperatorKind, *operands: FNode) -> FNode:
        return self.make(kind, operands, None, self._bool)

    def simplified(self, condition: FNode) -> FNode:
        """As the framework's reader has the conditions of effects and constraints, unless that could change them."""
        if condition.is_fluent_exp() or any(map(self._is_fragile, subexpressions(condition))):
            return condition
        try:
            # A simplifier of its own, since an error would leave the environment's with work on its stack.
            return Simplifier(self.environment).simplify(condition)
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
