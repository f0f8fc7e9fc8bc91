"""Effects: discrete and continuous, under any nesting of ``and``, ``when``, ``forall`` and times."""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from unified_planning.model import Effect, EffectKind, FNode, Variable

from up_stnu.plans.model.extensions import Phase, quantified_effect
from up_stnu.plans.reading.pddl.assembly import plain_effect
from up_stnu.plans.reading.pddl.formulas import Formulas, application, phase_of, unwrapped
from up_stnu.plans.reading.pddl.syntax import Flat, Form, Item
from up_stnu.plans.reading.pddl.vocabulary import Binding, Scope

_KINDS = {"increase": EffectKind.INCREASE, "decrease": EffectKind.DECREASE}
_CONTINUOUS = {"increase": EffectKind.CONTINUOUS_INCREASE, "decrease": EffectKind.CONTINUOUS_DECREASE}
_SCALINGS = {"scale-up": "*", "scale-down": "/"}
_UPDATES = ("assign", "=", *_KINDS, *_SCALINGS)


class Owner(Enum):
    """What has the effects."""

    INSTANT = auto()
    DURATIVE_ACTION = auto()
    PROCESS = auto()


class PhasedEffect(NamedTuple):
    phase: Phase | None  # None outside a durative action, and OVER_ALL for a continuous effect in one
    effect: Effect


class _Context(NamedTuple):
    binding: Binding
    phase: Phase | None = None
    conditions: tuple[tuple[Phase | None, FNode], ...] = ()  # of the enclosing whens, with the phase that each names


def timed_conditions(formulas: Formulas, item: Item, binding: Binding) -> Iterator[tuple[Phase | None, Item, Binding]]:
    """The conjuncts of a condition, each with the phase that it names and with the variables around that."""
    form = unwrapped(item).form("a condition")
    if phase := phase_of(form):
        yield phase, form.operands(1, words=2, joinable=True)[0], binding
    elif form.head == "and" or form.is_empty:
        for operand in form.items[1:]:
            yield from timed_conditions(formulas, operand, binding)
    elif form.head == "forall":
        variables, body = form.operands(2, joinable=True)
        yield from timed_conditions(formulas, body, formulas.vocabulary.bind(variables, binding))
    else:
        yield None, form, binding


class Effects:
    def __init__(self, formulas: Formulas, owner: Owner) -> None:
        self._formulas, self._owner = formulas, owner
        self._vocabulary, self._expressions = formulas.vocabulary, formulas.expressions
        self._nodes = formulas.nodes

    def read(self, item: Item, scope: Scope) -> Iterator[PhasedEffect]:
        return self._walk(item, _Context(Binding(scope)))

    def _walk(self, item: Item, context: _Context) -> Iterator[PhasedEffect]:
        form = unwrapped(item).form("an effect")
        if form.head == "and" or form.is_empty:
            for operand in form.items[1:]:
                yield from self._walk(operand, context)
        elif form.head == "forall":
            variables, body = form.operands(2, joinable=True)
            yield from self._walk(body, context._replace(binding=self._vocabulary.bind(variables, context.binding)))
        elif form.head == "when":
            condition, body = form.operands(2, joinable=True)
            conditions = self._conditions(condition, context)
            effects = list(self._walk(body, context._replace(conditions=(*context.conditions, *conditions))))
            if not any(phase is None and node.is_false() for phase, node in conditions):
                yield from effects
        elif self._owner is Owner.DURATIVE_ACTION and not context.phase and (phase := phase_of(form)):
            if phase is Phase.OVER_ALL:
                raise form.error("an effect happens 'at start' or 'at end', or is continuous; it cannot be 'over all'")
            body = form.operands(1, words=2, joinable=True)[0]
            yield from self._walk(body, _Context(context.binding, phase, context.conditions))
        elif form.head in _CONTINUOUS and form.holds("#t"):
            yield self._continuous(form, context)
        else:
            yield self._discrete(form, context)

    def _conditions(self, item: Item, context: _Context) -> list[tuple[Phase | None, FNode]]:
        formulas, scope = self._formulas, context.binding.scope
        if self._owner is not Owner.DURATIVE_ACTION or (context.phase and not _names_a_phase(item)):
            return [(None, self._vocabulary.nodes.simplified(formulas.condition(item, scope)))]
        conditions: list[tuple[Phase | None, FNode]] = []
        for phase, body, binding in timed_conditions(formulas, item, Binding(scope)):
            node = formulas.for_all(binding, formulas.condition(body, binding.scope))
            if not (phase or context.phase):
                raise body.error("this condition needs 'at start', 'over all' or 'at end' around it")
            conditions.append((phase, node))
        return conditions

    def _discrete(self, form: Form, context: _Context) -> PhasedEffect:
        target, value, kind = self._change(form, context.binding.scope)
        if self._owner is Owner.PROCESS:
            raise form.error("the effects of a process are continuous, such as (increase (f) (* #t 2))")
        if self._owner is Owner.DURATIVE_ACTION and not context.phase:
            raise form.error("this effect needs 'at start' or 'at end' around it")
        return self._effect(form, target, value, kind, context)

    def _change(self, form: Form, scope: Scope) -> tuple[FNode, FNode, EffectKind]:
        formulas = self._formulas
        if form.head == "not":
            return formulas.atom(form.operands(1)[0], scope), self._nodes.false, EffectKind.ASSIGN
        if form.head not in _UPDATES or (form.head in self._vocabulary.predicates and isinstance(form, Flat)):
            return formulas.atom(form, scope), self._nodes.true, EffectKind.ASSIGN
        if form.head == "=" and scope:
            raise form.error("an effect sets a function with 'assign', not with '='")
        left, right = form.operands(2)
        symbol, target = formulas.function(left, scope)
        if symbol.result and form.head not in ("assign", "="):
            raise form.error(f"'{form.head}' needs a number, but this function gives an object")
        if right.word == "undefined" and form.head == "assign" and "undefined" not in self._vocabulary.objects:
            value = self._vocabulary.encoder.undefined(target.type)
        elif symbol.result:
            value = formulas.typed_term(right, scope, symbol.result, symbol.name)
        else:
            value = formulas.number(right, scope)
        if form.head in _SCALINGS:
            value = formulas.arithmetic(form, _SCALINGS[form.head], [target, value])
        return target, value, _KINDS.get(form.head, EffectKind.ASSIGN)

    def _continuous(self, form: Form, context: _Context) -> PhasedEffect:
        if self._owner is Owner.INSTANT:
            raise form.error("only a durative action or a process can have a continuous effect")
        if context.phase:
            raise form.error(f"a continuous effect lasts for the whole action, so it cannot be '{context.phase.value}'")
        left, right = form.operands(2)
        symbol, target = self._formulas.function(left, context.binding.scope)
        if symbol.result:
            raise form.error(f"'{form.head}' needs a number, but this function gives an object")
        if self._owner is Owner.DURATIVE_ACTION:
            context = context._replace(phase=Phase.OVER_ALL)
        return self._effect(form, target, self._rate(right, context.binding.scope), _CONTINUOUS[form.head], context)

    def _rate(self, item: Item, scope: Scope) -> FNode:
        """What multiplies #t."""
        symbol, operands = application(item)
        if symbol == "#t" and not operands:
            return self._expressions.Int(1)
        timed = [operand for operand in operands if operand.holds("#t")]
        if len(timed) != 1 or not (symbol == "*" or (symbol == "/" and timed[0] is operands[0])):
            raise item.error("a continuous change is #t times a rate, such as (* #t 2)")
        factors = [
            self._rate(operand, scope) if operand is timed[0] else self._formulas.number(operand, scope)
            for operand in operands
            if operand.word != "#t" or symbol == "/" or len(operands) == 1
        ]
        return self._formulas.arithmetic(item, symbol, factors)

    def _effect(self, form: Form, target: FNode, value: FNode, kind: EffectKind, context: _Context) -> PhasedEffect:
        if not (context.conditions or context.binding.variables or self._vocabulary.has_object_fluents):
            return PhasedEffect(context.phase, plain_effect(target, value, self._nodes.true, kind))
        vocabulary, variables = self._vocabulary, list(context.binding.variables)
        conjuncts = list(context.binding.guards)
        for phase, node in context.conditions:
            if phase is None or (phase is context.phase and phase is not Phase.OVER_ALL):
                conjuncts.append(node)
            elif phase is Phase.END or context.phase is Phase.START:
                raise form.error(f"this effect cannot depend on a condition '{phase.value}', which is known only later")
            else:
                conjuncts.append(vocabulary.encoder.earlier(phase, node))
        # The framework allows no fluent within a target, so a variable ranges over the values that it may have.
        arguments = list(target.args)
        for index, argument in enumerate(arguments):
            if argument.is_fluent_exp():
                variables.append(Variable(f"argument'{index}", argument.type, vocabulary.environment))
                arguments[index] = self._expressions.VariableExp(variables[-1])
                conjuncts.append(vocabulary.nodes.equals(arguments[index], argument))
                target = vocabulary.nodes.fluent(target.fluent(), arguments)
        condition = self._nodes.conjunction(conjuncts)
        effect = quantified_effect(target, value, condition, kind, variables, vocabulary.empty_types)
        return PhasedEffect(context.phase, effect)


def _names_a_phase(item: Item) -> bool:
    if not isinstance(item, Form) or item.is_empty:
        return False
    if item.head in ("and", "forall"):
        return any(map(_names_a_phase, item.items))
    return phase_of(item) is not None and isinstance(item.items[-1], Form)
