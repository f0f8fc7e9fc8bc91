"""Ground expressions as plain tuples: how they are simplified, evaluated and printed.

An expression is a value, or a tuple of an operator and its operands. A value is a bool, an exact number, an object's
name, or None where it is undefined. Logic is three-valued: ``(or true undefined)`` is true, and a condition holds only
if it is true.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, Protocol, cast

from up_stnu.exact import in_full, show
from up_stnu.plans.model.extensions import DURATION_NAME, shown_name

Value = bool | int | Fraction | str | None
Compound = tuple[Any, ...]
"""An operator and its operands. It is a plain tuple, since those are the quickest to make, hash and take apart."""
Expression = Value | Compound
GroundName = tuple[str, tuple[Value, ...]]
Call = Callable[..., Value]
"""An operator that is a function, such as an interpreted one that the problem brings. It is shown by its name."""

FLUENT = "fluent"  # its operand is the number of a ground fluent
NESTED = "nested"  # its operands are a fluent's name and its arguments, not all of them constant
AND, OR, NOT = "and", "or", "not"
UNBOUNDED = 10**100  # stands for the upper bound of a duration that has none

_OPERATIONS: dict[str, Call] = {
    NOT: operator.not_,
    "=": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    "+": lambda *terms: sum(terms),
    "-": operator.sub,
    "*": lambda *factors: math.prod(factors),
    "/": lambda dividend, divisor: Fraction(dividend, divisor) if divisor else None,
}


class Valuation(Protocol):
    values: list[Value]

    def number(self, name: GroundName, /) -> int: ...


def combine(symbol: str | Call, operands: Sequence[Expression]) -> Expression:
    """The expression ``(symbol *operands)``, simplified."""
    if symbol in (AND, OR):
        return _junction(str(symbol), operands)
    is_constant = True
    for operand in operands:
        if operand is None:
            return None
        if type(operand) is tuple:
            is_constant = False
    operation = _OPERATIONS[symbol] if isinstance(symbol, str) else symbol
    return operation(*operands) if is_constant else (symbol, *operands)


def combine_verbatim(symbol: str | Call, operands: Sequence[Expression]) -> Expression:
    """Like `combine`, but a fluent stays in even where a constant beside it decides. PDDL 2.1 counts it as read."""
    combined = combine(symbol, operands)
    if type(combined) is bool and (mentioned := [operand for operand in operands if type(operand) is tuple]):
        return (symbol, combined, *mentioned)
    return combined


def _junction(symbol: str, operands: Iterable[Expression]) -> Expression:
    decisive = symbol == OR
    kept: dict[Expression, None] = {}
    for operand in operands:
        if operand is decisive:
            return decisive
        if type(operand) is tuple and operand[0] == symbol:
            kept.update(dict.fromkeys(operand[1:]))
        elif operand is not (not decisive):
            kept[operand] = None
    if len(kept) > 1:
        return (symbol, *kept)
    return next(iter(kept)) if kept else not decisive


def unnegated(condition: Expression) -> tuple[Compound, bool]:
    """The condition without a ``not`` around it, and whether it has one. A value gives no operator and no operands."""
    atom, negated = (condition[1], True) if type(condition) is tuple and condition[0] == NOT else (condition, False)
    return atom if type(atom) is tuple else (None,), negated


def head_of(expression: Expression) -> object:
    """The operator, or None for a value."""
    return expression[0] if type(expression) is tuple else None


def conjuncts(expression: Expression) -> tuple[Expression, ...]:
    if expression is True:
        return ()
    return expression[1:] if type(expression) is tuple and expression[0] == AND else (expression,)


def fluents_in(expression: Expression) -> list[int]:
    """The ground fluents that the expression names. A nested one can read others."""
    if type(expression) is not tuple:
        return []
    if expression[0] == FLUENT:
        return [expression[1]]
    return [fluent for operand in expression[1:] for fluent in fluents_in(operand)]


def atoms_in(condition: Expression) -> list[Expression]:
    if type(condition) is tuple and condition[0] in (AND, OR, NOT):
        return [atom for operand in condition[1:] for atom in atoms_in(operand)]
    return [condition]


def duration_name(step: int) -> GroundName:
    """A step's ``?duration`` is read like a fluent of this name."""
    return DURATION_NAME, (step,)


def step_lasting(name: GroundName) -> int | None:
    """The inverse of `duration_name`."""
    return cast(int, name[1][0]) if name[0] == DURATION_NAME else None


def is_nested(expression: Expression) -> bool:
    """Whether the state decides which fluents the expression reads."""
    return type(expression) is tuple and (expression[0] == NESTED or any(map(is_nested, expression[1:])))


def evaluate(expression: Expression, state: Valuation, reads: list[int]) -> Any:
    """The value in `state`. Every fluent in the expression is added to `reads`, whether or not the value needed it."""
    if type(expression) is not tuple:
        return expression
    symbol = expression[0]
    if symbol == FLUENT:
        fluent = expression[1]
    elif symbol == NESTED:
        arguments = tuple([evaluate(argument, state, reads) for argument in expression[2:]])
        if None in arguments:
            return None
        fluent = state.number((expression[1], arguments))
    else:
        return combine(symbol, [evaluate(operand, state, reads) for operand in expression[1:]])
    reads.append(fluent)
    return state.values[fluent]


def fluents_read(expression: Expression, state: Valuation) -> list[int]:
    """Like `fluents_in`, but with those that the nested ones stand for in `state`."""
    evaluate(expression, state, reads := list[int]())
    return reads


def value_with(expression: Expression, values: Mapping[int, Any]) -> Any:
    """The expression, simplified with these values for some or all of its fluents. A nested one stays as it is."""
    if type(expression) is not tuple or expression[0] == NESTED:
        return expression
    if expression[0] == FLUENT:
        return values.get(expression[1], expression)
    return combine(expression[0], [value_with(operand, values) for operand in expression[1:]])


def show_expression(expression: Expression, names: Sequence[GroundName], length: int = 120) -> str:
    """In the notation of PDDL, cut to `length` characters."""
    if not isinstance(expression, tuple):
        return show_value(expression)
    if expression[0] == FLUENT:
        return show_name(names[expression[1]])
    head, *operands = expression[1:] if expression[0] == NESTED else expression
    word = head.__name__ if callable(head) else head
    text = f"({' '.join([word, *(show_expression(operand, names) for operand in operands[:length])])})"
    return text if len(text) <= length else text[: length - 5] + " ...)"


def show_name(name: GroundName) -> str:
    arguments = (show_value(value) if isinstance(value, str | bool | None) else in_full(value) for value in name[1])
    return DURATION_NAME if name[0] == DURATION_NAME else f"({' '.join([shown_name(name[0]), *arguments])})"


def show_value(value: Value) -> str:
    if value is None or isinstance(value, bool):
        return "undefined" if value is None else str(value).lower()
    return value if isinstance(value, str) else show(value)
