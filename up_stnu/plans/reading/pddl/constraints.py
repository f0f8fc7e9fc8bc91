"""The ``:constraints`` of PDDL 3."""

from __future__ import annotations

from unified_planning.model import FNode, Problem

from up_stnu.plans.model.extensions import OPERATORS, Operator, Phase
from up_stnu.plans.reading.pddl.formulas import Formulas, phase_of, preferred, timed_body, unwrapped
from up_stnu.plans.reading.pddl.outline import Section
from up_stnu.plans.reading.pddl.syntax import Form, Item, unknown
from up_stnu.plans.reading.pddl.vocabulary import Binding, Scope

# These ask nothing of an object for which their first condition is never true. The others, if it is always true.
_TRIGGERED = (Operator.AT_MOST_ONCE, Operator.SOMETIME_AFTER, Operator.SOMETIME_BEFORE, Operator.ALWAYS_WITHIN)


def add_constraints(problem: Problem, formulas: Formulas, section: Section) -> None:
    reader = _Constraints(formulas)
    parts = [part for item in section.conjuncts() if (part := reader.constraint(item, Binding({})))]
    if parts:
        problem.trajectory_constraints.append(formulas.vocabulary.nodes.simplified(formulas.expressions.And(parts)))
    problem.goals.extend(reader.goals)


class _Constraints:
    def __init__(self, formulas: Formulas) -> None:
        self._formulas = Formulas(formulas.vocabulary, operation=self._operation)
        self._expressions = formulas.expressions
        self.goals: list[FNode] = []

    def constraint(self, item: Item, binding: Binding) -> FNode | None:
        """None for what is no trajectory constraint: a preference, or a goal."""
        form = unwrapped(item).form("a constraint")
        if form.head == "and" or form.is_empty:
            parts = [part for operand in form.items[1:] if (part := self.constraint(operand, binding))]
            return self._expressions.And(parts) if parts else None
        if form.head == "forall":
            variables, body = form.operands(2, joinable=True)
            inner = self._formulas.vocabulary.bind(variables, binding)
            part, added = self.constraint(body, inner), inner.variables[len(binding.variables) :]
            return self._expressions.Forall(part, *added) if part and added else part
        if preference := preferred(form):
            _Constraints(self._formulas).constraint(preference, binding)
        elif phase_of(form) is Phase.END:
            goal = self._formulas.condition(timed_body(form), binding.scope)
            self.goals.append(self._formulas.for_all(binding, goal))
        elif form.head in OPERATORS:
            return self._operation(form, binding.scope, binding.guards)
        else:
            raise unknown(form, form.head, "operator of constraints called", [*OPERATORS, Phase.END.value])
        return None

    def _operation(self, form: Form, scope: Scope, guards: tuple[FNode, ...] = ()) -> FNode:
        operator = OPERATORS[form.head]
        operands = form.operands(operator.times + operator.conditions, joinable=True)
        times = [operand.time() for operand in operands[: operator.times]]
        first, *rest = (self._formulas.condition(operand, scope) for operand in operands[operator.times :])
        if guards:
            guard = self._expressions.And(guards)
            first = (self._expressions.And if operator in _TRIGGERED else self._expressions.Implies)(guard, first)
        return self._formulas.vocabulary.encoder.constraint(operator, times, [first, *rest])
