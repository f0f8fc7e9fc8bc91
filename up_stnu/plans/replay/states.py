"""The states of a replay, as the framework's validator gives them."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from typing import Any

from unified_planning.model import FNode, Problem, State, UPState

from up_stnu.plans.model.fluents import Fluents, constant_of
from up_stnu.plans.model.trace import Role, Trace


def states_of(problem: Problem, trace: Trace) -> dict[Fraction, State]:
    """The state after each instant that has effects, as far as the replay got. The initial one is at -1."""
    initial, changes = Fluents(problem).initial, defaultdict[int, dict[FNode, FNode]](dict)
    fluents = {fluent.name: fluent for fluent in problem.fluents}
    for number, accesses in trace.accesses.items():
        name, arguments = trace.names[number]
        value: Any = initial((name, arguments))
        fluent = fluents[name](*(constant_of(problem, argument) for argument in arguments))
        for moment, role, detail in accesses:
            if role >= Role.ASSIGNS:
                value = value + detail if role == Role.ADDS else detail
                changes[moment.time][fluent] = constant_of(problem, value)
    state = UPState(problem.explicit_initial_values, problem)
    states: dict[Fraction, State] = {Fraction(-1): state}
    for time in sorted(changes):
        state = states[Fraction(time, trace.ticks)] = state.make_child(changes[time])
    return states
