"""Actions, processes, events and the rules of derived predicates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from unified_planning.model import (
    ClosedTimeInterval,
    DurativeAction,
    Effect,
    EndTiming,
    Event,
    FNode,
    InstantaneousAction,
    OpenTimeInterval,
    Parameter,
    Problem,
    Process,
    StartTiming,
    TimePointInterval,
    Timing,
)

from up_stnu.errors import excerpt
from up_stnu.plans.model.extensions import DERIVED, Phase
from up_stnu.plans.reading.pddl.assembly import add_effect, new_transition
from up_stnu.plans.reading.pddl.durations import read_duration
from up_stnu.plans.reading.pddl.effects import Effects
from up_stnu.plans.reading.pddl.formulas import Formulas
from up_stnu.plans.reading.pddl.hierarchy import typed_list
from up_stnu.plans.reading.pddl.outline import Outline, Section
from up_stnu.plans.reading.pddl.syntax import Form, Item, unknown, written
from up_stnu.plans.reading.pddl.vocabulary import Binding

UNCONTROLLABLE = ":uncontrollable-durative-action"
_KINDS: dict[str, tuple[str, type]] = {
    ":action": ("action", InstantaneousAction),
    ":durative-action": ("action", DurativeAction),
    UNCONTROLLABLE: ("action", DurativeAction),
    ":process": ("process", Process),
    ":event": ("event", Event),
}
KEYWORDS = (*_KINDS, ":derived")

_TIMINGS: dict[Phase | None, Timing] = {Phase.START: StartTiming(), Phase.END: EndTiming()}
_INTERVALS = {
    Phase.START: TimePointInterval(StartTiming()),
    Phase.OVER_ALL: OpenTimeInterval(StartTiming(), EndTiming()),
    Phase.END: TimePointInterval(EndTiming()),
}
_THROUGHOUT = ClosedTimeInterval(StartTiming(), EndTiming())


def add_actions(problem: Problem, formulas: Formulas, domain: Outline) -> list[str]:
    """Add them all, and return the names of those that are marked as uncontrollable. An exact repeat is skipped."""
    lists: dict[str, list[Any]] = {"action": problem.actions, "process": problem.processes, "event": problem.events}
    seen: dict[tuple[str, str], Section] = {}
    for section in domain.all(*_KINDS):
        (what, kind), items = _KINDS[section.keyword], section.items()
        name = (items[0] if items else section).name(f"the name of the {what}")
        first = seen.setdefault((what, name), section)
        if first is section:
            lists[what].append(_transition(formulas, section, kind, name, items[1:]))
        elif first.keyword != section.keyword or list(map(written, first.items())) != list(map(written, items)):
            place = first.source.place(first.offset)
            raise section.error(f"another {what} is called {excerpt(name)} as well, at {place}")
    for number, section in enumerate(domain.all(":derived"), 1):
        problem.events.append(_rule(formulas, section, number))
    return [name for (_, name), section in seen.items() if section.keyword == UNCONTROLLABLE]


def _fields(section: Section, items: Sequence[Item], keywords: Sequence[str]) -> dict[str, Form]:
    """One that is left out reads as ``()``."""
    fields: dict[str, Form] = defaultdict(lambda: Form(section.source, section.offset, []))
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


def _transition(formulas: Formulas, section: Section, kind: type, name: str, items: Sequence[Item]) -> Any:
    vocabulary, is_durative = formulas.vocabulary, kind is DurativeAction
    own_fields = (":duration", ":condition") if is_durative else (":precondition",)
    fields = _fields(section, items, (":parameters", *own_fields, ":effect"))
    if is_durative and ":duration" not in fields:
        raise section.error("a durative action needs a :duration")
    scope, signature, guards = vocabulary.bind(fields[":parameters"], Binding({}), Parameter)
    action, reader = new_transition(kind, name, signature, vocabulary.environment), Effects(vocabulary, kind)
    if is_durative:
        interval, bounds = read_duration(formulas, fields[":duration"], scope)
        action.set_duration_constraint(interval)
        conditions = [*((Phase.START, guard) for guard in guards), *bounds]
        conditions += reader.timed_conditions(fields[":condition"], Binding(scope), may_prefer=True)
        distinct: dict[Phase, dict[FNode, None]] = defaultdict(dict)
        for when, condition in conditions:
            distinct[when][condition] = None
        action.conditions.update((_INTERVALS[when], list(nodes)) for when, nodes in distinct.items())
    else:
        condition = reader.condition(fields[":precondition"], scope, may_prefer=True)
        action.preconditions.extend(guards if condition.is_true() else [*guards, condition])
    for phase, effect in reader.read(fields[":effect"], Binding(scope)):
        if is_durative and phase is Phase.OVER_ALL:
            action.continuous_effects.setdefault(_THROUGHOUT, []).append(effect)
        else:
            add_effect(action, effect, _TIMINGS.get(phase))
    return action


def _rule(formulas: Formulas, section: Section, number: int) -> Event:
    items, vocabulary, true = section.items(), formulas.vocabulary, formulas.nodes.true
    if len(items) != 2 or not isinstance(head := items[0], Form) or not head.head:
        raise section.error("expected a predicate with its variables, and then one condition")
    atom = Form(head.source, head.offset, [head.items[0], *(name for name, _ in typed_list(head.items[1:]))])
    scope, signature, guards = vocabulary.bind(Form(head.source, head.offset, head.items[1:]), Binding({}), Parameter)
    event = new_transition(Event, f":derived {head.head} {number}", signature, vocabulary.environment)
    body = formulas.expressions.And(*guards, formulas.condition(items[1], scope))
    event.add_precondition(vocabulary.encoder.marked(DERIVED, body))
    add_effect(event, Effect(formulas.atom(atom, scope), true, true))
    return event
