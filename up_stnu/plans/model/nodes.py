"""Walks over the framework's expressions, and quick ways to take its objects apart."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from unified_planning.exceptions import UPTypeError
from unified_planning.model import Effect, FNode, Object, OperatorKind, TimepointKind, Timing

ENDS = (TimepointKind.END, TimepointKind.GLOBAL_END)
_ASSOCIATIVE = (OperatorKind.AND, OperatorKind.OR, OperatorKind.PLUS, OperatorKind.TIMES)

content_of: Callable[[FNode], tuple[OperatorKind, tuple[FNode, ...], Any]] = operator.attrgetter("_content")
"""A node's kind, its operands, and its fluent, parameter or constant. The node's own methods take many calls each."""
name_of_object: Callable[[Object], str] = operator.attrgetter("_name")
parts_of_effect: Callable[[Effect], tuple[Any, ...]] = operator.attrgetter(
    "_kind", "_fluent", "_value", "_condition", "_forall"
)
parts_of_timing: Callable[[Timing], tuple[str | None, TimepointKind, Any]] = operator.attrgetter(
    "_timepoint._container", "_timepoint._kind", "_delay"
)


def subexpressions(*roots: FNode) -> Iterator[FNode]:
    """From left to right, each before its operands."""
    stack = list(roots[::-1])
    while stack:
        yield (node := stack.pop())
        stack += node.args[::-1]


def fluent_names(nodes: Iterable[FNode]) -> set[str]:
    return {node.fluent().name for node in subexpressions(*nodes) if node.is_fluent_exp()}


def operands_of(node: FNode) -> list[FNode]:
    """The operands, flattened: Python's `sum` nests a thousand terms a thousand deep."""
    kind = node.node_type
    if kind not in _ASSOCIATIVE:
        return list(node.args)
    operands, stack = [], [node]
    while stack:
        top = stack.pop()
        if top.node_type is kind:
            stack += top.args[::-1]
        else:
            operands.append(top)
    return operands


def substituted(node: FNode, values: dict[Any, Any]) -> FNode | None:
    """None if the values make it undefined, which the framework cannot express."""
    if not values:
        return node
    # Its type checker would fail on a division by 0, and be of no use afterwards.
    for divisor in (substituted(part.arg(1), values) for part in subexpressions(node) if part.is_div()):
        if divisor is None or content_of(divisor.simplify())[2] == 0:
            return None
    try:
        return node.substitute(values)
    except UPTypeError:  # of an argument outside its fluent's domain
        return None


def literals(conditions: Iterable[FNode]) -> Iterator[tuple[str, bool]]:
    """The names of the facts that the conditions need outright, each with the truth that it must have."""
    for condition in conditions:
        for part in operands_of(condition) if condition.is_and() else [condition]:
            if (atom := part.arg(0) if part.is_not() else part).is_fluent_exp():
                yield atom.fluent().name, atom is part


def as_junction(node: FNode, positive: bool) -> tuple[bool, list[tuple[FNode, bool]]] | None:
    """For ``and``, ``or``, ``imply`` or the negation of one: whether it needs all its parts, and those with signs."""
    kind = node.node_type
    if kind is OperatorKind.IMPLIES:
        return not positive, [(node.arg(0), not positive), (node.arg(1), positive)]
    if kind is OperatorKind.AND or kind is OperatorKind.OR:
        return (kind is OperatorKind.AND) == positive, [(operand, positive) for operand in operands_of(node)]
    return None
