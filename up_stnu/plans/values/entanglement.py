"""Which steps have a say in a value that varies, so that the others can be left alone."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from networkx.utils import UnionFind

from up_stnu.plans.model.expressions import Expression, fluents_in
from up_stnu.plans.model.steps import Moment, start_point, step_at
from up_stnu.plans.model.trace import Keeping, Role, Trace


class Tangle(NamedTuple):
    """If these steps keep their planned times, every condition on these fluents sees what it sees in the plan."""

    fluents: set[int]
    steps: set[int]


def tangle_of(expression: Expression, trace: Trace, varying: set[int]) -> Tangle:
    """That of the expression's varying fluents. If it names none, that of them all."""
    groups = UnionFind()
    for fluents, moments in _meetings(trace, varying):
        groups.union(*fluents, *(("step", step_at(moment.point)) for moment in moments))
    roots = {groups[fluent] for fluent in varying.intersection(fluents_in(expression)) or varying}
    return Tangle(
        {fluent for fluent in range(len(trace.names)) if groups[fluent] in roots},
        {step for step in range(len(trace.steps)) if groups["step", step] in roots},
    )


def _meetings(trace: Trace, varying: set[int]) -> Iterator[tuple[Iterable[int], Iterable[Moment]]]:
    """Fluents, and events, that belong together."""
    for fluent in varying:
        yield [fluent], (access.moment for access in trace.accesses.get(fluent, ()))
    for flow in trace.flows:
        yield [flow.fluent], [flow.start]
    for goal, _ in trace.goals:
        yield varying.intersection(fluents_in(goal)), ()
    flowing, shared = {flow.fluent for flow in trace.flows}, set[int]()
    for _, fluents, start, _, keeping in (*trace.invariants, *(empty for empty, _ in trace.empty_invariants)):
        if not varying.isdisjoint(fluents):
            shared |= fluents
            yield fluents, filter(None, [start])
            if keeping is Keeping.STATES and not flowing.isdisjoint(fluents):  # every event shows it a state
                yield fluents, (trace.points[start_point(step)] for step in range(len(trace.steps)))
    for fluent in shared - varying:
        yield [fluent], (access.moment for access in trace.accesses.get(fluent, ()) if access.role >= Role.ASSIGNS)
