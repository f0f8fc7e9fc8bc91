"""The framework's ANML reader, made to count every effect of a ``when`` or ``forall`` block.

It keeps only a block's first. So each block is taken apart, and the reader is given one statement for each effect.
Its grammar is also made to take keywords only as whole words, and to keep decimals exact. The simplifier that it
calls divides integers as doubles and takes every type to have objects, so it is kept from meeting either case.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from pyparsing import Combine, Literal, ParserElement, Regex
from unified_planning.exceptions import ANMLSyntaxError
from unified_planning.io import ANMLReader
from unified_planning.io.anml_grammar import ANMLGrammar
from unified_planning.io.anml_reader import find_strings
from unified_planning.model import Effect, EffectKind, FNode, Problem, Timing, Type, Variable

from up_stnu.plans.model.extensions import quantified_effect

Tree = Any
"""What the framework's grammar gives: nested sequences of words."""

_KINDS = {
    ":=": EffectKind.ASSIGN,
    ":+=": EffectKind.INCREASE,
    ":increase": EffectKind.INCREASE,
    ":-=": EffectKind.DECREASE,
    ":decrease": EffectKind.DECREASE,
}
_TIMED_BLOCK = "tag_expression_block"
_PLACES = "e-"  # an operator of our own: 1.25 becomes `125 e- 2`, which the reader does not round to a double
_NAME = re.compile(r"[a-z]\w*")


class _Blocks(NamedTuple):
    """What the blocks around an effect say."""

    interval: Tree
    scope: Mapping[str, Variable]
    variables: tuple[Variable, ...] = ()
    conditions: tuple[FNode, ...] = ()


class _Assignment(list[Tree]):
    """An expression with one assignment in it."""

    def __init__(self, assignment: Tree, context: _Blocks) -> None:
        super().__init__([assignment])
        self.context = context


class BlockReader(ANMLReader):
    def read(self, code: str, name: str) -> Problem:
        grammar = ANMLGrammar()
        _correct(grammar.problem)
        grammar.problem.parse_string(code, parse_all=True)
        types = self._create_types_map(grammar.types)
        homes = {self._parse_type_reference(objects["type"], types) for objects in grammar.objects}
        self._empty = set(types.values()).difference(*(getattr(home, "ancestors", ()) for home in homes))
        self._operators[_PLACES], self._operators["/"] = self._decimal, self._quotient
        self._operators.update((word, partial(self._quantified, word)) for word in ("exists", "forall"))
        return self._parse_problem(grammar, name)

    def _populate_parsed_action_body(self, action: Any, body: Tree, parameters: Any, types: Any) -> None:
        # The grammar unpacks only every other one of the blocks such as `[start] { ... }` that follow each other.
        statements = [part for item in body for part in (item[1] if item[0] == _TIMED_BLOCK else [item])]
        if sum(bool(find_strings(statement, {"duration"})) for statement in statements) > 1:
            raise ANMLSyntaxError(f"the action {action.name} has several statements about its duration")
        parts = [list(part) for item in statements for part in self._split(item[0], item[1], parameters, types)]
        super()._populate_parsed_action_body(action, parts, parameters, types)

    def _add_goal_or_effect_to_problem(self, interval: Tree, expression: Tree, *rest: Any) -> None:
        parameters, types = rest[:2]
        for part in self._split(interval, expression, parameters, types):
            super()._add_goal_or_effect_to_problem(*part, *rest)

    def _parse_assignment(
        self, statement: Tree, parameters: Any, types: Any, is_global: bool = False
    ) -> tuple[Timing, Effect]:
        if not isinstance(assignment := statement[1], _Assignment):
            raise ANMLSyntaxError("a 'when' block holds no effect")
        context, (left, operator, right) = assignment.context, assignment[0]
        target, value = (self._expression(side, parameters, types, context) for side in (left, right))
        if not target.is_fluent_exp():
            raise ANMLSyntaxError(f"{target} is assigned to, but is not a fluent")
        is_constant = target.fluent() in self._constant_fluents
        timing = self._parse_interval(context.interval, parameters, types, is_global, is_constant)
        if not isinstance(timing, Timing):
            raise ANMLSyntaxError(f"the effect on {target} has an interval, but must happen at one time")
        condition = self._em.And(context.conditions[::-1])
        return timing, quantified_effect(target, value, condition, _KINDS[operator], context.variables, self._empty)

    def _split(self, interval: Tree, expression: Tree, parameters: Any, types: Any) -> Iterator[tuple[Tree, Tree]]:
        words = find_strings(expression, {"duration", *_KINDS})
        if not words or "duration" in words:
            yield interval, expression
            return
        for assignment in self._assignments(expression, _Blocks(interval, {}), parameters, types):
            yield assignment.context.interval, assignment

    def _assignments(self, items: Tree, context: _Blocks, parameters: Any, types: Any) -> Iterator[_Assignment]:
        """`items` is a run of expressions, in which a ``when`` takes three places."""
        remaining = iter(items)
        for item in remaining:
            if item == "when":
                (asked, condition), body = next(remaining), list(next(remaining))
                # Within a forall the framework writes `condition and true`, and equal problems need the same.
                outer = context.conditions or ((self._em.TRUE(),) if context.variables else ())
                conditions = (*outer, self._expression(condition, parameters, types, context))
                for interval, expression in zip(body[::2], body[1::2], strict=True):
                    agreed = self._check_conditional_intervals(context.interval, asked, interval)
                    inner = context._replace(interval=agreed, conditions=conditions)
                    yield from self._assignments(expression, inner, parameters, types)
            elif _word(item, 0) == "forall":
                inner = _bound(context, self._parse_parameters_def(item[1], types))
                yield from self._assignments(item[2], inner, parameters, types)
            elif _word(item, 1) in _KINDS:
                yield _Assignment(item, context)
            else:
                raise ANMLSyntaxError("a statement or a block mixes effects with conditions; write them apart")

    def _expression(self, tree: Tree, parameters: Any, types: Any, context: _Blocks) -> FNode:
        return self._parse_expression(tree, parameters, types, variables=dict(context.scope))

    def _decimal(self, digits: FNode, places: FNode) -> FNode:
        return self._em.Real(Fraction(digits.int_constant_value(), 10 ** places.int_constant_value()))

    def _quotient(self, dividend: FNode, divisor: FNode) -> FNode:
        top, bottom = dividend.simplify(), divisor.simplify()
        if not (top.is_int_constant() and bottom.is_int_constant() and bottom.constant_value()):
            return self._em.Div(dividend, divisor)
        return self._em.auto_promote(Fraction(top.int_constant_value(), bottom.int_constant_value()))[0]

    def _quantified(self, word: str, body: FNode, *variables: Variable) -> FNode:
        if any(variable.type in self._empty for variable in variables):
            return self._em.Bool(word == "forall")
        return (self._em.Forall if word == "forall" else self._em.Exists)(body, *variables)


def _correct(grammar: ParserElement) -> None:
    seen, pending = set(), [grammar]
    while pending:
        if id(element := pending.pop()) not in seen:
            seen.add(id(element))
            pending += element.recurse()
            if isinstance(element, Literal | Regex):
                element.add_condition(_is_whole, call_during_try=True)
            elif isinstance(element, Combine):  # only a decimal is one
                element.add_parse_action(_without_point)


def _without_point(tokens: Tree) -> Tree:
    whole, places = tokens[0].split(".")
    return [[whole + places, _PLACES, str(len(places))]]


def _is_whole(code: str, start: int, tokens: Tree) -> bool:
    """Otherwise ``notice`` is read as ``not ice``, and ``goal_depth`` as a goal."""
    word = _NAME.match(code, start)
    return not word or not tokens or word[0] == tokens[0]


def _word(item: Sequence[Tree], index: int) -> str:
    return item[index] if not isinstance(item, str) and len(item) == 3 and isinstance(item[index], str) else ""


def _bound(context: _Blocks, declared: Mapping[str, Type]) -> _Blocks:
    """A variable that would hide another gets a name that no file can have."""
    depth = len(context.variables)
    fresh = {
        name: Variable(f"{name}'{depth}" if name in context.scope else name, kind) for name, kind in declared.items()
    }
    return context._replace(scope={**context.scope, **fresh}, variables=(*context.variables, *fresh.values()))
