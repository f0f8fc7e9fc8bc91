"""Derived predicates, processes and events, which we cannot judge: whether a plan can depend on them."""

from __future__ import annotations

from typing import Any

from unified_planning.model import Problem

from up_stnu.plans.model.extensions import derived_predicates, shown_name
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.model.fluents import NO_BOUNDS, bounds_of
from up_stnu.plans.model.nodes import fluent_names, literals
from up_stnu.plans.model.script import Script


def require_independence(problem: Problem, script: Script) -> None:
    """Raise `Unsupported` if the plan or the goal reads a fluent that something other than the plan can change."""
    if not problem.processes and not problem.events:
        return
    parts = [script.world, *script.actions]
    changers = _changers(problem, {name for events in parts for name in events.written()})
    nodes = [*script.goals, *script.invariants, *(node for c in script.constraints for node in c.conditions)]
    read = fluent_names(nodes).union(*(events.read() for events in parts))
    for fluent in problem.fluents:
        is_bounded = bounds_of(fluent.type) != NO_BOUNDS
        is_read = fluent.name in read or is_bounded or any(events.simulations for events in parts)
        if is_read and fluent.name in changers:
            name = shown_name(fluent.name)
            if fluent.name in derived_predicates(problem):
                raise Unsupported(f"derived predicates, and the plan or the goal depends on '{name}'")
            raise Unsupported(f"{changers[fluent.name]} changes '{name}', on which the plan or the goal depends")


def _changers(problem: Problem, written: set[str]) -> dict[str, str]:
    """By fluent, a process or an event that changes it, and whose facts can all come to be true."""
    possible = written | {
        fluent.fluent().name for fluent, value in problem.explicit_initial_values.items() if value.is_true()
    }
    possible |= {fluent.name for fluent, value in problem.fluents_defaults.items() if value.is_true()}
    transitions: list[tuple[str, Any]] = [("processes (PROCESSES); the process", each) for each in problem.processes]
    transitions += [("events (EVENTS); the event", event) for event in problem.events]
    changers, known = dict[str, str](), -1
    while known < len(changers):
        known = len(changers)
        for kind, transition in transitions:
            if all(fact in possible or fact in changers for fact, truth in literals(transition.preconditions) if truth):
                for effect in transition.effects:
                    changers.setdefault(effect.fluent.fluent().name, f"{kind} '{transition.name}'")
    return changers
