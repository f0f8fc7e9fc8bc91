"""The states of a replay, as the framework's validator gives them."""

from __future__ import annotations

import itertools
from bisect import bisect_left, bisect_right
from collections import defaultdict
from fractions import Fraction
from typing import Any

from unified_planning.model import FNode, Problem, State, UPState

from up_stnu.plans.model.fluents import constant_of
from up_stnu.plans.model.trace import Access, Role, Trace, time_of


def states_of(problem: Problem, trace: Trace) -> dict[Fraction, State]:
    """The state after each instant that has effects, as far as the replay got. The initial one is at -1."""
    writes = {number: [a for a in accesses if a.role >= Role.ASSIGNS] for number, accesses in trace.accesses.items()}
    instants = {time_of(write) for group in writes.values() for write in group}
    times = sorted(instants.union(*((flow.start.time, flow.end.time) for flow in trace.flows)))
    for number, rate, _, start, end in trace.flows:
        passed = itertools.pairwise(times[bisect_left(times, start.time) : bisect_right(times, end.time)])
        parts = [Access(end._replace(time=b), Role.ADDS, rate * Fraction(b - a, trace.ticks)) for a, b in passed]
        writes[number] = sorted(parts + writes.get(number, []), key=time_of)
    fluents, changes = {fluent.name: fluent for fluent in problem.fluents}, defaultdict[int, dict[FNode, FNode]](dict)
    for number in filter(writes.get, writes):
        name, arguments = trace.names[number]
        value: Any = trace.initial[number]
        fluent = fluents[name](*(constant_of(problem, argument) for argument in arguments))
        for moment, role, detail in writes[number]:
            value = value + detail if role == Role.ADDS else detail
            if value is not None:  # the framework's states cannot lose a value
                changes[moment.time][fluent] = constant_of(problem, value)
    state = UPState(problem.explicit_initial_values, problem)
    states: dict[Fraction, State] = {Fraction(-1): state}
    for time in sorted(changes):
        state = states[Fraction(time, trace.ticks)] = state.make_child(changes[time])
    return states
