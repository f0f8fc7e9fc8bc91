"""In a schedule, a condition may rest on what another activity does at the same instant, as a resource may.

The framework's own example of a valid schedule does this. Such a condition is kept like one over the next unit of time.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from up_stnu.clock import Clock
from up_stnu.plans.model.expressions import fluents_read
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.steps import step_at
from up_stnu.plans.model.trace import Access
from up_stnu.plans.replay.interference import Read
from up_stnu.plans.replay.sequencing import PATIENCE, NoOrder, Scratch, independent_groups, working_order
from up_stnu.plans.replay.serial_order import events_of


def allows_handovers(rules: Rules, ticks: int) -> bool:
    """With any finer time, an execution could leave a gap above 0 and below epsilon, which is invalid."""
    return rules.scheduling and rules.discrete and rules.epsilon == ticks == 1 and not rules.strict


def first_unmet(
    waiting: Sequence[Access], reads: Sequence[Read], writes: Mapping[int, list[Access]], state: Fluents, clock: Clock
) -> Access | None:
    """`waiting` are conditions that are false in `state`, which is the one before the instant.

    An activity that waits goes after all that write those conditions' fluents, since an execution may rest on any one
    of them. The conditions must then hold, and its `reads` still come out the same.
    """
    waiters = {step_at(access.moment.point) for access in waiting}
    same = [(a, ("=", a.detail, v)) for a, v, _ in reads if v is not None and step_at(a.moment.point) in waiters]
    events = events_of([*((access, access.detail) for access in waiting), *same], writes)
    for moment, _, conjunct in waiting:
        writers = (step_at(write.moment.point) for f in fluents_read(conjunct, state) for write in writes.get(f, ()))
        events[step_at(moment.point)].after += (events[step] for step in writers if step in waiters)
    scratch, others = Scratch(state), [event for step, event in events.items() if step not in waiters]
    try:
        for group in (others, *independent_groups([event for step, event in events.items() if step in waiters])):
            working_order(group, scratch, clock, PATIENCE)
    except NoOrder as failure:
        return next(access for access in waiting if events[step_at(access.moment.point)] in failure.stuck)
    return None
