"""A problem's ``:init``: facts, values, and those that come later."""

from __future__ import annotations

import math
from fractions import Fraction

from unified_planning.model import FNode, Problem, StartTiming

from up_stnu.plans.reading.pddl.assembly import add_effect
from up_stnu.plans.reading.pddl.effects import Effects
from up_stnu.plans.reading.pddl.formulas import Formulas, timed_body, unwrapped
from up_stnu.plans.reading.pddl.syntax import Form, Item
from up_stnu.plans.reading.pddl.vocabulary import Binding


class InitialState:
    def __init__(self, problem: Problem, formulas: Formulas) -> None:
        self._problem, self._formulas = problem, formulas
        self._values = problem.explicit_initial_values
        self._effects = Effects(formulas, Problem)
        self._true = formulas.nodes.true
        self._denied: list[tuple[Item, FNode]] = []
        self._numbers: dict[str, FNode] = {}

    def add(self, item: Item) -> None:
        form = unwrapped(item).form("a fact")
        if form.head == "=":
            self._assign(form)
        elif form.head == "at" and form.words[2:3] == [""] and form.items[1].is_numeric:
            timing = StartTiming(form.items[1].time())
            for _, effect in self._effects.read(timed_body(form), Binding({})):
                add_effect(self._problem, effect, timing)
        elif form.head == "not":
            self._denied.append((form, self._ground(form, self._formulas.atom(form.operands(1)[0], {}))))
        elif form.head == "and" or form.is_empty:
            for operand in form.items[1:]:
                self.add(operand)
        else:
            self._values[self._ground(form, self._formulas.atom(form, {}))] = self._true

    def finish(self) -> None:
        for item, fact in self._denied:
            if fact in self._values:
                item.warn("the initial state has this fact as true as well, and so it is true")

    def _assign(self, form: Form) -> None:
        left, right = form.operands(2)
        symbol, target = self._formulas.function(left, {})
        if symbol.result:
            value = self._formulas.typed_term(right, {}, symbol.result, symbol.name)
            if not value.is_constant():
                raise right.error("an initial value must be an object")
        else:
            value = self._number(right)
        if self._values.setdefault(self._ground(left, target), value) is not value:
            form.warn("this function has another initial value as well; the last is used")
            self._values[target] = value

    def _number(self, item: Item) -> FNode:
        if value := self._numbers.get(item.word):
            return value
        value = self._formulas.number(item, {})
        if not value.is_constant():
            return self._formulas.nodes.constant(_evaluated(value, item))
        if item.word:
            self._numbers[item.word] = value
        return value

    def _ground(self, item: Item, fluent: FNode) -> FNode:
        if self._formulas.vocabulary.has_object_fluents and any(argument.is_fluent_exp() for argument in fluent.args):
            raise item.error("in the initial state, every argument must be an object")
        return fluent


def _evaluated(node: FNode, item: Item) -> Fraction:
    if node.is_constant():
        return Fraction(node.constant_value())
    if node.is_fluent_exp():
        raise item.error("an initial value must be a number")
    first, *rest = (_evaluated(operand, item) for operand in node.args)
    if node.is_div() and not rest[0]:
        raise item.error("this divides by zero")
    if node.is_plus() or node.is_times():
        return first + sum(rest) if node.is_plus() else first * math.prod(rest)
    return first - rest[0] if node.is_minus() else first / rest[0]
