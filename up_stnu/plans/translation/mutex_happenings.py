"""Keeps apart the mutex happenings: instants whose events work only in some order.

An action's events at one instant take one turn. If two actions both shrank so that two such instants became one, each
might have to go before the other. That takes a cycle of instants, joined by actions that can shrink so far.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

from networkx.utils import UnionFind

from up_stnu.plans.model.steps import Moment, is_end, step_at
from up_stnu.plans.model.trace import Access, Role, Trace
from up_stnu.plans.params.uncertainty import Control, Duration
from up_stnu.plans.translation.causes import Why
from up_stnu.plans.translation.precedences import Precedences


def keep_happenings_apart(
    trace: Trace, durations: Sequence[Duration | None], precedences: Precedences, epsilon: int
) -> None:
    """The action that would close a cycle keeps its two events apart. Where possible, it is a controllable one."""
    instants = UnionFind()
    for _, earlier, later in sorted(_meetings(trace, durations)):
        if instants[earlier.time] == instants[later.time]:
            first, second = Access(earlier, Role.MUTEX), Access(later, Role.MUTEX)
            precedences.pair(Why.MUTEX, None, first, second, min(epsilon, later.time - earlier.time))
        else:
            instants.union(earlier.time, later.time)


def _meetings(trace: Trace, durations: Sequence[Duration | None]) -> Iterator[tuple[bool, Moment, Moment]]:
    """Mutex events of one action that another duration brings together, each after whether that one is chosen."""
    by_step = defaultdict(list)
    for moment in sorted(trace.mutex_happenings):
        by_step[step_at(moment.point)].append(moment)
    for step, moments in by_step.items():
        if step is not None and (duration := durations[step]):
            for earlier, later in itertools.combinations(moments, 2):
                start, end = (later, earlier) if is_end(earlier.point) else (earlier, later)
                can_meet = start.point != end.point and duration.lower * trace.ticks <= start.offset - end.offset
                if can_meet and earlier.time < later.time:
                    yield duration.control is Control.CHOSEN, earlier, later
