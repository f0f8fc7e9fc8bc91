"""In a schedule, a condition may rest on what another activity does at the same instant, as a resource may.

The framework's own example of a valid schedule does this. Such a condition is kept like one over the next unit of time.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from up_stnu.plans.model.expressions import Value, evaluate
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.steps import step_at
from up_stnu.plans.model.trace import Access, Role
from up_stnu.plans.replay.interference import Read


def allows_handovers(rules: Rules, ticks: int) -> bool:
    """With any finer time, an execution could leave a gap above 0 and below epsilon, which is invalid."""
    return rules.scheduling and rules.discrete and rules.epsilon == ticks == 1 and not rules.strict


def first_unmet(
    waiting: Sequence[Access], reads: Sequence[Read], writes: Mapping[int, list[Access]], state: Fluents
) -> Access | None:
    """`waiting` are conditions that are false in `state`, which is the one before the instant, and is left so.

    An activity that waits goes after all that write those conditions' fluents, since an execution may rest on any one
    of them. The conditions must then hold, and its `reads` still come out the same.
    """
    needs: dict[int | None, list[tuple[Access, Value]]] = defaultdict(list)
    awaited: dict[int | None, set[int | None]] = defaultdict(set)
    for access in waiting:
        step, fluents = step_at(access.moment.point), list[int]()
        evaluate(access.detail, state, fluents)
        needs[step].append((access, True))
        awaited[step].update(step_at(write.moment.point) for fluent in fluents for write in writes.get(fluent, ()))
    for access, value, _ in reads:
        if step_at(access.moment.point) in needs:
            needs[step_at(access.moment.point)].append((access, value))
    effects = defaultdict(list)
    for fluent, accesses in writes.items():
        for write in accesses:
            effects[step_at(write.moment.point)].append((fluent, write))
    values: list[Any] = state.values
    before, done = {fluent: values[fluent] for fluent in writes}, set[int | None]()

    def take_turn(step: int | None) -> bool:
        met = all(evaluate(access.detail, state, []) == value for access, value in needs.get(step, ()))
        if not met or not awaited[step] <= done:
            return False
        done.add(step)
        for fluent, (_, role, detail) in effects.get(step, ()):
            values[fluent] = values[fluent] + detail if role == Role.ADDS else detail
        return True

    try:
        left = [*(step for step in effects if step not in needs), *needs]
        while len(still := [step for step in left if not take_turn(step)]) < len(left):
            left = still
        if left:
            return needs[left[0]][0][0]
        return next((access for access in waiting if evaluate(access.detail, state, []) is not True), None)
    finally:
        for fluent, value in before.items():
            values[fluent] = value
