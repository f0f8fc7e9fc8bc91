"""In a schedule, a condition may rest on what another activity does at the same instant, as a resource may.

The framework's own example of a valid schedule does this. Such a condition is kept like one over the next unit of time.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from up_stnu.plans.model.expressions import evaluate
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.steps import step_at
from up_stnu.plans.model.trace import Access
from up_stnu.plans.replay.interference import Read


def allows_handovers(rules: Rules, ticks: int) -> bool:
    """With any finer time, an execution could leave a gap above 0 and below epsilon, which is invalid."""
    return rules.scheduling and rules.discrete and rules.epsilon == ticks == 1 and not rules.strict


def first_unmet(
    waiting: Sequence[Access], reads: Sequence[Read], writes: Mapping[int, list[Access]], state: Fluents
) -> Access | None:
    """`waiting` are conditions that were false before the instant, and `state` is the one after its `writes`.

    Some order of the activities must put the writers before those who wait, and after those who made the `reads`.
    """
    order = TopologicalSorter[int | None]()
    for access in waiting:
        fluents: list[int] = []
        if evaluate(access.detail, state, fluents) is not True:
            return access
        order.add(step_at(access.moment.point), *_writers(fluents, writes))
    for read in reads:
        reader = step_at(read.access.moment.point)
        for writer in _writers(read.fluents, writes) - {reader}:
            order.add(writer, reader)
    try:
        order.prepare()
    except CycleError as cycle:
        return next((access for access in waiting if step_at(access.moment.point) in cycle.args[1]), None)
    return None


def _writers(fluents: Sequence[int], writes: Mapping[int, list[Access]]) -> set[int | None]:
    return {step_at(write.moment.point) for fluent in fluents for write in writes.get(fluent, ())}
