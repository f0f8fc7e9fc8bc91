"""The values of quantified variables, without those that static facts rule out.

In ``(forall (?i) (imply (next ?i ?j) (done ?i)))`` only the predecessors of ``?j`` matter. They are looked up in an
index of the facts, as a database would join them, so a step costs the same however many objects there are.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

from unified_planning.model import FNode, Parameter, Problem, Variable

from up_stnu.plans.model.expressions import Value
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.model.fluents import Fluents, value_of
from up_stnu.plans.model.nodes import as_junction, content_of, subexpressions

Arguments = tuple[Value, ...]
Symbols = tuple[Any, ...]
"""What each of the arguments stands for: a parameter's name, or a variable."""

_Known = dict[object, Value]
"""By slot. An argument's slot is its place in the scope, and a constant's is its node."""


class _StaticFact(NamedTuple):
    name: str | None  # None for an equality of objects
    slots: list[object]


class _Guard(NamedTuple):
    """Static facts without which a condition is false."""

    needs_all: bool
    parts: list[_StaticFact | _Guard]


def place_in(scope: Symbols, term: FNode) -> int:
    """Of a parameter or a variable. The innermost variable hides the others."""
    symbol = content_of(term)[2]
    return scope.index(symbol.name) if isinstance(symbol, Parameter) else len(scope) - 1 - scope[::-1].index(symbol)


class Bindings:
    def __init__(self, problem: Problem, fluents: Fluents) -> None:
        self._problem, self._fluents = problem, fluents
        self._domain, self._index = cache(self._domain_of), cache(self._index_of)

    def of(
        self, variables: Sequence[Variable], scope: Symbols = (), conditions: Sequence[tuple[FNode, bool]] = ()
    ) -> Callable[[Arguments], Sequence[Arguments]]:
        """From the scope's arguments to the bindings, in order, under which the signed `conditions` can all hold."""
        domains = {len(scope) + place: self._domain(variable.type) for place, variable in enumerate(variables)}
        inner, constants, hidden = (*scope, *variables), _Known(), list[object]()

        def guard_of(node: FNode, positive: bool, renamed: dict[Variable, object]) -> _StaticFact | _Guard:
            if node.is_not():
                return guard_of(node.arg(0), not positive, renamed)
            if junction := as_junction(node, positive):
                return _Guard(junction[0], [guard_of(*part, renamed) for part in junction[1]])
            if node.is_exists() if positive else node.is_forall():
                fresh = {variable: object() for variable in node.variables()}
                hidden.extend(fresh.values())
                return guard_of(node.arg(0), positive, renamed | fresh)
            if not (positive and self._is_static_fact(node)):
                return _Guard(True, [])
            constants.update((term, value_of(term)) for term in node.args if term.is_constant())
            slots = [
                t if t.is_constant() else (t.is_variable_exp() and renamed.get(t.variable())) or place_in(inner, t)
                for t in node.args
            ]
            return _StaticFact(None if node.is_equals() else node.fluent().name, slots)

        guard = _Guard(True, [guard_of(node, positive, {}) for node, positive in conditions])

        def completions(known: _Known) -> Iterator[Arguments]:
            """The variable with the fewest values goes first."""
            if known.keys() >= domains.keys():
                yield tuple(known[slot] for slot in domains)
                return
            options = {slot: self._values(guard, slot, known) for slot in (*domains, *hidden) if slot not in known}
            choices = {slot: values for slot, values in options.items() if values is not None}
            choices = choices or {slot: domain for slot, domain in domains.items() if slot not in known}
            slot = min(choices, key=lambda slot: len(choices[slot]))
            for value in choices[slot]:
                if slot not in domains or value in domains[slot]:
                    yield from completions(known | {slot: value})

        def bindings(arguments: Arguments) -> list[Arguments]:
            found = set(completions(constants | dict(enumerate(arguments))))
            return sorted(found, key=lambda binding: list(map(dict.get, domains.values(), binding)))

        unknown = dict.fromkeys([*range(len(scope)), *constants])
        if any(self._values(guard, slot, unknown) is not None for slot in domains):
            return bindings
        every = list(itertools.product(*domains.values()))
        return lambda _: every

    def all_have_values(self, node: FNode) -> bool:
        """Whether the changing fluents in `node` have an initial value for all their arguments."""
        fluents = {part.fluent() for part in subexpressions(node) if part.is_fluent_exp()}
        return all(
            len(self._fluents.given[fluent.name]) == math.prod(len(self._domain(p.type)) for p in fluent.signature)
            for fluent in fluents
            if fluent.name in self._fluents.changing and fluent.name not in self._fluents.defaults
        )

    def _is_static_fact(self, node: FNode) -> bool:
        if any(term.args or term.is_fluent_exp() for term in node.args):
            return False
        if not node.is_fluent_exp():
            return node.is_equals() and node.arg(0).type.is_user_type()
        name = node.fluent().name
        return name not in self._fluents.changing and self._fluents.defaults.get(name) is False

    def _values(self, guard: _StaticFact | _Guard, slot: object, known: _Known) -> Collection[Value] | None:
        """At least those with which the guard can hold. None if it says nothing of the slot."""
        if isinstance(guard, _StaticFact):
            if slot not in guard.slots:
                return None
            places = tuple(place for place, other in enumerate(guard.slots) if other in known)
            index = self._index(guard.name, places, guard.slots.index(slot))
            return index.get(tuple(known[guard.slots[place]] for place in places), ())
        parts = [values for part in guard.parts if (values := self._values(part, slot, known)) is not None]
        if guard.needs_all:
            return min(parts, key=len, default=None)
        return set[Value]().union(*parts) if len(parts) == len(guard.parts) else None

    def _index_of(self, name: str | None, places: tuple[int, ...], wanted: int) -> dict[Arguments, set[Value]]:
        """By the arguments at `places`, those that the true facts have at the place `wanted`."""
        facts = self._fluents.given[name] if name else {(o.name, o.name): True for o in self._problem.all_objects}
        index = defaultdict(set)
        for arguments in filter(facts.get, facts):
            index[tuple(arguments[place] for place in places)].add(arguments[wanted])
        return index

    def _domain_of(self, kind: Any) -> dict[Value, int]:
        """Each value with its place."""
        values: Sequence[Value]
        if kind.is_user_type():
            values = [thing.name for thing in self._problem.objects(kind)]
        elif kind.is_bool_type():
            values = (False, True)
        elif kind.is_int_type() and kind.lower_bound is not None and kind.upper_bound is not None:
            values = range(kind.lower_bound, kind.upper_bound + 1)
        else:
            raise Unsupported(f"a quantifier over the infinite type {kind}")
        return {value: place for place, value in enumerate(values)}
