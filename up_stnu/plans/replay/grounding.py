"""From the framework's lifted expressions to ground ones, with static fluents put in.

Each lifted expression is turned once into a function of the action's arguments, so grounding never walks the
framework's expression trees again.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Hashable, Sequence
from enum import Enum
from fractions import Fraction
from typing import Any, NamedTuple, cast

from unified_planning.model import Effect, FNode, OperatorKind, Problem, Variable

from up_stnu.plans.model.expressions import (
    AND,
    FLUENT,
    NESTED,
    NOT,
    OR,
    UNBOUNDED,
    Call,
    Expression,
    Value,
    combine,
    combine_verbatim,
    duration_name,
    fluents_in,
)
from up_stnu.plans.model.extensions import is_duration, is_unbounded, is_undefined
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.model.fluents import Fluents, value_of

Arguments = tuple[Value, ...]
Template = Callable[[Arguments], Expression]
Scope = tuple[Any, ...]
"""What each of the arguments stands for: a parameter's name, or a variable."""

STEP = object()
"""In an action's scope, this follows the parameters, and stands for the step's index."""


class Special(Enum):
    NO_VALUE = "undefined"  # what an effect assigns to take a fluent's value away


_SYMBOLS = {
    OperatorKind.IFF: "=",
    OperatorKind.EQUALS: "=",
    OperatorKind.LT: "<",
    OperatorKind.LE: "<=",
    OperatorKind.PLUS: "+",
    OperatorKind.MINUS: "-",
    OperatorKind.TIMES: "*",
    OperatorKind.DIV: "/",
}
_SIGNS = {"INCREASE": 1, "DECREASE": -1}
_ASSOCIATIVE = (OperatorKind.AND, OperatorKind.OR, OperatorKind.PLUS, OperatorKind.TIMES)


class GroundEffect(NamedTuple):
    fluent: int
    sign: int  # 1 for an increase, -1 for a decrease, 0 for an assignment
    value: Expression
    condition: Expression


class Interpreted(NamedTuple):
    """An interpreted function, over plain values."""

    function: Any
    objects: dict[str, Any]

    def __call__(self, *arguments: Value) -> Value:
        value = self.function.function(*(self.objects[a] if isinstance(a, str) else a for a in arguments))
        if self.function.return_type.is_user_type():
            return value.name
        return bool(value) if self.function.return_type.is_bool_type() else Fraction(value)

    def __hash__(self) -> int:
        return hash(self.function.name)

    def __str__(self) -> str:
        return self.function.name


class Grounder:
    """With `verbatim`, a condition keeps every fluent that it mentions. Without `fold`, static ones are kept too."""

    def __init__(self, problem: Problem, fluents: Fluents, verbatim: bool = False, fold: bool = True) -> None:
        self._problem, self.fluents, self._fold = problem, fluents, fold
        self._verbatim, self._combine = verbatim, combine_verbatim if verbatim else self._simplified
        self.nests = False  # whether any fluent so far has a fluent for an argument
        self._effects: dict[Hashable, Callable[[Arguments], list[GroundEffect]]] = {}
        self._domains: dict[Any, Sequence[Value]] = {}

    def condition(self, node: FNode, scope: Scope = ()) -> Template:
        """Like `expression`, but a condition that static fluents make false keeps their names, for the report."""
        folded = self.expression(node, scope)

        def template(arguments: Arguments) -> Expression:
            ground = folded(arguments)
            if ground is False or ground is None:
                return Grounder(self._problem, self.fluents, fold=False).expression(node, scope)(arguments)
            return ground

        return template

    def expression(self, node: FNode, scope: Scope = (), positive: bool = True) -> Template:
        """The template of `node`, or of its negation. Negations move inwards, which brings every conjunct to light."""
        kind = node.node_type
        if kind == OperatorKind.NOT:
            return self.expression(node.arg(0), scope, not positive)
        if kind in (OperatorKind.AND, OperatorKind.OR):
            parts = [self.expression(operand, scope, positive) for operand in operands_of(node)]
            return self._combined(AND if (kind == OperatorKind.AND) == positive else OR, parts)
        if kind == OperatorKind.IMPLIES:
            parts = [self.expression(node.arg(0), scope, not positive), self.expression(node.arg(1), scope, positive)]
            return self._combined(OR if positive else AND, parts)
        if kind in (OperatorKind.FORALL, OperatorKind.EXISTS):
            body = self.expression(node.arg(0), (*scope, *node.variables()), positive)
            symbol, bindings = (
                AND if (kind == OperatorKind.FORALL) == positive else OR,
                self.bindings(node.variables()),
            )
            return lambda arguments: self._combine(symbol, [body(arguments + binding) for binding in bindings])
        atom = self._atom(node, scope)
        return atom if positive else self._combined(NOT, [atom])

    def effect(
        self, effect: Effect, scope: Scope = (), now: FNode | None = None, latch: Template | None = None
    ) -> Callable[[Arguments], list[GroundEffect]]:
        """If the effect's condition has parts that are read earlier, `latch` stands for those and `now` is the rest."""
        now = effect.condition if now is None else now
        scope = (*scope, *effect.forall)
        name, number, bindings = effect.fluent.fluent().name, self.fluents.number, self.bindings(effect.forall)
        target = self.arguments(effect.fluent, scope)
        value, condition = self.expression(effect.value, scope), self.expression(now, scope)
        if latch:
            condition = self._combined(AND, [condition, latch])
        # An effect that can never apply reads nothing, even verbatim.
        possible = Grounder(self._problem, self.fluents).expression(now, scope) if self._verbatim else None
        sign = _SIGNS.get(effect.kind.name.rpartition("_")[2], 0)

        def ground(arguments: Arguments) -> list[GroundEffect]:
            effects = []
            for binding in bindings:
                bound = arguments + binding
                if (applies := condition(bound)) is not False and (not possible or possible(bound) is not False):
                    effects.append(GroundEffect(number((name, target(bound))), sign, value(bound), applies))
            return effects

        return ground

    def shared_effect(self, effect: Effect, scope: Scope) -> Callable[[Arguments], list[GroundEffect]]:
        """Like `effect`, but made only once for an effect that many of a schedule's activities have."""
        key = effect.kind, effect.fluent, effect.value, effect.condition, effect.forall, scope
        if key not in self._effects:
            self._effects[key] = self.effect(effect, scope)
        return self._effects[key]

    def arguments(self, fluent: FNode, scope: Scope) -> Callable[[Arguments], tuple[Expression, ...]]:
        parts = [self.expression(argument, scope) for argument in fluent.args]
        return lambda arguments: tuple([part(arguments) for part in parts])

    def _atom(self, node: FNode, scope: Scope) -> Template:
        if node.is_constant():
            value = value_of(node)
            return lambda _: value
        if node.is_parameter_exp() or node.is_variable_exp():
            symbol = node.parameter().name if node.is_parameter_exp() else node.variable()
            return operator.itemgetter(len(scope) - 1 - scope[::-1].index(symbol))
        if node.is_fluent_exp():
            return self._reserved(node, scope) or self._fluent(node, scope)
        if node.node_type.name == "INTERPRETED_FUNCTION_EXP":  # which unified-planning 1.3 lacks
            call: Any = node
            objects = {thing.name: thing for thing in self._problem.all_objects}
            operands = [self.expression(operand, scope) for operand in node.args]
            return self._combined(Interpreted(call.interpreted_function(), objects), operands)
        if node.node_type not in _SYMBOLS:
            raise Unsupported(f"the operator {node.node_type.name}")
        return self._combined(
            _SYMBOLS[node.node_type], [self.expression(operand, scope) for operand in operands_of(node)]
        )

    def _reserved(self, node: FNode, scope: Scope) -> Template | None:
        if is_duration(node):
            step, number = scope.index(STEP), self.fluents.number
            return lambda arguments: (FLUENT, number(duration_name(cast(int, arguments[step]))))
        if is_unbounded(node) or is_undefined(node):
            value = UNBOUNDED if is_unbounded(node) else Special.NO_VALUE
            return lambda _: value
        return None

    def _fluent(self, node: FNode, scope: Scope) -> Template:
        name, fluents, ground = node.fluent().name, self.fluents, self.arguments(node, scope)
        static = self._fold and name not in fluents.changing
        simple = all(a.is_constant() or a.is_parameter_exp() or a.is_variable_exp() for a in node.args)

        def template(arguments: Arguments) -> Expression:
            values = ground(arguments)
            if not simple and any(value is None or type(value) is tuple for value in values):
                self.nests = True
                return (NESTED, name, *values)
            return fluents.initial((name, values)) if static else (FLUENT, fluents.number((name, values)))

        return template

    def bindings(self, variables: Sequence[Variable]) -> list[Arguments]:
        return list(itertools.product(*(self._domain(variable.type) for variable in variables)))

    def _domain(self, kind: Any) -> Sequence[Value]:
        if kind not in self._domains:
            if kind.is_user_type():
                self._domains[kind] = [thing.name for thing in self._problem.objects(kind)]
            elif kind.is_bool_type():
                self._domains[kind] = (False, True)
            elif kind.is_int_type() and kind.lower_bound is not None and kind.upper_bound is not None:
                self._domains[kind] = range(kind.lower_bound, kind.upper_bound + 1)
            else:
                raise Unsupported(f"a quantifier over the infinite type {kind}")
        return self._domains[kind]

    def _simplified(self, symbol: str | Call, operands: Sequence[Expression]) -> Expression:
        """A disjunction that is true anyway keeps its fluents if one has no value yet, so that it can wait for that."""
        combined = combine(symbol, operands)
        if combined is not True or symbol != OR:
            return combined
        initials = (self.fluents.initials[fluent] for operand in operands for fluent in fluents_in(operand))
        return combine_verbatim(symbol, operands) if None in initials else True

    def _combined(self, symbol: str | Call, parts: list[Template]) -> Template:
        join = self._combine
        return lambda arguments: join(symbol, [part(arguments) for part in parts])


def operands_of(node: FNode) -> list[FNode]:
    """The operands, flattened: Python's `sum` nests a thousand terms a thousand deep."""
    if node.node_type not in _ASSOCIATIVE:
        return list(node.args)
    operands, stack = [], [node]
    while stack:
        top = stack.pop()
        if top.node_type == node.node_type:
            stack.extend(reversed(top.args))
        else:
            operands.append(top)
    return operands
