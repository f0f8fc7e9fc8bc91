"""The ``:constraints`` of PDDL 3."""

from __future__ import annotations

from unified_planning.model import FNode, Problem

from up_stnu.plans.model.extensions import OPERATORS, Operator, Phase
from up_stnu.plans.reading.pddl.formulas import Formulas, phase_of, preferred, timed_body, unwrapped
from up_stnu.plans.reading.pddl.outline import Section
from up_stnu.plans.reading.pddl.syntax import Form, Item, unknown
from up_stnu.plans.reading.pddl.vocabulary import Binding, Scope, Vocabulary

# These ask nothing of an object for which their first condition is never true. The others, if it is always true.
_TRIGGERED = (Operator.AT_MOST_ONCE, Operator.SOMETIME_AFTER, Operator.SOMETIME_BEFORE, Operator.ALWAYS_WITHIN)


def add_constraints(problem: Problem, formulas: Formulas, section: Section) -> None:
    reader = _Constraints(formulas.vocabulary)
    parts = [part for item in section.conjuncts() if (part := reader.constraint(item, Binding({})))]
    if parts:
        problem.trajectory_constraints.append(formulas.vocabulary.nodes.simplified(formulas.expressions.And(parts)))
    problem.goals.extend(reader.goals)


class _Constraints(Formulas):
    def __init__(self, vocabulary: Vocabulary) -> None:
        super().__init__(vocabulary)
        self.goals: list[FNode] = []

    def atom(self, item: Item, scope: Scope) -> FNode:
        """Here an operator may stand within a condition."""
        if isinstance(item, Form) and item.head in OPERATORS and item.head not in self.vocabulary.predicates:
            return self._operation(item, scope)
        return super().atom(item, scope)

    def constraint(self, item: Item, binding: Binding) -> FNode | None:
        """None for what is no trajectory constraint: a preference, or a goal."""
        form = unwrapped(item).form("a constraint")
        if form.head == "and" or form.is_empty:
            parts = [part for operand in form.items[1:] if (part := self.constraint(operand, binding))]
            return self.expressions.And(parts) if parts else None
        if form.head == "forall":
            variables, body = form.operands(2, joinable=True)
            inner = self.vocabulary.bind(variables, binding)
            part, added = self.constraint(body, inner), inner.variables[len(binding.variables) :]
            return self.expressions.Forall(part, *added) if part and added else part
        if preference := preferred(form):
            _Constraints(self.vocabulary).constraint(preference, binding)
        elif phase_of(form) is Phase.END:
            goal = self.condition(timed_body(form), binding.scope)
            self.goals.append(self.for_all(binding, goal))
        elif form.head in OPERATORS:
            return self._operation(form, binding.scope, binding.guards)
        else:
            raise unknown(form, form.head, "operator of constraints called", [*OPERATORS, Phase.END.value])
        return None

    def _operation(self, form: Form, scope: Scope, guards: tuple[FNode, ...] = ()) -> FNode:
        operator = OPERATORS[form.head]
        operands = form.operands(operator.times + operator.conditions, joinable=True)
        times = [operand.time() for operand in operands[: operator.times]]
        first, *rest = (self.condition(operand, scope) for operand in operands[operator.times :])
        if guards:
            guard = self.expressions.And(guards)
            first = (self.expressions.And if operator in _TRIGGERED else self.expressions.Implies)(guard, first)
        return self.vocabulary.encoder.constraint(operator, times, [first, *rest])
