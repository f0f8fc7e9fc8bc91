"""Expressions that are linear in their fluents, and which way a condition leans on each."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import AND, FLUENT, NOT, OR, Expression, fluents_in, unnegated


class Linear(NamedTuple):
    """``constant + sum(factors[unknown] * unknown)``, with no factor of 0."""

    factors: dict[int, Exact]
    constant: Exact

    def plus(self, other: Linear) -> Linear:
        factors = dict(self.factors)
        for unknown, factor in other.factors.items():
            factors[unknown] = factors.get(unknown, 0) + factor
        return Linear({unknown: f for unknown, f in factors.items() if f}, self.constant + other.constant)

    def times(self, scale: Exact) -> Linear:
        return Linear({unknown: f * scale for unknown, f in self.factors.items() if scale}, self.constant * scale)


def linear(expression: Expression) -> Linear | None:
    """The expression over its fluents. None if it is no number or not linear."""
    if type(expression) is not tuple:
        return Linear({}, expression) if type(expression) is int or type(expression) is Fraction else None
    if expression[0] == FLUENT:
        return Linear({expression[1]: 1}, 0)
    return arithmetic(expression[0], [linear(operand) for operand in expression[1:]])


def arithmetic(symbol: object, operands: list[Linear | None]) -> Linear | None:
    """``(symbol *operands)``, if that is linear."""
    if symbol not in ("+", "-", "*", "/"):
        return None
    result = operands[0]
    for operand in operands[1:]:
        if result is None or operand is None:
            return None
        if symbol in ("+", "-"):
            result = result.plus(operand if symbol == "+" else operand.times(-1))
        elif symbol == "/":
            result = result.times(1 / Fraction(operand.constant)) if operand.constant and not operand.factors else None
        elif operand.factors:
            result = None if result.factors else operand.times(result.constant)
        else:
            result = result.times(operand.constant)
    return result


def surplus(condition: Expression) -> tuple[Linear, bool] | None:
    """For a linear inequality or its negation: what must be at least 0, and whether it must be above."""
    comparison, negated = unnegated(condition)
    if comparison[0] not in ("<", "<="):
        return None
    form = linear(("-", comparison[2], comparison[1]))
    if form is None:
        return None
    return (form.times(-1), comparison[0] == "<=") if negated else (form, comparison[0] == "<")


def as_inequalities(condition: Expression, is_number: Callable[[int], bool]) -> Expression | None:
    """An equation between numbers, or its negation, as two inequalities."""
    equation, negated = unnegated(condition)
    if equation[0] != "=" or linear(("-", *equation[1:])) is None:
        return None
    if not all(map(is_number, fluents_in(equation))):
        return None
    left, right = equation[1:]
    return (OR, ("<", left, right), ("<", right, left)) if negated else (AND, ("<=", left, right), ("<=", right, left))


def leanings(condition: Expression) -> dict[int, int]:
    """By fluent: 1 if a rise can only help the condition, -1 if a fall can only help it, and else 0."""
    if type(condition) is not tuple:
        return {}
    if condition[0] == FLUENT:
        return {condition[1]: 1}
    if condition[0] == NOT:
        return {fluent: -leaning for fluent, leaning in leanings(condition[1]).items()}
    if condition[0] in (AND, OR):
        merged: dict[int, int] = {}
        for operand in condition[1:]:
            for fluent, leaning in leanings(operand).items():
                merged[fluent] = leaning if merged.get(fluent, leaning) == leaning else 0
        return merged
    if inequality := surplus(condition):
        return {fluent: 1 if factor > 0 else -1 for fluent, factor in inequality[0].factors.items()}
    return dict.fromkeys(fluents_in(condition), 0)
