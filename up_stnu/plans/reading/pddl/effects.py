"""Effects: discrete and continuous, under any nesting of ``and``, ``when``, ``forall`` and times."""

from __future__ import annotations

from collections.abc import Iterator

from unified_planning.model import DurativeAction, Effect, EffectKind, FNode, Process, Variable

from up_stnu.plans.model.extensions import DURATION_NAME, Phase, quantified_effect
from up_stnu.plans.reading.pddl.assembly import plain_effect
from up_stnu.plans.reading.pddl.formulas import Formulas, application, phase_of, timed_body
from up_stnu.plans.reading.pddl.syntax import Flat, Form, Item
from up_stnu.plans.reading.pddl.vocabulary import Binding, Scope, Symbol, Vocabulary

_KINDS = {"increase": EffectKind.INCREASE, "decrease": EffectKind.DECREASE}
_CONTINUOUS = {"increase": EffectKind.CONTINUOUS_INCREASE, "decrease": EffectKind.CONTINUOUS_DECREASE}
_SCALINGS = {"scale-up": "*", "scale-down": "/"}
_UPDATES = ("assign", "=", *_KINDS, *_SCALINGS)


_Change = tuple[FNode, FNode, EffectKind]
"""An effect's target, its value, and what it does with that."""

_Conditions = tuple[tuple[Phase | None, FNode], ...]
"""Those of the enclosing whens, each with the phase in which it is read, or None for when the effect happens."""


class Effects(Formulas):
    """Reads those of one kind of `owner`: a class of actions, processes, events or problems."""

    def __init__(self, vocabulary: Vocabulary, owner: type) -> None:
        super().__init__(vocabulary, {"?duration": DURATION_NAME} if owner is DurativeAction else None)
        self._owner = owner

    def read(
        self, item: Item, outer: Binding, phase: Phase | None = None, conditions: _Conditions = ()
    ) -> Iterator[tuple[Phase | None, Effect]]:
        """Each with its phase: OVER_ALL if it is continuous, and otherwise None outside a durative action."""
        for part, binding in self.conjuncts(item, outer):
            form = part.form("an effect")
            if form.head == "when":
                condition, body = form.operands(2, joinable=True)
                added = self._conditions(condition, binding.scope, phase)
                effects = list(self.read(body, binding, phase, conditions + added))
                if not any(when is None and node.is_false() for when, node in added):
                    yield from effects
            elif self._owner is DurativeAction and not phase and (named := phase_of(form)):
                if named is Phase.OVER_ALL:
                    cause = "an effect happens 'at start' or 'at end', or is continuous; it cannot be 'over all'"
                    raise form.error(cause)
                yield from self.read(timed_body(form), binding, named, conditions)
            elif form.head in _CONTINUOUS and form.holds("#t"):
                change = self._continuous(form, binding.scope, phase)
                yield Phase.OVER_ALL, self._effect(form, change, binding, Phase.OVER_ALL, conditions)
            else:
                change = self._discrete(form, binding.scope)
                if self._owner is Process:
                    raise form.error("the effects of a process are continuous, such as (increase (f) (* #t 2))")
                if self._owner is DurativeAction and not phase:
                    raise form.error("this effect needs 'at start' or 'at end' around it")
                yield phase, self._effect(form, change, binding, phase, conditions)

    def _conditions(self, item: Item, scope: Scope, phase: Phase | None) -> _Conditions:
        parts = (part for part, _ in self.conjuncts(item, Binding(scope)))
        if self._owner is DurativeAction and (not phase or any(map(_names_a_phase, parts))):
            return tuple(self.timed_conditions(item, Binding(scope), phase))
        return ((None, self.nodes.simplified(self.condition(item, scope))),)

    def _discrete(self, form: Form, scope: Scope) -> _Change:
        if form.head == "not":
            return self.atom(form.operands(1)[0], scope), self.nodes.false, EffectKind.ASSIGN
        if form.head not in _UPDATES or (form.head in self.vocabulary.predicates and isinstance(form, Flat)):
            return self.atom(form, scope), self.nodes.true, EffectKind.ASSIGN
        if form.head == "=" and scope:
            raise form.error("an effect sets a function with 'assign', not with '='")
        symbol, target, right = self._update(form, scope)
        if right.word == "undefined" and form.head == "assign" and "undefined" not in self.vocabulary.objects:
            value = self.vocabulary.encoder.undefined(target.type)
        elif symbol.result:
            value = self.typed_term(right, scope, symbol.result, symbol.name)
        else:
            value = self.number(right, scope)
        if form.head in _SCALINGS:
            value = self.arithmetic(form, _SCALINGS[form.head], [target, value])
        return target, value, _KINDS.get(form.head, EffectKind.ASSIGN)

    def _continuous(self, form: Form, scope: Scope, phase: Phase | None) -> _Change:
        if self._owner not in (DurativeAction, Process):
            raise form.error("only a durative action or a process can have a continuous effect")
        if phase:
            raise form.error(f"a continuous effect lasts for the whole action, so it cannot be '{phase.value}'")
        _, target, right = self._update(form, scope)
        return target, self._rate(right, scope), _CONTINUOUS[form.head]

    def _update(self, form: Form, scope: Scope) -> tuple[Symbol, FNode, Item]:
        """The function that `form` changes, that with its arguments, and the other operand."""
        left, right = form.operands(2)
        symbol, target = self.function(left, scope)
        if symbol.result and form.head not in ("assign", "="):
            raise form.error(f"'{form.head}' needs a number, but this function gives an object")
        self.vocabulary.changes[symbol.name] += 1
        return symbol, target, right

    def _rate(self, item: Item, scope: Scope) -> FNode:
        """What multiplies #t."""
        symbol, operands = application(item)
        if symbol == "#t" and not operands:
            return self.expressions.Int(1)
        timed = [operand for operand in operands if operand.holds("#t")]
        if len(timed) != 1 or not (symbol == "*" or (symbol == "/" and timed[0] is operands[0])):
            raise item.error("a continuous change is #t times a rate, such as (* #t 2)")
        factors = [
            self._rate(operand, scope) if operand is timed[0] else self.number(operand, scope)
            for operand in operands
            if operand.word != "#t" or symbol == "/" or len(operands) == 1
        ]
        return self.arithmetic(item, symbol, factors)

    def _effect(
        self, form: Form, change: _Change, binding: Binding, phase: Phase | None, conditions: _Conditions
    ) -> Effect:
        vocabulary, (target, value, kind) = self.vocabulary, change
        if not (conditions or binding.variables or vocabulary.has_object_fluents):
            return plain_effect(target, value, self.nodes.true, kind)
        variables, conjuncts = list(binding.variables), list(binding.guards)
        for when, node in conditions:
            if when is None or (when is phase and when is not Phase.OVER_ALL):
                conjuncts.append(node)
            elif when is Phase.END or phase is Phase.START:
                raise form.error(f"this effect cannot depend on a condition '{when.value}', which is known only later")
            else:
                conjuncts.append(vocabulary.encoder.marked(when.value, node))
        # The framework allows no fluent within a target, so a variable ranges over the values that it may have.
        arguments = list(target.args)
        for index, argument in enumerate(arguments):
            if argument.is_fluent_exp():
                variables.append(Variable(f"argument'{index}", argument.type, vocabulary.environment))
                arguments[index] = self.expressions.VariableExp(variables[-1])
                conjuncts.append(self.compare("=", arguments[index], argument))
                target = self.nodes.fluent(target.fluent(), arguments)
        condition = self.nodes.conjunction(conjuncts)
        return quantified_effect(target, value, condition, kind, variables, vocabulary.hierarchy.empty_types)


def _names_a_phase(item: Item) -> bool:
    return isinstance(item, Form) and phase_of(item) is not None and isinstance(item.items[-1], Form)
