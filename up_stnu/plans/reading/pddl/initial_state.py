"""A problem's ``:init``: facts, values, and those that come later."""

from __future__ import annotations

from typing import Any

from unified_planning.model import FNode, Problem, StartTiming

from up_stnu.plans.model.expressions import combine
from up_stnu.plans.reading.pddl.assembly import add_effect
from up_stnu.plans.reading.pddl.effects import Effects
from up_stnu.plans.reading.pddl.formulas import ARITHMETIC, Formulas, timed_body, unwrapped
from up_stnu.plans.reading.pddl.syntax import Form, Item
from up_stnu.plans.reading.pddl.vocabulary import Binding, Vocabulary

_SYMBOLS = {kind: symbol for symbol, kind in ARITHMETIC.items()}


class InitialState(Formulas):
    def __init__(self, problem: Problem, vocabulary: Vocabulary) -> None:
        super().__init__(vocabulary)
        self._problem, self._values = problem, problem.explicit_initial_values
        self._denied: list[tuple[Item, FNode]] = []

    def add(self, item: Item) -> None:
        form = item if item.head and isinstance(item, Form) else unwrapped(item).form("a fact")
        if form.head == "=":
            self._assign(form)
        elif form.head == "at" and form.words[2:3] == [""] and form.items[1].is_numeric:
            timing = StartTiming(form.items[1].time())
            for _, effect in Effects(self.vocabulary, Problem).read(timed_body(form), Binding({})):
                add_effect(self._problem, effect, timing)
        elif form.head == "not":
            self._denied.append((form, self._ground(form, self.atom(form.operands(1)[0], {}))))
        elif form.head == "and" or form.is_empty:
            for operand in form.items[1:]:
                self.add(operand)
        else:
            self._values[self._ground(form, self.atom(form, {}))] = self.nodes.true

    def finish(self) -> None:
        for item, fact in self._denied:
            if fact in self._values:
                item.warn("the initial state has this fact as true as well, and so it is true")

    def _assign(self, form: Form) -> None:
        left, right = form.operands(2)
        symbol, target = self.function(left, {})
        if symbol.result:
            value = self.typed_term(right, {}, symbol.result, symbol.name)
            if not value.is_constant():
                raise right.error("an initial value must be an object")
        else:
            value = self.number(right, {})
            if right.word not in self.vocabulary.constants:
                value = self.nodes.constant(_evaluated(value, right))
        if self._values.setdefault(self._ground(left, target), value) is not value:
            form.warn("this function has another initial value as well; the last is used")
            self._values[target] = value

    def _ground(self, item: Item, fluent: FNode) -> FNode:
        if self.vocabulary.has_object_fluents and any(argument.is_fluent_exp() for argument in fluent.args):
            raise item.error("in the initial state, every argument must be an object")
        return fluent


def _evaluated(node: FNode, item: Item) -> Any:
    if node.is_constant():
        return node.constant_value()
    if node.is_fluent_exp():
        raise item.error("an initial value must be a number")
    if (value := combine(_SYMBOLS[node.node_type], [_evaluated(operand, item) for operand in node.args])) is None:
        raise item.error("this divides by zero")
    return value
