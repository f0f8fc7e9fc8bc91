"""What PDDL can say and the framework's `Problem` cannot, and how it is kept in a `Problem` all the same.

Each such thing is marked by a reserved fluent, whose name no PDDL file can have and which never has a value. So it
survives cloning and pickling, and an engine that does not know it meets an undefined value, not a different problem.

| PDDL                                   | in the problem                                                |
|----------------------------------------|---------------------------------------------------------------|
| ``?duration``                          | the fluent ``?duration``                                      |
| a duration with no upper bound         | the bound ``:unbounded``                                      |
| ``(assign (f) undefined)``             | the value ``:undefined TYPE``                                 |
| ``total-time`` within a metric         | the fluent ``:total-time``                                    |
| ``(when (at start c) (at end e))``     | the conjunct ``:at start iff c`` of the effect's condition    |
| ``(within 5 c)`` and its like          | ``Sometime(:within 5 iff c)``                                 |
| ``(:derived (p) c)``                   | an event that sets ``p`` if ``:derived iff c``                |

The rest is written in the framework's own terms, and needs no decoding. A parameter or variable whose type is no
branch of the tree of types has a wider one, and a condition on the static predicate ``:is TYPE``. A constraint
``at end`` is a goal. For a ``forall`` that does not use its variable, see `quantified_effect`.
"""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Sequence
from enum import Enum
from fractions import Fraction
from typing import NamedTuple

from unified_planning.environment import Environment
from unified_planning.model import Effect, EffectKind, Fluent, FNode, OperatorKind, Problem, Type, Variable

DURATION_NAME, UNBOUNDED_NAME, _UNDEFINED = "?duration", ":unbounded", ":undefined "
TOTAL_TIME_NAME, DERIVED, _FUNCTION = ":total-time", "derived", ":function"


class Phase(str, Enum):
    """A part of a durative action. As a string it hashes quickly."""

    START = "at start"
    OVER_ALL = "over all"
    END = "at end"


class Operator(Enum):
    """Those of PDDL 3, with the number of times and of conditions that each takes."""

    ALWAYS = "always", 0, 1
    SOMETIME = "sometime", 0, 1
    AT_MOST_ONCE = "at-most-once", 0, 1
    SOMETIME_AFTER = "sometime-after", 0, 2
    SOMETIME_BEFORE = "sometime-before", 0, 2
    WITHIN = "within", 1, 1
    HOLD_AFTER = "hold-after", 1, 1
    HOLD_DURING = "hold-during", 2, 1
    ALWAYS_WITHIN = "always-within", 1, 2

    def __init__(self, word: str, times: int, conditions: int) -> None:
        self.word, self.times, self.conditions = word, times, conditions


OPERATORS = {operator.word: operator for operator in Operator}
_NATIVE = {kind: Operator[kind.name] for kind in OperatorKind if kind.name in Operator.__members__}


class Constraint(NamedTuple):
    """``(forall variables (operator *times *conditions))``"""

    operator: Operator
    times: tuple[Fraction, ...]
    conditions: tuple[FNode, ...]
    variables: tuple[Variable, ...] = ()


class EffectCondition(NamedTuple):
    """An effect applies if all three hold. Each is read at another time; a part that is absent is true."""

    at_start: FNode
    over_all: FNode
    now: FNode


class Encoder:
    """Writes the table above. The problem must declare `fluents`, and give them no values."""

    def __init__(self, environment: Environment) -> None:
        self.fluents: dict[str, Fluent] = {}
        self._environment = environment
        self._expressions = environment.expression_manager

    def number(self, name: str) -> FNode:
        """One of `DURATION_NAME`, `UNBOUNDED_NAME` and `TOTAL_TIME_NAME`."""
        return self._reserved(name, self._environment.type_manager.RealType())

    def undefined(self, kind: Type) -> FNode:
        return self._reserved(f"{_UNDEFINED}{kind}", kind)

    def marked(self, mark: str, condition: FNode) -> FNode:
        """``:mark iff condition``. The mark is a phase, `DERIVED`, or an operator with its times."""
        return self._expressions.Iff(self._reserved(f":{mark}", self._environment.type_manager.BoolType()), condition)

    def constraint(self, operator: Operator, times: Sequence[Fraction], conditions: Sequence[FNode]) -> FNode:
        if not times:
            return self._expressions.create_node(OperatorKind[operator.name], tuple(conditions))
        first = self.marked(" ".join([operator.word, *map(str, times)]), conditions[0])
        kind = OperatorKind.SOMETIME if len(conditions) == 1 else OperatorKind.SOMETIME_AFTER
        return self._expressions.create_node(kind, (first, *conditions[1:]))

    def _reserved(self, name: str, kind: Type) -> FNode:
        if name not in self.fluents:
            self.fluents[name] = Fluent(name, kind, environment=self._environment)
        return self._expressions.FluentExp(self.fluents[name])


def quantified_effect(
    target: FNode,
    value: FNode,
    condition: FNode,
    kind: EffectKind,
    variables: Sequence[Variable],
    empty: Container[Type],
) -> Effect:
    """An effect that applies once for each binding of `variables`. `empty` holds the types that have no objects.

    The framework forgets a variable that the effect does not use. Where that matters, the condition ``v = v`` uses it.
    """
    effect = Effect(target, value, condition, kind, variables)
    lost = [v for v in variables if v not in effect.forall and (not target.type.is_bool_type() or v.type in empty)]
    if not lost:
        return effect
    expressions = target.environment.expression_manager
    uses = [expressions.EqualsOrIff(variable, variable) for variable in lost]
    return Effect(target, value, expressions.And(*_conjuncts(condition), *uses), kind, variables)


def membership_name(written_type: str) -> str:
    """The name of the predicate that holds for the objects of a type."""
    return f":is {written_type}"


def function_name(name: str) -> str:
    """The name of a function that the file calls by the name of a predicate."""
    return name + _FUNCTION


def shown_name(name: str) -> str:
    """What the file calls a fluent."""
    return "undefined" if name.startswith(_UNDEFINED) else name.removesuffix(_FUNCTION)


def is_unbounded(bound: FNode) -> bool:
    return _name(bound) == UNBOUNDED_NAME


def is_undefined(value: FNode) -> bool:
    return _name(value).startswith(_UNDEFINED)


def effect_condition(effect: Effect) -> EffectCondition:
    """The condition of a discrete or a continuous effect, by when it is read."""
    parts: dict[str, list[FNode]] = {Phase.START.value: [], Phase.OVER_ALL.value: [], "": []}
    for conjunct in _conjuncts(effect.condition):
        if (mark := _mark(conjunct)) and mark in parts:
            parts[mark].append(conjunct.arg(1))
        else:
            parts[""].append(conjunct)
    return EffectCondition(*map(effect.environment.expression_manager.And, parts.values()))


def constraints(problem: Problem) -> list[Constraint]:
    """Every trajectory constraint, however the problem was made. Operators within a condition are left in it."""
    return list(_constraints(problem.trajectory_constraints, ()))


def derived_predicates(problem: Problem) -> set[str]:
    rules = (event for event in problem.events if DERIVED in map(_mark, event.preconditions))
    return {effect.fluent.fluent().name for rule in rules for effect in rule.effects}


def _constraints(nodes: Iterable[FNode], variables: tuple[Variable, ...]) -> Iterator[Constraint]:
    for node in nodes:
        if node.is_and():
            yield from _constraints(node.args, variables)
        elif node.is_forall():
            yield from _constraints(node.args, (*variables, *node.variables()))
        elif node.node_type not in _NATIVE:
            # The framework simplifies some constraints to a constant.
            yield Constraint(Operator.ALWAYS, (), (node,), variables)
        elif (words := _mark(node.arg(0)).split()) and words[0] in OPERATORS:
            conditions = (node.arg(0).arg(1), *node.args[1:])
            yield Constraint(OPERATORS[words[0]], tuple(map(Fraction, words[1:])), conditions, variables)
        else:
            yield Constraint(_NATIVE[node.node_type], (), tuple(node.args), variables)


def _conjuncts(condition: FNode) -> Sequence[FNode]:
    return condition.args if condition.is_and() else () if condition.is_true() else (condition,)


def _name(node: FNode) -> str:
    return node.fluent().name if node.is_fluent_exp() else ""


def _mark(node: FNode) -> str:
    name = _name(node.arg(0)) if node.is_iff() else ""
    return name[1:] if name.startswith(":") else ""
