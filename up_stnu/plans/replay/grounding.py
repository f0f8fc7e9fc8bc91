"""From the framework's lifted expressions to ground ones, with static fluents put in.

Each lifted expression is turned once into a function of the action's arguments, so grounding never walks the
framework's expression trees again.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from enum import Enum
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, cast

from unified_planning.model import Effect, EffectKind, FNode, OperatorKind, Problem, Variable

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
    value_with,
)
from up_stnu.plans.model.extensions import DURATION_NAME, EffectCondition, is_unbounded, is_undefined
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.model.fluents import Fluents, value_of
from up_stnu.plans.model.nodes import as_junction, content_of, operands_of, parts_of_effect
from up_stnu.plans.model.records import record
from up_stnu.plans.replay.bindings import Arguments, Bindings, Symbols, place_in

Template = Callable[[Arguments], Expression]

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
_SIGNS = {kind: {"INCREASE": 1, "DECREASE": -1}.get(kind.name.rpartition("_")[2], 0) for kind in EffectKind}
_SYMBOLIC = (OperatorKind.PARAM_EXP, OperatorKind.VARIABLE_EXP)
_PLAIN = (*_SYMBOLIC, OperatorKind.OBJECT_EXP)
_QUANTIFIERS = (OperatorKind.FORALL, OperatorKind.EXISTS)


class GroundEffect(NamedTuple):
    fluent: int
    sign: int  # 1 for an increase, -1 for a decrease, 0 for an assignment
    value: Any  # an expression, or `Special.NO_VALUE`
    condition: Expression


EffectTemplate = Callable[[Arguments], list[GroundEffect]]


class Grounder:
    """With `verbatim`, a condition keeps every fluent that it mentions. Without `fold`, static ones are kept too."""

    def __init__(self, problem: Problem, fluents: Fluents, verbatim: bool = False, fold: bool = True) -> None:
        self._problem, self.fluents, self._fold = problem, fluents, fold
        # No template refers to the grounder, since that would leave them all to the cycle collector.
        self._verbatim, self._combine = verbatim, combine_verbatim if verbatim else partial(_simplified, fluents)
        self.nests: set[str] = set()  # the fluents that have had a fluent for an argument so far
        self.bindings, self._call = Bindings(problem, fluents), cache(partial(_interpreted, problem))
        # By the identity of a node or an effect, since the framework's hashes are slow:
        self._templates: dict[tuple[int, Symbols, bool], Template] = {}
        self._effects: dict[tuple[int, Symbols], EffectTemplate] = {}

    @cached_property
    def unfolded(self) -> Grounder:
        return Grounder(self._problem, self.fluents, fold=False)

    def condition(self, node: FNode, scope: Symbols = ()) -> Template:
        """Like `expression`, but a condition that static fluents make false keeps their names, for the report."""
        folded = self.expression(node, scope)
        if node.is_fluent_exp() and node.fluent().name in self.fluents.changing:
            return folded

        def template(arguments: Arguments) -> Expression:
            ground = folded(arguments)
            if ground is False or ground is None:
                return self.unfolded.expression(node, scope)(arguments)
            return ground

        return template

    def expression(self, node: FNode, scope: Symbols = (), positive: bool = True) -> Template:
        """The template of `node`, or of its negation. Negations move inwards, which brings every conjunct to light."""
        template = self._templates.get(key := (id(node), scope, positive))
        if template is None:
            template = self._templates[key] = self._template(node, scope, positive)
        return template

    def effect(
        self, effect: Effect, scope: Symbols, parts: EffectCondition | None = None, latch: Template | None = None
    ) -> EffectTemplate:
        """If the effect's condition has `parts` that are read earlier, `latch` stands for those."""
        kind, fluent, amount, now, variables = parts_of_effect(effect)
        now, inner = parts.now if parts else now, (*scope, *variables)
        name, number, sign = content_of(fluent)[2].name, self.fluents.number, _SIGNS[kind]
        target, value = self.arguments(fluent, inner), self.expression(amount, inner)
        if not (variables or latch) and content_of(now)[2] is True:
            return lambda given: [record(GroundEffect, (number((name, target(given))), sign, value(given), True))]
        condition = self.expression(now, inner)
        if latch:
            condition = self._combined(AND, [condition, latch])
        verbatim = self._verbatim
        guards = [now, parts.at_start] if parts and not verbatim else [now]
        bindings = self.bindings.of(variables, scope, [(guard, True) for guard in guards])

        def ground(arguments: Arguments) -> list[GroundEffect]:
            effects = []
            for binding in bindings(arguments):
                applies = condition(bound := arguments + binding)
                # An effect that can never apply reads nothing, even verbatim.
                if (value_with(applies, {}) if verbatim else applies) is not False:
                    effects.append(GroundEffect(number((name, target(bound))), sign, value(bound), applies))
            return effects

        return ground

    def shared_effect(self, effect: Effect, scope: Symbols) -> EffectTemplate:
        """Like `effect`, but made only once for an effect that many of a schedule's activities have."""
        if (key := (id(effect), scope)) not in self._effects:
            self._effects[key] = self.effect(effect, scope)
        return self._effects[key]

    def arguments(self, fluent: FNode, scope: Symbols) -> Callable[[Arguments], tuple[Any, ...]]:
        terms = content_of(fluent)[1]
        kinds = [content_of(term)[0] for term in terms]
        if all(map(_SYMBOLIC.__contains__, kinds)):
            places = [place_in(scope, term) for term in terms]
            first = sum(places)  # of one place or none, only a slice gives a tuple
            return operator.itemgetter(*places if len(places) > 1 else [slice(first, first + len(places))])
        if kinds.count(OperatorKind.OBJECT_EXP) == len(kinds):
            objects = tuple(map(value_of, terms))
            return lambda _: objects
        parts = [self.expression(term, scope) for term in terms]
        return lambda arguments: tuple([part(arguments) for part in parts])

    def _template(self, node: FNode, scope: Symbols, positive: bool) -> Template:
        kind, operands, payload = content_of(node)
        if kind is OperatorKind.FLUENT_EXP and positive:
            return self._fluent(node, payload.name, scope)
        if kind is OperatorKind.NOT:
            return self.expression(operands[0], scope, not positive)
        if junction := as_junction(node, positive):
            parts = [self.expression(part, scope, sign) for part, sign in junction[1]]
            return self._combined(AND if junction[0] else OR, parts)
        if kind in _QUANTIFIERS:
            return self._quantified(node, scope, positive)
        if not positive:
            return self._combined(NOT, [self.expression(node, scope)])
        if kind in _SYMBOLIC:
            return operator.itemgetter(place_in(scope, node))
        if node.is_constant():
            value = value_of(node)
            return lambda _: value
        symbol: str | Call | None = _SYMBOLS.get(kind)
        if kind.name == "INTERPRETED_FUNCTION_EXP":  # which unified-planning 1.3 lacks
            symbol = self._call(payload)
        if symbol is None:
            raise Unsupported(f"the operator {kind.name}")
        return self._combined(symbol, [self.expression(operand, scope) for operand in operands_of(node)])

    def _quantified(self, node: FNode, scope: Symbols, positive: bool) -> Template:
        kind, variables = node.node_type, list[Variable]()
        while node.node_type is kind:
            variables += node.variables()
            node = node.arg(0)
        needs_all = (kind is OperatorKind.FORALL) == positive
        # A binding counts only if it can make the body false, or for "exists" true. But see `_simplified`.
        may_skip = self._fold and not self._verbatim and (not needs_all or self.bindings.all_have_values(node))
        bindings = self.bindings.of(variables, scope, [(node, positive != needs_all)] * may_skip)
        body, symbol = self.expression(node, (*scope, *variables), positive), AND if needs_all else OR
        join = self._combine
        return lambda arguments: join(symbol, [body(arguments + binding) for binding in bindings(arguments)])

    def _fluent(self, node: FNode, name: str, scope: Symbols) -> Template:
        number, initial, ground = self.fluents.number, self.fluents.initial, self.arguments(node, scope)
        if name == DURATION_NAME:
            step = scope.index(STEP)
            return lambda arguments: (FLUENT, number(duration_name(cast(int, arguments[step]))))
        if not node.args and (is_unbounded(node) or is_undefined(node)):
            value: Any = UNBOUNDED if is_unbounded(node) else Special.NO_VALUE
            return lambda _: value
        is_static, nests = self._fold and name not in self.fluents.changing, self.nests

        if all(content_of(term)[0] in _PLAIN for term in node.args):
            if is_static:
                return lambda arguments: initial((name, ground(arguments)))
            return lambda arguments: (FLUENT, number((name, ground(arguments))))

        def template(arguments: Arguments) -> Expression:
            values = ground(arguments)
            if any(value is None or type(value) is tuple for value in values):
                nests.add(name)
                return (NESTED, name, *values)
            return initial((name, values)) if is_static else (FLUENT, number((name, values)))

        return template

    def _combined(self, symbol: str | Call, parts: list[Template]) -> Template:
        join = self._combine
        return lambda arguments: join(symbol, [part(arguments) for part in parts])


def _interpreted(problem: Problem, function: Any) -> Call:
    """An interpreted function, over plain values."""
    objects, kind = {thing.name: thing for thing in problem.all_objects}, function.return_type

    def call(*arguments: Value) -> Value:
        value = function.function(*(objects[a] if isinstance(a, str) else a for a in arguments))
        return value.name if kind.is_user_type() else bool(value) if kind.is_bool_type() else Fraction(value)

    call.__name__ = function.name
    return call


def _simplified(fluents: Fluents, symbol: str | Call, operands: Sequence[Expression]) -> Expression:
    """A disjunction that is true anyway keeps its fluents if one has no value yet, so that it can wait for that."""
    combined = combine(symbol, operands)
    if combined is not True or symbol != OR:
        return combined
    initials = (fluents.initials[fluent] for operand in operands for fluent in fluents_in(operand))
    return combine_verbatim(symbol, operands) if None in initials else True
