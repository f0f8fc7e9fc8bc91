"""Actions, processes, events and the rules of derived predicates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from unified_planning.model import (
    ClosedTimeInterval,
    DurativeAction,
    Effect,
    EndTiming,
    Event,
    FNode,
    InstantaneousAction,
    OpenTimeInterval,
    Problem,
    Process,
    StartTiming,
    TimePointInterval,
)

from up_stnu.errors import excerpt
from up_stnu.plans.model.extensions import Phase
from up_stnu.plans.reading.pddl.assembly import add_effects, new_transition
from up_stnu.plans.reading.pddl.durations import read_duration
from up_stnu.plans.reading.pddl.effects import Effects, Owner, timed_conditions
from up_stnu.plans.reading.pddl.formulas import Formulas, preferred
from up_stnu.plans.reading.pddl.hierarchy import typed_list
from up_stnu.plans.reading.pddl.outline import Outline, Section
from up_stnu.plans.reading.pddl.syntax import Form, Item, unknown, written
from up_stnu.plans.reading.pddl.vocabulary import Binding

UNCONTROLLABLE = ":uncontrollable-durative-action"
_DURATIVE = (":durative-action", UNCONTROLLABLE)
KEYWORDS = (":action", *_DURATIVE, ":process", ":event", ":derived")

_TIMINGS = {Phase.START: StartTiming(), Phase.END: EndTiming()}
_INTERVALS = {
    Phase.START: TimePointInterval(StartTiming()),
    Phase.OVER_ALL: OpenTimeInterval(StartTiming(), EndTiming()),
    Phase.END: TimePointInterval(EndTiming()),
}
_THROUGHOUT = ClosedTimeInterval(StartTiming(), EndTiming())

_Untimed = TypeVar("_Untimed", InstantaneousAction, Process, Event)


def add_actions(problem: Problem, formulas: Formulas, domain: Outline) -> list[str]:
    """Add them all, and return the names of those that are marked as uncontrollable."""
    actions, marked = _Actions(formulas), []
    for section, name, items in _distinct(domain.all(":action", *_DURATIVE), "action"):
        if section.keyword == ":action":
            problem.actions.append(actions.untimed(InstantaneousAction, name, items))
        else:
            problem.actions.append(actions.durative(section, name, items))
        if section.keyword == UNCONTROLLABLE:
            marked.append(name)
    for _, name, items in _distinct(domain.all(":process"), "process"):
        problem.processes.append(actions.untimed(Process, name, items))
    for _, name, items in _distinct(domain.all(":event"), "event"):
        problem.events.append(actions.untimed(Event, name, items))
    for number, section in enumerate(domain.all(":derived"), 1):
        problem.events.append(actions.rule(section, number))
    return marked


def _distinct(sections: Sequence[Section], what: str) -> Iterator[tuple[Section, str, list[Item]]]:
    """Each with its name and its other items. One that only repeats another is skipped."""
    seen: dict[str, Section] = {}
    for section in sections:
        items = section.items()
        name = (items[0] if items else section).name(f"the name of the {what}")
        first = seen.setdefault(name, section)
        if first is section:
            yield section, name, items[1:]
        elif first.keyword != section.keyword or list(map(written, first.items())) != list(map(written, items)):
            place = first.source.place(first.offset)
            raise section.error(f"another {what} is called {excerpt(name)} as well, at {place}")


def _fields(items: Sequence[Item], keywords: Sequence[str]) -> dict[str, Form]:
    fields: dict[str, Form] = {}
    remaining = iter(items)
    for key in remaining:
        if not key.word.startswith(":"):
            hint = "; an 'and' may be missing" if fields and isinstance(key, Form) else ""
            raise key.error(f"expected one of {', '.join(keywords)}{hint}")
        if key.word not in keywords:
            raise unknown(key, key.word, "field here called", keywords)
        if key.word in fields:
            raise key.error(f"{key.word} is given twice")
        value = next(remaining, None)
        if not isinstance(value, Form):
            raise key.error(f"something in brackets must follow {key.word}")
        fields[key.word] = value
    return fields


class _Actions:
    def __init__(self, formulas: Formulas) -> None:
        self._formulas, self._durative = formulas, Formulas(formulas.vocabulary, durative=True)
        self._vocabulary = formulas.vocabulary

    def untimed(self, kind: type[_Untimed], name: str, items: Sequence[Item]) -> _Untimed:
        fields = _fields(items, (":parameters", ":precondition", ":effect"))
        action, (scope, _, guards) = self._begin(kind, name, fields)
        action.preconditions.extend(guards)
        if ":precondition" in fields:
            condition = self._formulas.requirement(fields[":precondition"], scope)
            action.preconditions.extend([] if condition.is_true() else [condition])
        if ":effect" in fields:
            effects = Effects(self._formulas, Owner.PROCESS if kind is Process else Owner.INSTANT)
            add_effects(action, (effect for _, effect in effects.read(fields[":effect"], scope)))
        return action

    def durative(self, section: Section, name: str, items: Sequence[Item]) -> DurativeAction:
        fields = _fields(items, (":parameters", ":duration", ":condition", ":effect"))
        if ":duration" not in fields:
            raise section.error("a durative action needs a :duration")
        action, (scope, _, guards) = self._begin(DurativeAction, name, fields)
        interval, bounds = read_duration(self._formulas, fields[":duration"], scope)
        action.set_duration_constraint(interval)
        conditions = [*((Phase.START, guard) for guard in guards), *bounds]
        if ":condition" in fields:
            conditions += self._conditions(fields[":condition"], Binding(scope))
        distinct: dict[Phase, dict[FNode, None]] = defaultdict(dict)
        for when, condition in conditions:
            distinct[when][condition] = None
        action.conditions.update((_INTERVALS[when], list(nodes)) for when, nodes in distinct.items())
        if ":effect" in fields:
            effects = list(Effects(self._durative, Owner.DURATIVE_ACTION).read(fields[":effect"], scope))
            for part in dict.fromkeys(phase for phase, _ in effects):
                then = [effect for phase, effect in effects if phase is part]
                if part in _TIMINGS:
                    add_effects(action, then, _TIMINGS[part])
                else:
                    action.continuous_effects[_THROUGHOUT] = then
        return action

    def rule(self, section: Section, number: int) -> Event:
        items = section.items()
        if len(items) != 2 or not isinstance(head := items[0], Form) or not head.head:
            raise section.error("expected a predicate with its variables, and then one condition")
        atom = Form(head.source, head.offset, [head.items[0], *(name for name, _ in typed_list(head.items[1:]))])
        signature, (scope, _, guards) = self._vocabulary.parameters(head.items[1:])
        event = new_transition(Event, f":derived {head.head} {number}", signature, self._vocabulary.nodes)
        expressions = self._formulas.expressions
        body = expressions.And(*guards, self._formulas.condition(items[1], scope))
        event.add_precondition(self._vocabulary.encoder.derivation(body))
        add_effects(event, [Effect(self._formulas.atom(atom, scope), expressions.TRUE(), expressions.TRUE())])
        return event

    def _begin(self, kind: Any, name: str, fields: Mapping[str, Form]) -> tuple[Any, Binding]:
        signature, binding = self._vocabulary.parameters(fields[":parameters"].items if ":parameters" in fields else ())
        return new_transition(kind, name, signature, self._vocabulary.nodes), binding

    def _conditions(self, item: Item, outer: Binding) -> Iterator[tuple[Phase, FNode]]:
        formulas = self._durative
        for phase, body, binding in timed_conditions(formulas, item, outer):
            if phase:
                yield phase, formulas.for_all(binding, formulas.requirement(body, binding.scope))
            elif preference := preferred(body):
                list(self._conditions(preference, binding))
            else:
                formulas.condition(body, binding.scope)  # a misspelling is the likelier cause
                raise body.error("this condition needs 'at start', 'over all' or 'at end' around it")
