"""A problem's ``:metric``."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

from unified_planning.model import (
    DurativeAction,
    Effect,
    Fluent,
    FNode,
    MaximizeExpressionOnFinalState,
    MinimizeActionCosts,
    MinimizeExpressionOnFinalState,
    MinimizeMakespan,
    Problem,
)

from up_stnu.plans.model.nodes import subexpressions
from up_stnu.plans.reading.pddl.formulas import Formulas, application
from up_stnu.plans.reading.pddl.hierarchy import Either
from up_stnu.plans.reading.pddl.outline import Section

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
    expression = Formulas(formulas.vocabulary, total_time=True).number(body, {})
    if is_only and (direction, name) == ("minimize", "total-cost") and _only_adds_up(problem, expression, formulas):
        _take_out_costs(problem, expression)
        del formulas.vocabulary.functions[name]
    else:
        problem.add_quality_metric(_DIRECTIONS[direction](expression, environment))


def _effect_lists(action: Any) -> list[list[Effect]]:
    if isinstance(action, DurativeAction):
        return [*action.effects.values(), *action.continuous_effects.values()]
    return [action.effects]


def _only_adds_up(problem: Problem, total: FNode, formulas: Formulas) -> bool:
    """Whether `total` starts at 0, each action increases it at most once, and nothing else touches it.

    A cost that can change or lack a value must stay an effect, since reading it can make a plan invalid.
    """
    start = problem.explicit_initial_values.get(total)
    if total.args or start is None or start.constant_value() != 0:
        return False
    read = [*problem.goals, *problem.trajectory_constraints]
    others = [effect for effects in problem.timed_effects.values() for effect in effects]
    costs: list[FNode] = []
    transitions: list[Any] = [*problem.actions, *problem.processes, *problem.events]
    for index, action in enumerate(transitions):
        if isinstance(action, DurativeAction):
            read += [action.duration.lower, action.duration.upper]
            read += [condition for conditions in action.conditions.values() for condition in conditions]
        else:
            read += action.preconditions
        effects = [effect for effects in _effect_lists(action) for effect in effects]
        cost = next((effect for effect in effects if _is_cost(effect, total)), None)
        if cost and index < len(problem.actions):
            effects.remove(cost)
            costs.append(cost.value)
        others += effects
    read += [part for effect in others for part in (effect.fluent, effect.value, effect.condition)]
    if any(total in subexpressions(node) for node in (*read, *costs)):
        return False
    fixed = _fully_defined(problem, formulas) - {effect.fluent.fluent() for effect in others}
    parts = [part for cost in costs for part in subexpressions(cost)]
    return all(part.fluent() in fixed for part in parts if part.is_fluent_exp()) and all(
        part.arg(1).is_constant() for part in parts if part.is_div()
    )


def _fully_defined(problem: Problem, formulas: Formulas) -> set[Fluent]:
    """The functions that have an initial value for all their arguments."""
    vocabulary = formulas.vocabulary
    given = Counter(node.fluent() for node in problem.explicit_initial_values)
    objects = Counter(term.kinds for term in vocabulary.objects.values())

    def members(either: Either) -> int:
        return sum(count for kinds, count in objects.items() if not kinds.isdisjoint(either))

    functions = vocabulary.functions.values()
    return {symbol.fluent for symbol in functions if given[symbol.fluent] == math.prod(map(members, symbol.parameters))}


def _is_cost(effect: Effect, total: FNode) -> bool:
    return effect.fluent is total and effect.is_increase() and not effect.is_conditional() and not effect.is_forall()


def _take_out_costs(problem: Problem, total: FNode) -> None:
    """The framework has the costs of actions as a metric, not as effects."""
    costs: dict[Any, Any] = {}
    for action in problem.actions:
        for effects in _effect_lists(action):
            for effect in [effect for effect in effects if effect.fluent is total]:
                effects.remove(effect)
                costs[action] = effect.value
    del problem.explicit_initial_values[total]
    problem.add_quality_metric(MinimizeActionCosts(costs, 0, problem.environment))
