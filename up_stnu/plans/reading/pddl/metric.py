"""A problem's ``:metric``."""

from __future__ import annotations

import math
from collections import Counter

from unified_planning.model import (
    DurativeAction,
    Fluent,
    MaximizeExpressionOnFinalState,
    MinimizeActionCosts,
    MinimizeExpressionOnFinalState,
    MinimizeMakespan,
    Problem,
)

from up_stnu.plans.model.extensions import TOTAL_TIME_NAME
from up_stnu.plans.model.nodes import subexpressions
from up_stnu.plans.reading.pddl.formulas import Formulas, application
from up_stnu.plans.reading.pddl.hierarchy import Either
from up_stnu.plans.reading.pddl.outline import Section
from up_stnu.plans.reading.pddl.syntax import Item
from up_stnu.plans.reading.pddl.vocabulary import Vocabulary

_DIRECTIONS = {"minimize": MinimizeExpressionOnFinalState, "maximize": MaximizeExpressionOnFinalState}


def add_metric(problem: Problem, formulas: Formulas, section: Section, is_only: bool) -> None:
    """Call it when the rest of the problem is read."""
    items, environment = section.items(), problem.environment
    if not items:
        return
    if len(items) != 2 or items[0].word not in _DIRECTIONS:
        raise section.error("expected 'minimize' or 'maximize', and then one expression")
    direction, body = items[0].word, items[1]
    name, operands = application(body)
    if direction == "minimize" and name == "total-time" and not operands:
        problem.add_quality_metric(MinimizeMakespan(environment))
        return
    if body.holds("is-violated"):
        section.warn("this metric counts preferences, so it is left out; that cannot change the verdict")
        return
    if is_only and (direction, name) == ("minimize", "total-cost") and _took_out_costs(problem, formulas, body):
        return
    expression = Formulas(formulas.vocabulary, {"total-time": TOTAL_TIME_NAME}).number(body, {})
    problem.add_quality_metric(_DIRECTIONS[direction](expression, environment))


def _took_out_costs(problem: Problem, formulas: Formulas, item: Item) -> bool:
    """The framework has the costs of actions as a metric, not as effects. That fits if the function `item` starts at
    0, each action increases it at most once, and nothing else touches it.

    A cost that can change or lack a value must stay an effect, since reading it can make a plan invalid.
    """
    vocabulary, (symbol, total) = formulas.vocabulary, formulas.function(item, {})
    start = problem.explicit_initial_values.get(total)
    if total.args or start is None or start.constant_value() != 0 or symbol.name in vocabulary.numbers_read:
        return False
    costs = {
        action.name: (action, effects, effect)
        for action in problem.actions
        for effects in (action.effects.values() if isinstance(action, DurativeAction) else [action.effects])
        for effect in effects
        if effect.fluent is total and effect.is_increase() and not effect.is_conditional() and not effect.is_forall()
    }
    if len(costs) != vocabulary.changes[symbol.name]:
        return False
    fixed = _fixed_functions(problem, vocabulary)
    for part in subexpressions(*(effect.value for _, _, effect in costs.values())):
        if (part.is_fluent_exp() and part.fluent() not in fixed) or (part.is_div() and not part.arg(1).is_constant()):
            return False
    for _, effects, effect in costs.values():
        effects.remove(effect)
    del problem.explicit_initial_values[total], vocabulary.functions[symbol.name]
    values = {action: effect.value for action, _, effect in costs.values()}
    problem.add_quality_metric(MinimizeActionCosts(values, 0, problem.environment))
    return True


def _fixed_functions(problem: Problem, vocabulary: Vocabulary) -> set[Fluent]:
    """Those that no effect changes, and that have an initial value for all their arguments."""
    given = Counter(node.fluent() for node in problem.explicit_initial_values)
    objects = Counter(term.kinds for term in vocabulary.objects.values())

    def members(either: Either) -> int:
        return sum(count for kinds, count in objects.items() if not kinds.isdisjoint(either))

    functions = (symbol for symbol in vocabulary.functions.values() if symbol.name not in vocabulary.changes)
    return {symbol.fluent for symbol in functions if given[symbol.fluent] == math.prod(map(members, symbol.parameters))}
